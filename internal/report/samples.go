package report

import (
	"context"
	"fmt"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

// The longest sides of a sample that is shown pixel for pixel.
const detectionSide, residualSide = 64, 384

// pickEvenly picks at most count samples, evenly.
func pickEvenly(samples []store.Sample, count int) (picked []store.Sample) {
	for _, i := range frame.Spread(len(samples), count) {
		picked = append(picked, samples[i])
	}
	return picked
}

func resultOf(ctx context.Context, view *store.View, number int) (store.Result, error) {
	for result, err := range view.ResultsBetween(ctx, number, number) {
		return result, err
	}
	return store.Result{}, fmt.Errorf("run %d: sample frame %d has no result; the database is damaged", view.Run.ID, number)
}

// detectionSection shows sample frames with their localizations and residuals.
func detectionSection(ctx context.Context, view *store.View, samples []store.Sample, l localized) (page.Section, error) {
	run := view.Run
	section := page.Section{
		Title: "Sample frames",
		Text: "Each frame with its localizations, and its residual: the frame less the fitted model. A good fit leaves only noise. " +
			"Rings around molecules mean a wrong PSF width, and red spots are molecules that were missed.",
	}
	for _, whole := range pickEvenly(samples, 3) {
		sample := store.Sample{Frame: whole.Frame, Input: channelOf(run, whole.Input, 0), Model: channelOf(run, whole.Model, 0)}
		result, err := resultOf(ctx, view, sample.Frame)
		if err != nil {
			return section, err
		}
		part := mostVariedRegion(sample.Input, detectionSide)
		input := crop(sample.Input, part)
		shown := page.Sample{Picture: render.Picture(input, spotRange(input), render.Grey())}
		for _, m := range result.Molecules {
			x, y := m.X/run.PixelSize-float64(run.OriginX+part.X), m.Y/run.PixelSize-float64(run.OriginY+part.Y)
			if x >= 0 && y >= 0 && x <= float64(part.Width) && y <= float64(part.Height) {
				shown.Marks = append(shown.Marks, page.Mark{X: x, Y: y})
			}
		}
		shown.Caption = fmt.Sprintf("Frame %d%s: %s", sample.Frame, regionLabel(part, run), countOf(len(shown.Marks), "localization"))
		section.Samples = append(section.Samples, append([]page.Sample{shown}, residualSamples(sample, part, "Residual", l.noise)...))
		if l.model.Joint != nil {
			section.Samples = append(section.Samples, l.model.Joint.furtherChannels(l, whole, result.Molecules)...)
		}
	}
	return section, nil
}

// noise is the camera's noise model, in counts: the standard deviation of the background, and the variance that each
// count above it adds. It is zero if it was not measured.
type noise struct{ background, gain float64 }

// residualSamples draws a region of the frame minus its model, if it has one. Where the noise is known, each
// pixel is divided by its standard deviation.
func residualSamples(sample store.Sample, part stack.Region, caption string, n noise) []page.Sample {
	if len(sample.Model.Pix) != len(sample.Input.Pix) {
		return nil
	}
	difference, model := crop(sample.Input, part), crop(sample.Model, part)
	for i, v := range model.Pix {
		difference.Pix[i] -= v
	}
	limit, unit := 5.0, " σ"
	if n.background > 0 && n.gain > 0 {
		dark := render.SampleLevels(model, math.Inf(-1)).Quantile(0.1)
		for i, v := range model.Pix {
			difference.Pix[i] /= float32(math.Sqrt(n.background*n.background + n.gain*max(float64(v)-dark, 0)))
		}
	} else {
		span := displayRange(difference)
		limit, unit = max(-span.Low, span.High), ""
	}
	for i, v := range difference.Pix {
		if math.IsNaN(float64(v)) {
			difference.Pix[i] = 0
		}
	}
	return []page.Sample{{
		Picture: render.Picture(difference, render.Scale{Low: -limit, High: limit}, render.BlueRed()),
		Caption: fmt.Sprintf("%s: blue −%s, red +%[2]s%s", caption, formatDigits(limit, 2), unit),
	}}
}

// displayRange spans all but the most extreme of an image's values.
func displayRange(f frame.Frame) render.Scale {
	levels := render.SampleLevels(f, math.Inf(-1))
	scale := render.Scale{Low: levels.Quantile(0.001), High: levels.Quantile(0.999)}
	if scale.High <= scale.Low {
		scale.High = scale.Low + max(levels.Quantile(1)-scale.Low, 1e-6*math.Abs(scale.Low), 1e-30)
	}
	return scale
}

func crop(f frame.Frame, r stack.Region) frame.Frame { return f.Crop(r.X, r.Y, r.Width, r.Height) }

func regionLabel(part stack.Region, run store.Run) string {
	if part.Width == run.Width && part.Height == run.Height {
		return ""
	}
	part.X, part.Y = part.X+run.OriginX, part.Y+run.OriginY
	return ", region " + part.String()
}

// mostVariedRegion picks a region of at most the given side whose pixels vary most.
func mostVariedRegion(f frame.Frame, side int) stack.Region {
	best := stack.Region{Width: min(side, f.Width), Height: min(side, f.Height)}
	largest := math.Inf(-1)
	for y := 0; y+best.Height <= f.Height; y += side / 2 {
		for x := 0; x+best.Width <= f.Width; x += side / 2 {
			var sum, squares float64
			for row := range best.Height {
				for _, v := range f.Row(y + row)[x : x+best.Width] {
					sum, squares = sum+float64(v), squares+float64(v)*float64(v)
				}
			}
			if variation := squares - sum*sum/float64(best.Width*best.Height); variation > largest {
				largest, best.X, best.Y = variation, x, y
			}
		}
	}
	return best
}
