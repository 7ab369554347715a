package report

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/store"
)

// pageRestoredSide is the longest side of a restored frame in the page. Its square bounds the pixels of all
// the frames shown.
const pageRestoredSide = 2048

const residualText = "The frame less what the microscope would make of the restored one. A good fit leaves only noise, stronger where the sample is bright. Red or blue outlines mean a wrong PSF or too much weight on the prior."

// restoredReport adds a run's restored frames or volumes to a document.
type restoredReport struct {
	*document
	view    *store.View
	samples []store.Sample
	// truth is nil if there is none.
	truth *groundTruth
	facts
}

func (r restoredReport) write(ctx context.Context, s Settings) (err error) {
	r.page.Headlines = []page.Headline{{
		Label: "Frames restored", Value: formatCount(r.summary.Frames.Done), Note: formatOptional(r.summary.MeanIterations, 0) + " iterations a frame",
	}}
	if s.Processing != (Processing{}) {
		r.warn("--drift, --merge, --keep-frames and the filters work on localizations, so they leave restored frames as they are")
	}
	if s.Format == parquetFormat {
		r.warn("--format is for tables of localizations; restored frames are written as TIFF")
	}
	if r.summary.Frames.Done == 0 {
		return nil
	}
	if r.view.Run.Units.Blocked() {
		err = r.addVolumes(ctx)
	} else {
		err = r.addFrames(ctx)
	}
	if err == nil {
		err = r.addSelfCheck(ctx)
	}
	if err != nil {
		return err
	}
	return r.addUsedPSF()
}

func (r restoredReport) addFrames(ctx context.Context) error {
	if err := r.addComparison(ctx); err != nil {
		return err
	}
	if done := r.summary.Frames.Done; r.truth != nil {
		if err := r.addImageScores(lastFrame(r.view.Run), done, r.frameScores(ctx), len(r.samples) == done); err != nil {
			return err
		}
	}
	frames, err := stackLength(ctx, r.view, r.summary, r.slices)
	if err != nil {
		return err
	}
	if blank := frames - r.summary.Frames.Done; blank > 0 {
		r.warn("the restored stack has zeros for the %s without a result, so that the others keep their places", countOf(blank, "frame"))
	}
	return r.writeRestored(r.view.Results(ctx), frames, min(r.slices, frames))
}

func (r restoredReport) writeRestored(results iter.Seq2[store.Result, error], frames, slices int) (err error) {
	run := r.view.Run
	series := tiff.Series{Width: run.Width, Height: run.Height, Frames: frames, Slices: slices, Type: tiff.Float32, PixelSize: run.PixelSize, ZStep: r.zStep}
	r.summary.Files.Restored, err = r.folder.write(restoredFile, func(w io.Writer) error { return writeStack(w, series, run.FirstFrame, results) })
	return err
}

// stackLength ends an unfinished run's stack at the last time point that has a frame done.
func stackLength(ctx context.Context, view *store.View, s Summary, slices int) (frames int, err error) {
	if s.State != incomplete {
		return s.Frames.Total, nil
	}
	for outcome, err := range view.Outcomes(ctx) {
		if err != nil {
			return 0, err
		}
		if outcome.Failure == "" {
			frames = outcome.Frame - view.Run.FirstFrame + 1
		}
	}
	if frames > slices {
		frames += (slices - frames%slices) % slices
	}
	return frames, nil
}

// writeStack writes the frames from first on, with zeros for those that results lacks.
func writeStack(w io.Writer, series tiff.Series, first int, results iter.Seq2[store.Result, error]) error {
	stack, err := tiff.NewWriter(w, series)
	if err != nil {
		return err
	}
	next := first
	blankUntil := func(number int) (err error) {
		for ; next < number && err == nil; next++ {
			err = stack.WriteFrame(frame.New(series.Width, series.Height))
		}
		return err
	}
	for result, err := range results {
		if err := cmp.Or(err, blankUntil(result.Frame)); err != nil {
			return err
		}
		if err := stack.WriteFrame(result.Image); err != nil {
			return err
		}
		next++
	}
	if err := blankUntil(first + series.Frames); err != nil {
		return err
	}
	return stack.Close()
}

// addComparison shows sample frames before and after, and their residuals.
func (r restoredReport) addComparison(ctx context.Context) error {
	if len(r.samples) == 0 {
		return nil
	}
	run := r.view.Run
	pixel := cmp.Or(run.PixelSize, 1)
	r.page.Viewer = &page.Viewer{
		Width: float64(run.Width) * pixel, Height: float64(run.Height) * pixel, InPixels: run.PixelSize == 0, Slider: true,
		Note: "Both sides have the same intensity scale.",
	}
	residuals := page.Section{Title: "Residual", Text: residualText}
	for _, sample := range pickEvenly(r.samples, min(max(pageRestoredSide*pageRestoredSide/(run.Width*run.Height), 1), 3)) {
		result, err := resultOf(ctx, r.view, sample.Frame)
		if err != nil {
			return err
		}
		name := fmt.Sprintf("Frame %d", sample.Frame)
		r.page.Viewer.Pairs = append(r.page.Viewer.Pairs, comparison(name, sample.Input, result.Image, pixel))
		part := mostVariedRegion(sample.Input, residualSide)
		if shown := residualSamples(sample, part, name+regionLabel(part, run), noise{}); shown != nil {
			residuals.Samples = append(residuals.Samples, shown)
		}
	}
	if residuals.Samples != nil {
		r.add(residuals)
	}
	return nil
}

func comparison(name string, input, restored frame.Frame, pixel float64) page.Pair {
	before, block := render.Shrink(input, pageRestoredSide)
	after, _ := render.Shrink(restored, pageRestoredSide)
	levels := render.SampleLevels(after, math.Inf(-1))
	low, white := levels.Quantile(0), levels.Quantile(0.998)
	if white <= low {
		span := displayRange(before)
		low, white = span.Low, span.High
	}
	scale := render.Scale{Low: low, High: min(max(levels.Quantile(1), white), low+2*(white-low)), Root: true}
	layer := func(name string, image frame.Frame) page.Layer {
		return page.Layer{Name: name, Image: image, Pixel: pixel * float64(block), Scale: scale, White: white}
	}
	return page.Pair{Name: name, Before: layer("Before", before), After: layer("After", after)}
}
