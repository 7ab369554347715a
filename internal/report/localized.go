package report

import (
	"context"
	"io"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/cloud"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/table"
	"github.com/punctum/punctum/store"
)

// paperZoom is the IR-VMILA paper's number of fine pixels to a camera pixel. Its scores use that grid
// unless the user chose another.
const paperZoom = 4

// localized is a table of localizations with what is known of its acquisition.
type localized struct {
	points cloud.Stream
	// skipsEmpty is true if a frame that points leaves out had no molecule, and false if it has no result.
	skipsEmpty  bool
	first, last int
	field       cloud.Field
	// cropped is true if the field is only a part of what the truth covers.
	cropped bool
	// fitted is true if the field is only known from where the points lie.
	fitted bool
	// countsAdvice is empty if intensities are in photons. Otherwise they are counts, and it says what to do.
	countsAdvice string
	// finePixel is that of the grid scores, or zero for none. Another program's table has no mean.
	cameraPixel, finePixel float64
	mean                   frame.Frame
}

func (l localized) intensityUnit() string {
	if l.countsAdvice != "" {
		return "counts"
	}
	return "photons"
}

func (d *draft) addLocalizedRun(ctx context.Context, view *store.View, samples []store.Sample, truth *answer) (err error) {
	run := view.Run
	l := localized{
		points: storedPoints(ctx, view), first: run.FirstFrame, last: lastFrame(run),
		field: cloud.Field{
			Left: float64(run.OriginX) * run.PixelSize, Width: float64(run.Width) * run.PixelSize,
			Top: float64(run.OriginY) * run.PixelSize, Height: float64(run.Height) * run.PixelSize,
		},
		cropped: selectionOf(run).ROI.Width > 0, cameraPixel: run.PixelSize, finePixel: run.PixelSize / paperZoom,
	}
	if zoom := quantity(run, "zoom"); zoom.Origin == frame.Given {
		l.finePixel = run.PixelSize / zoom.Value
	}
	if quantity(run, "camera-gain").Origin == frame.Assumed {
		l.countsAdvice = "the camera's gain is unknown; for photons, pass --camera-gain to punctum run"
	}
	if l.mean, err = view.MeanFrame(ctx); err != nil {
		return err
	}
	if len(samples) > 0 {
		section, err := detectionSection(ctx, view, samples)
		if err != nil {
			return err
		}
		d.page.Sections = append(d.page.Sections, section)
	}
	// Large frames would otherwise stay in memory beside the rendering.
	for i := range samples {
		samples[i].Input, samples[i].Model = frame.Frame{}, frame.Frame{}
	}
	return d.addLocalizations(l, truth)
}

func storedPoints(ctx context.Context, view *store.View) cloud.Stream {
	return func(visit cloud.Visitor) error {
		var points []cloud.Point
		for result, err := range view.Results(ctx) {
			if err != nil {
				return err
			}
			points = points[:0]
			for _, m := range result.Molecules {
				points = append(points, cloud.Point{
					X: m.X, Y: m.Y, Sigma: m.Sigma, Photons: m.Photons,
					Background: m.Background, BackgroundStd: m.BackgroundStd, Uncertainty: m.Uncertainty,
				})
			}
			if err := visit(result.Frame, points); err != nil {
				return err
			}
		}
		return nil
	}
}

// addLocalizations writes the raw table and scores it, then processes, draws and measures it.
func (d *draft) addLocalizations(l localized, truth *answer) error {
	grid, err := render.NewGrid(l.field, d.settings.RenderPixel, l.cameraPixel)
	if err != nil {
		return &UsageError{err}
	}
	if err := d.settings.checkBorder(l.field); err != nil {
		return err
	}
	var measures quality
	defer measures.stop()
	measures.startPrecision(l)
	asItIs := d.settings.Processing == Processing{}
	if asItIs {
		measures.startRings(l)
	}
	census := census{perFrame: newTimeline(l.first, l.last)}
	if d.summary.Files.Localizations, err = d.writeTable(tableFile, l.points, false, census.add); err != nil {
		return err
	}
	if l.skipsEmpty {
		census.perFrame.countAllFrames(l.last)
	}
	d.summary.Localizations = &census.sample.seen
	d.page.Headlines = append(d.page.Headlines, census.headline(d.summary.Frames.Done))
	if census.sample.seen == 0 && d.summary.Frames.Done > 0 {
		d.warn("no molecule was found in any frame")
	}
	if l.fitted {
		d.warnOfStretch(l, census.sample.items)
	}
	if truth != nil && d.summary.Frames.Done > 0 {
		if err := d.addScores(l, truth); err != nil {
			return err
		}
	}
	if !asItIs {
		if l, err = d.process(l); err != nil {
			return err
		}
		measures.startRings(l)
	}
	if err := d.addPicture(l, grid); err != nil || census.sample.seen == 0 {
		return err
	}
	d.page.Sections = append(d.page.Sections, census.section(l))
	return d.addQuality(&measures)
}

// writeTable writes a stream as a localization table, and shows each frame to observe on the way.
func (d *draft) writeTable(name string, points cloud.Stream, merged bool, observe func(int, []cloud.Point)) (string, error) {
	var extraColumns []string
	if merged {
		extraColumns = []string{"detections"}
	}
	return d.folder.write(name, func(w io.Writer) error {
		rows, extra := table.NewWriter(w, extraColumns...), make([]float64, len(extraColumns))
		err := points(func(frame int, points []cloud.Point) error {
			observe(frame, points)
			for _, p := range points {
				if merged {
					extra[0] = float64(p.Detections)
				}
				row := table.Row{
					Frame: frame, X: p.X, Y: p.Y, Sigma: p.Sigma, Photons: p.Photons,
					Background: p.Background, BackgroundStd: p.BackgroundStd, Uncertainty: p.Uncertainty,
				}
				if err := rows.Write(row, extra...); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		return rows.Flush()
	})
}

// census describes the raw table.
type census struct {
	perFrame *timeline
	sample   thinned[cloud.Point]
}

func (c *census) add(frame int, points []cloud.Point) {
	c.perFrame.add(frame, float64(len(points)), 1)
	for _, p := range points {
		c.sample.add(p)
	}
}

func (c *census) headline(frames int) page.Headline {
	return page.Headline{
		Label: "Localizations", Value: grouped(c.sample.seen),
		Note: brief(float64(c.sample.seen)/float64(max(frames, 1)), 3) + " a frame",
	}
}

func (c *census) section(l localized) page.Section {
	charts := []page.Chart{c.perFrame.chart("Molecules a frame", page.Axis{Label: "Localizations", Zero: true}, c.perFrame.series("", page.Line))}
	if photons := newDistribution(c.sample.items, func(p cloud.Point) float64 { return p.Photons }); len(photons) > 0 {
		chart := photons.chart("Brightness", "Intensity", l.intensityUnit())
		if l.countsAdvice != "" {
			chart.Note += " The tables hold counts too, although their header says photon."
		}
		charts = append(charts, chart)
	}
	if errors := newDistribution(c.sample.items, func(p cloud.Point) float64 { return p.Uncertainty }); len(errors) > 0 {
		charts = append(charts, errors.chart("Stated uncertainty", "Uncertainty", "nm"))
	}
	return page.Section{Title: "Molecules", Charts: charts}
}
