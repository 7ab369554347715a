package report

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
)

// tracksSide is the longer side of the picture of the tracks, in pixels.
const tracksSide = 1200

// populationColours run from the slowest to the fastest, and populationWords name them.
var (
	populationColours = []color.Color{color.RGBA{86, 180, 233, 255}, color.RGBA{230, 159, 0, 255}, color.RGBA{0, 200, 140, 255}, color.RGBA{230, 130, 190, 255}}
	populationWords   = []string{"blue", "orange", "green", "pink"}
)

// addTracks writes the linked table, and shows the tracks and their diffusion.
func addTracks(d *document, result process.Result) (err error) {
	t := result.Tracking
	track := func(m locs.Molecule) float64 { return float64(m.Track) }
	// Spot-On reads trajectory, t in s, and x and y in µm. trackpy reads particle, x and y.
	extras := []extraColumn{
		{"track", track}, {"trajectory", track}, {"particle", track},
		{"x", func(m locs.Molecule) float64 { return m.X / 1000 }}, {"y", func(m locs.Molecule) float64 { return m.Y / 1000 }},
	}
	if t.FrameTime > 0 {
		extras = append(extras, extraColumn{timeColumn, func(m locs.Molecule) float64 { return math.Round(float64(m.Frame-1)*t.FrameTime*1e6) / 1e9 }})
	}
	d.summary.Files.Tracks, _, err = d.writeTable(tracksFile, result.Table, nil, extras...)
	d.summary.Tracks, d.summary.FrameTime, d.summary.ExposureTime = &t.Tracks, t.FrameTime, t.ExposureTime
	d.headline(page.Headline{Label: "Tracks", Value: formatCount(t.Tracks), Note: "of two rows or more"})
	if t.Populations == nil {
		return err
	}
	populations := page.Table{
		Columns: columns("Population", "#Diffusion (µm²/s)", "#Share (%)"),
		Note:    "Free diffusion, allowing for the errors and for the blur of motion. The share is that of the molecules which shine at any one time.",
	}
	if t.FrameTime > 0 {
		populations.Note += fmt.Sprintf(" A frame is taken to last %.4g ms (--frame-time), and to be lit for %.4g ms (--exposure-time).", t.FrameTime, t.ExposureTime)
	}
	for k, p := range t.Populations {
		populations.Rows = append(populations.Rows, []string{populationWords[k], noValue, formatFixed(100*p.Share, 0)})
		if t.FrameTime > 0 {
			populations.Rows[k][1], d.summary.Diffusion = formatDigits(p.Coefficient, 2), append(d.summary.Diffusion, Diffusion{p.Coefficient, p.Share})
			d.headline(page.Headline{Label: "Diffusion", Value: populations.Rows[k][1], Unit: "µm²/s", Note: populations.Rows[k][2] + " % of the molecules"})
		}
	}
	caption := fmt.Sprintf("A field %s µm wide, with the tracks in the colours of their populations. Of a large table it shows a sample.", formatDigits(result.Field.Width/1000, 3))
	d.page.Sections = slices.Insert(d.page.Sections, 0, page.Section{
		Title: "Tracks", Figure: &page.Sample{Picture: tracksPicture(t.Paths, result.Field), Caption: caption},
		Tables: []page.Table{populations}, Charts: []page.Chart{lengthChart(t), jumpChart(t)},
	})
	return err
}

func tracksPicture(paths []process.Path, field locs.Field) image.Image {
	pixel := max(field.Width, field.Height) / tracksSide
	picture := image.NewPaletted(image.Rect(0, 0, int(field.Width/pixel)+1, int(field.Height/pixel)+1), append(color.Palette{color.Black}, populationColours...))
	// The slow ones are small, so they are drawn last.
	for _, p := range slices.SortedStableFunc(slices.Values(paths), func(a, b process.Path) int { return b.Population - a.Population }) {
		for i := 1; i < len(p.X); i++ {
			dx, dy := p.X[i]-p.X[i-1], p.Y[i]-p.Y[i-1]
			for along, step := 0.0, max(pixel/math.Hypot(dx, dy), 1.0/tracksSide); along <= 1; along += step {
				picture.SetColorIndex(int((p.X[i-1]+along*dx-field.Left)/pixel), int((p.Y[i-1]+along*dy-field.Top)/pixel), uint8(p.Population+1))
			}
		}
	}
	return picture
}

func lengthChart(t *process.Tracking) page.Chart {
	bars, shown := page.Series{Style: page.Bars}, 0
	for rows := 2; rows < len(t.Lengths) && (rows < 10 || 100*shown < 99*t.Tracks); rows++ {
		bars.Add(float64(rows), float64(t.Lengths[rows]))
		shown += t.Lengths[rows]
	}
	return page.Chart{
		Title: "Lengths of the tracks", Note: fmt.Sprintf("Those of over %d rows count as %[1]d.", len(t.Lengths)-1), Series: []page.Series{bars},
		X: page.Axis{Label: "Localizations", Whole: true, Zero: true}, Y: page.Axis{Label: "Tracks", Zero: true},
	}
}

func jumpChart(t *process.Tracking) page.Chart {
	jumps := newDistribution(t.Jumps, func(nm float64) float64 { return nm })
	if len(jumps) == 0 {
		return page.Chart{Title: "Jumps"}
	}
	chart, fit := jumps.chart("Jumps from frame to frame", "Distance", "nm"), page.Series{Name: "Fit"}
	for _, middle := range chart.Series[0].X {
		half, share := chart.Series[0].X[0], 0.0
		for _, p := range t.Populations {
			beyond := func(nm float64) float64 { return math.Exp(-nm * nm / (2 * p.Jump * p.Jump)) }
			share += p.Share * (beyond(middle-half) - beyond(middle+half))
		}
		fit.Add(middle, 100*share)
	}
	chart.Series, chart.Y.Label = append(chart.Series, fit), "Jumps (%)"
	return chart
}
