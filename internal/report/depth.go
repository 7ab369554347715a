package report

import (
	"io"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/tiff"
)

// depthPictureSide is the longest side of a view in depth.png, in pixels.
const depthPictureSide = 2560

// depthRounding is the step, in nm, to which the ends of the colours' scale are rounded outwards.
const depthRounding = 50

// addDepthPictures renders a table in three dimensions: coloured by depth, from the sides, and as a volume.
func addDepthPictures(d *document, s Settings, rows locs.Stream, grid render.Grid) error {
	var depths subsample[float64]
	whole := render.DepthRange{Low: math.Inf(1), High: math.Inf(-1)}
	err := rows.Each(func(p locs.Molecule) {
		depths.add(p.Z)
		whole = render.DepthRange{Low: min(whole.Low, p.Z), High: max(whole.High, p.Z)}
	})
	if err != nil || depths.seen == 0 {
		return err
	}
	shown := usualDepths(depths.items)
	// A stray row far from the sample does not stretch the volume.
	span, style := shown.High-shown.Low, s.style()
	whole = render.DepthRange{Low: max(whole.Low, shown.Low-span) - depthRounding, High: min(whole.High, shown.High+span) + depthRounding}
	if err := writeVolume(d, s, rows, grid, whole); err != nil {
		return err
	}
	views := render.NewDepthViews(grid, shown, style, depthPictureSide)
	if err := rows.Each(views.Add); err != nil {
		return err
	}
	picture, err := views.Picture()
	if err != nil {
		return err
	}
	d.summary.Files.DepthPicture, err = d.folder.write(depthPictureFile, func(w io.Writer) error { return render.WritePNG(w, picture) })
	return err
}

// usualDepths returns a round range that holds all but the furthest hundredth of some depths. It sorts them.
func usualDepths(depths []float64) render.DepthRange {
	slices.Sort(depths)
	low, high := distribution(depths).quantile(0.005), distribution(depths).quantile(0.995)
	return render.DepthRange{Low: depthRounding * math.Floor(low/depthRounding), High: depthRounding * (math.Floor(high/depthRounding) + 1)}
}

func writeVolume(d *document, s Settings, rows locs.Stream, grid render.Grid, z render.DepthRange) (err error) {
	if s.RenderPixel == 0 {
		grid = grid.Halved() // a volume holds the same points in many more pixels
	}
	v := render.NewVolume(grid, z, s.style())
	if err := rows.Each(v.Add); err != nil {
		return err
	}
	d.summary.Volume = &Volume{Pixel: v.Pixel, ZStep: v.ZStep, FirstZ: v.FirstZ, Slices: len(v.Slices)}
	d.summary.Files.Volume, err = d.folder.write(volumeFile, func(w io.Writer) error {
		return tiff.WriteDeflatedVolume(w, v.Slices, tiff.Series{Type: tiff.Float32, PixelSize: v.Pixel, ZStep: v.ZStep, FirstZ: v.FirstZ, Left: v.Left / v.Pixel, Top: v.Top / v.Pixel})
	})
	return err
}

// depthCharts show how the molecules and their stated uncertainties are spread in z.
func depthCharts(sample []locs.Molecule) []page.Chart {
	depths := make(distribution, len(sample))
	for i, p := range sample {
		depths[i] = p.Z
	}
	shown := usualDepths(depths)
	step, bars := page.RoundStep((shown.High-shown.Low)/60), page.Series{Style: page.Bars}
	for bin := math.Floor(shown.Low/step) - 2; bin < shown.High/step+2 && len(bars.X) < 100; bin++ {
		from, _ := slices.BinarySearch(depths, bin*step)
		to, _ := slices.BinarySearch(depths, (bin+1)*step)
		bars.Add((bin+0.5)*step, 100*float64(to-from)/float64(len(depths)))
	}
	charts := []page.Chart{{
		Title: "Depth", Note: "Median " + formatFixed(depths.quantile(0.5), 0) + " nm.", Series: []page.Series{bars},
		X: page.Axis{Label: "z (nm)"}, Y: page.Axis{Label: "Localizations (%)", Zero: true},
	}}
	if errors := newDistribution(sample, func(p locs.Molecule) float64 { return p.ZUncertainty }); len(errors) > 0 {
		charts = append(charts, errors.chart("Stated uncertainty in z", "Uncertainty", "nm"))
	}
	return charts
}
