package report

import (
	"context"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/cloud"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/store"
)

// paperZoom is the IR-VMILA paper's number of fine pixels to a camera pixel. Its scores use that grid
// unless the user chose another.
const paperZoom = 4

// localized is a table of localizations, with the frames and the field that it covers.
type localized struct {
	points cloud.Stream
	// skipsEmpty is true if a frame that points leaves out had no molecule, and false if it has no result.
	skipsEmpty  bool
	first, last int
	field       cloud.Field
	// hasZ is true for a table in three dimensions.
	hasZ bool
	// merged is true if the points carry the detections of an earlier merging.
	merged bool
	// cropped is true if the field is only a part of what the truth covers.
	cropped bool
	// fieldFromPoints is true if the field is the bounding box of the points, since no frame size is known.
	fieldFromPoints bool
	// countsAdvice is empty if intensities are in photons. Otherwise they are counts, and it says what to do.
	countsAdvice string
	// Both are in nm. finePixel is that of the grid scores, or zero if there are none.
	cameraPixel, finePixel float64
	// fwhm is the PSF's in nm, or zero if it is unknown.
	fwhm float64
	// paper is true for the paper preset, whose rows are pixels of a grid, several to a molecule. They are not checked.
	paper bool
	// mean is the mean frame. It is empty for another program's table.
	mean frame.Frame
	// model is what the run learnt from its stack. drift is what has been subtracted from the points.
	model learntModel
	drift cloud.Drift
}

func (l localized) intensityUnit() string {
	if l.countsAdvice != "" {
		return "counts"
	}
	return "photons"
}

// tableOf describes a run's table, without its points and its mean frame.
func tableOf(run store.Run) (l localized, err error) {
	l = localized{
		first: run.FirstFrame, last: lastFrame(run),
		field: cloud.Field{
			Left: float64(run.OriginX) * run.PixelSize, Width: float64(run.Width) * run.PixelSize,
			Top: float64(run.OriginY) * run.PixelSize, Height: float64(run.Height) * run.PixelSize,
		},
		cropped: selectionOf(run).ROI.Width > 0, cameraPixel: run.PixelSize, finePixel: run.PixelSize / paperZoom,
		fwhm:  quantity(run, "fwhm").Value,
		paper: slices.ContainsFunc(run.Options, func(o store.Option) bool { return o.Name == "preset" && o.Value == "paper" }),
	}
	if zoom := quantity(run, "zoom"); zoom.Origin == frame.Given {
		l.finePixel = run.PixelSize / zoom.Value
	}
	if quantity(run, "camera-gain").Origin == frame.Assumed {
		l.countsAdvice = "the camera's gain is unknown; for photons, pass --camera-gain to punctum run"
	}
	l.model, err = modelOf(run)
	l.hasZ = l.model.Depth != nil
	return l, err
}

func (b *builder) addLocalizedRun(ctx context.Context, view *store.View, samples []store.Sample, truth *groundTruth) error {
	run := view.Run
	l, err := tableOf(run)
	if err != nil {
		return err
	}
	l.points = storedPoints(ctx, view)
	if l.mean, err = view.MeanFrame(ctx); err != nil {
		return err
	}
	if err := b.settings.CheckDepth(l.hasZ); err != nil {
		return err
	}
	if l.hasZ {
		if err := b.writePSF(run); err != nil {
			return err
		}
	}
	if len(samples) > 0 {
		section, err := detectionSection(ctx, view, samples)
		if err != nil {
			return err
		}
		b.page.Sections = append(b.page.Sections, section)
	}
	// Large frames would otherwise stay in memory beside the rendering.
	for i := range samples {
		samples[i].Input, samples[i].Model = frame.Frame{}, frame.Frame{}
	}
	return b.addLocalizations(l, truth)
}

func storedPoints(ctx context.Context, view *store.View) cloud.Stream {
	return func(visit cloud.Visitor) error {
		for result, err := range view.Results(ctx) {
			if err != nil {
				return err
			}
			if err := visit(result.Frame, result.Molecules); err != nil {
				return err
			}
		}
		return nil
	}
}

// addLocalizations writes the raw table and scores it, then processes, draws and measures it.
func (b *builder) addLocalizations(l localized, truth *groundTruth) error {
	grid, err := render.NewGrid(l.field, b.settings.RenderPixel, l.cameraPixel)
	if err != nil {
		return &UsageError{err}
	}
	if err := b.settings.checkBorder(l.field); err != nil {
		return err
	}
	raw := l
	if l, err = b.separateBeads(raw); err != nil {
		return err
	}
	var measures quality
	defer measures.stop()
	measures.startPrecision(l)
	unprocessed := b.settings.Processing == Processing{}
	if unprocessed {
		measures.startFRC(l)
	}
	stats := tableStats{perFrame: newTimeline(l.first, l.last), beads: b.beads}
	files := &b.summary.Files
	if files.Localizations, files.LocalizationsParquet, err = b.writeTable(tableFile, raw, false, stats.add); err != nil {
		return err
	}
	if !l.paper {
		measures.startCheck(l, stats.sample.seen)
	}
	if l.skipsEmpty {
		stats.perFrame.countAllFrames(l.last)
	}
	b.summary.Localizations = new(stats.sample.seen + stats.beadRows)
	b.page.Headlines = append(b.page.Headlines, stats.headline(b.summary.Frames.Done))
	if stats.sample.seen == 0 && b.summary.Frames.Done > 0 {
		b.warn("no molecule was found in any frame")
	}
	if l.fieldFromPoints {
		b.warnOfOutliers(l, stats.sample.items)
	}
	if truth != nil && b.summary.Frames.Done > 0 {
		if err := b.addScores(raw, truth); err != nil {
			return err
		}
	}
	if !unprocessed {
		if l, err = b.process(l); err != nil {
			return err
		}
		measures.startFRC(l)
	}
	if b.settings.Picasso {
		if err := b.writePicassoTable(l); err != nil {
			return err
		}
	}
	if err := b.addPicture(l, grid); err != nil {
		return err
	}
	if l.hasZ {
		if err := b.addDepthPictures(l, grid); err != nil {
			return err
		}
	}
	if stats.sample.seen == 0 {
		b.addModel(l, cloud.Check{})
		return nil
	}
	b.page.Sections = append(b.page.Sections, stats.section(l))
	return b.addQuality(&measures, l)
}

// tableStats gathers the counts and a sample of the molecules of the raw table, for the charts.
type tableStats struct {
	perFrame *timeline
	sample   subsample[cloud.Point]
	beads    *cloud.BeadTracks
	beadRows int
}

func (c *tableStats) add(frame int, points []cloud.Point) {
	before := c.sample.seen
	for _, p := range points {
		if c.beads != nil && c.beads.Contains(frame, p) {
			c.beadRows++
		} else {
			c.sample.add(p)
		}
	}
	c.perFrame.add(frame, float64(c.sample.seen-before), 1)
}

func (c *tableStats) headline(frames int) page.Headline {
	note := formatDigits(float64(c.sample.seen)/float64(max(frames, 1)), 3) + " a frame"
	if c.beadRows > 0 {
		note += ", besides " + formatCount(c.beadRows) + " of beads"
	}
	return page.Headline{Label: "Localizations", Value: formatCount(c.sample.seen), Note: note}
}

func (c *tableStats) section(l localized) page.Section {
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
	if l.hasZ {
		charts = append(charts, depthCharts(c.sample.items)...)
	}
	return page.Section{Title: "Molecules", Charts: charts}
}
