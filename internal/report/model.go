package report

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

const (
	// leastResidualScale is the least share of the PSF's peak that takes the strongest colour in the mean
	// residual, so that a good fit looks pale.
	leastResidualScale = 0.05
	thumbnailSide      = 256
)

// learntModel is the part of a localize.Calibration that a report shows. The rest changes with the
// version of the method, and is not read. A run of the release or of the paper preset has none of it.
type learntModel struct {
	Beads           []localize.Bead            `json:"beads"`
	BackgroundImage frame.Frame                `json:"background_image"`
	Fit             *localize.ModelFit         `json:"fit"`
	Depth           *localize.DepthCalibration `json:"depth"`
	Joint           *jointModel                `json:"joint"`
	Field           *localize.FieldCalibration `json:"field"`
}

func modelOf(run store.Run) (model learntModel, err error) {
	if len(run.Calibration) == 0 {
		return model, nil
	}
	if err := json.Unmarshal(run.Calibration, &model); err != nil {
		return model, fmt.Errorf("run %d: its stored calibration is damaged (%w); run the stack again with another --out", run.ID, err)
	}
	return model, nil
}

// addModel shows what the run learnt from its stack, and how well that fits.
func addModel(d *document, l localized, rows process.Check) {
	section := page.Section{Title: "Model", Text: "How far the localizations can be trusted, judged with no truth."}
	if l.model.Depth != nil {
		d.add(beadStackSection(l))
	}
	if l.model.Field != nil {
		d.add(opticsSection(l.model.Field))
	}
	if fit := l.model.Fit; fit != nil && l.model.Depth != nil {
		section.Text = "How well the beads' PSF describes the molecules, checked with no truth. What it fails to describe turns into false localizations and errors in z."
		section.Thumbnails = append(section.Thumbnails, residualThumbnails(fit))
	} else if fit != nil {
		section.Text = "Molecules are fitted with a PSF that was learnt from this stack, and checked with no truth. What the model fails to describe turns into false localizations."
		section.Thumbnails = append(section.Thumbnails, psfThumbnails(fit, l.cameraPixel), residualThumbnails(fit))
	}
	if l.residuals != nil {
		section.Thumbnails, section.Charts = append(section.Thumbnails, backgroundThumbnails(l), l.residuals.maps()), l.residuals.charts()
	} else {
		section.Thumbnails = append(section.Thumbnails, backgroundThumbnails(l), steadyThumbnails(l, rows.Steady))
	}
	section.Thumbnails = slices.DeleteFunc(section.Thumbnails, func(t page.Thumbnails) bool { return t.Samples == nil })
	if check := d.summary.SelfCheck; check != nil {
		section.Tables = append(section.Tables, selfCheckTable(*check))
	}
	if len(d.summary.Beads) > 0 {
		section.Tables = append(section.Tables, beadTable(d.summary.Beads, l))
	}
	if rows.Pairs.Own != nil {
		section.Charts = append(section.Charts, pairChart(rows.Pairs))
	}
	if len(section.Thumbnails)+len(section.Tables) > 0 {
		d.add(section)
	}
}

func psfThumbnails(fit *localize.ModelFit, pixel float64) page.Thumbnails {
	t, peak := page.Thumbnails{Title: "Point spread function"}, float32(0)
	shown := slices.DeleteFunc(slices.Clone(fit.PSF), func(p localize.PSFImage) bool { return len(p.Image.Pix) == 0 })
	for _, p := range shown {
		peak = max(peak, slices.Max(p.Image.Pix))
	}
	for _, p := range shown {
		t.Samples = append(t.Samples, page.Sample{Caption: p.Label, Picture: render.Picture(p.Image, render.Scale{High: float64(peak), Root: true}, render.BlackBody())})
		t.Note = fmt.Sprintf("One molecule as the model draws it, in a square of %s µm. A square-root scale brings out the rings.", formatDigits(float64(p.Image.Width)*pixel/1000, 2))
	}
	return t
}

func residualThumbnails(fit *localize.ModelFit) page.Thumbnails {
	if len(fit.Residual.Pix) == 0 {
		return page.Thumbnails{}
	}
	limit := max(float64(max(slices.Max(fit.Residual.Pix), -slices.Min(fit.Residual.Pix))), leastResidualScale)
	return page.Thumbnails{
		Title: "Mean residual",
		Note:  "What the model leaves, averaged about " + countOf(fit.Molecules, "molecule") + ". A good fit is pale; rings or lobes are a part of the PSF that it lacks.",
		Samples: []page.Sample{{
			Caption: fmt.Sprintf("Blue −%s, red +%[1]s %% of the PSF's peak", formatDigits(100*limit, 2)),
			Picture: render.Picture(fit.Residual, render.Scale{Low: -limit, High: limit}, render.BlueRed()),
		}},
	}
}

func backgroundThumbnails(l localized) page.Thumbnails {
	background := l.model.BackgroundImage
	if len(background.Pix) == 0 {
		return page.Thumbnails{}
	}
	// From zero, or an even background would show only its noise.
	scale := displayRange(background)
	scale.Low = min(scale.Low, 0)
	return page.Thumbnails{
		Title: "Background", Note: "The light that stays while molecules blink, halfway through the stack. Beads are fitted apart, and leave only a trace.",
		Samples: []page.Sample{{
			Caption: fmt.Sprintf("%s to %s %s a pixel", formatDigits(scale.Low, 2), formatDigits(scale.High, 2), l.IntensityUnit()),
			Picture: render.Picture(background, scale, render.Grey()),
		}},
	}
}

// steadyThumbnails marks the steady rows on the mean frame, or on an empty field if there is none.
func steadyThumbnails(l localized, steady process.Steady) page.Thumbnails {
	if steady.Share < causeShare {
		return page.Thumbnails{}
	}
	image, block := render.Shrink(l.mean, thumbnailSide)
	pixel := l.cameraPixel * float64(block)
	if l.mean.Pix == nil {
		pixel = max(l.Field.Width, l.Field.Height) / thumbnailSide
		image = frame.New(max(int(l.Field.Width/pixel), 1), max(int(l.Field.Height/pixel), 1))
	}
	shown := page.Sample{
		Picture: render.Picture(image, displayRange(image), render.Grey()),
		Caption: fmt.Sprintf("The whole field, %s µm wide", formatDigits(l.Field.Width/1000, 3)),
	}
	for _, p := range steady.Places {
		shown.Marks = append(shown.Marks, page.Mark{X: (p.X - l.Field.Left) / pixel, Y: (p.Y - l.Field.Top) / pixel})
	}
	return page.Thumbnails{Title: "Steady localizations", Note: "The light in these places never blinks, so they are unlikely to be molecules.", Samples: []page.Sample{shown}}
}
