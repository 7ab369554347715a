package report

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/score"
	"github.com/punctum/punctum/store"
)

var unknownScore = store.ImageScore{PSNR: math.NaN(), SSIM: math.NaN(), RelativeError: math.NaN()}

func compareImages(image, truth frame.Frame) store.ImageScore {
	s := score.CompareImages(image, truth)
	return store.ImageScore{PSNR: s.PSNR, SSIM: s.SSIM, RelativeError: s.RelativeError}
}

// imageTally gathers the scores of a stack.
type imageTally struct {
	sum        store.ImageScore
	frames     float64
	psnr, ssim *timeline
}

func newImageTally(run store.Run) *imageTally {
	return &imageTally{psnr: newTimeline(run.FirstFrame, lastFrame(run)), ssim: newTimeline(run.FirstFrame, lastFrame(run))}
}

func (t *imageTally) add(frame int, s store.ImageScore) {
	t.sum = store.ImageScore{PSNR: t.sum.PSNR + s.PSNR, SSIM: t.sum.SSIM + s.SSIM, RelativeError: t.sum.RelativeError + s.RelativeError}
	t.frames++
	t.psnr.add(frame, s.PSNR, 1)
	t.ssim.add(frame, s.SSIM, 1)
}

func (t *imageTally) means() ImageScores {
	return ImageScores{finite(t.sum.PSNR / t.frames), finite(t.sum.SSIM / t.frames), finite(t.sum.RelativeError / t.frames)}
}

// addImageScores scores each restored frame, and sets it beside the score of the frame as it was read.
func (d *draft) addImageScores(ctx context.Context, view *store.View, samples []store.Sample, truth *answer) (err error) {
	before, after := newImageTally(view.Run), newImageTally(view.Run)
	d.noteTruth(truth)
	d.summary.Files.FrameScores, err = d.folder.write(frameScoresFile, func(w io.Writer) error {
		if _, err := io.WriteString(w, "frame,psnr [dB],ssim,relative error,input psnr [dB],input ssim,input relative error\n"); err != nil {
			return err
		}
		return eachWithTruth(ctx, view, truth, func(result store.Result, known store.TruthFrame) error {
			if i := slices.IndexFunc(samples, func(s store.Sample) bool { return s.Frame == result.Frame }); i >= 0 && math.IsNaN(known.Input.PSNR) {
				known.Input = compareImages(samples[i].Input, known.Image)
			}
			restored := compareImages(result.Image, known.Image)
			before.add(result.Frame, known.Input)
			after.add(result.Frame, restored)
			_, err := fmt.Fprintf(w, "%d,%s,%s\n", result.Frame, scoreCells(restored), scoreCells(known.Input))
			return err
		})
	})
	if err != nil {
		return err
	}
	d.summary.ImageScores = after.means()
	if input := before.means(); input != (ImageScores{}) {
		d.summary.Input = &input
	}
	d.showImageScores(before, after)
	return nil
}

func eachWithTruth(ctx context.Context, view *store.View, truth *answer, visit func(store.Result, store.TruthFrame) error) error {
	answers := newCursor(truth.frames)
	defer answers.stop()
	var known store.TruthFrame
	for result, err := range view.Results(ctx) {
		if err != nil {
			return err
		}
		if err := answers.through(result.Frame, func(next store.TruthFrame) error {
			if next.Image.Pix == nil {
				next.Image = known.Image
			}
			known = next
			return nil
		}); err != nil {
			return err
		}
		if known.Frame != result.Frame || len(known.Image.Pix) != len(result.Image.Pix) {
			return fmt.Errorf("%s: the stored truth has no image for frame %d; pass it again with --truth", truth.name, result.Frame)
		}
		if err := visit(result, known); err != nil {
			return err
		}
	}
	return nil
}

func scoreCells(s store.ImageScore) string {
	cell := func(x float64, decimals int) string {
		if finite(x) == nil {
			return ""
		}
		return strconv.FormatFloat(x, 'f', decimals, 64)
	}
	return cell(s.PSNR, 4) + "," + cell(s.SSIM, 6) + "," + cell(s.RelativeError, 6)
}

func (d *draft) showImageScores(before, after *imageTally) {
	was, now := before.means(), after.means()
	headline := func(label, unit string, was, now *float64, decimals int) page.Headline {
		h := page.Headline{Label: label, Value: optional(now, decimals), Unit: unit}
		if was != nil {
			h.Note = "from " + fixed(*was, decimals) + " " + unit
		}
		return h
	}
	d.page.Headlines = append(d.page.Headlines, headline("PSNR", "dB", was.PSNR, now.PSNR, 2),
		headline("SSIM", "", was.SSIM, now.SSIM, 3), headline("Relative error", "", was.RelativeError, now.RelativeError, 4))
	scores := d.summary.scoreTable()
	scores.Note = "Means over the frames. PSNR takes the truth's maximum as its peak."
	if d.summary.Input == nil {
		scores.Note += " To score the input as well, pass --truth to punctum run."
	}
	section := page.Section{Title: "Against the truth", Text: "Truth: " + d.summary.Truth, Tables: []page.Table{scores}}
	if d.summary.Frames.Done > 1 {
		section.Charts = []page.Chart{
			after.psnr.chart("PSNR a frame", page.Axis{Label: "PSNR (dB)"}, after.psnr.series("After", page.Line), before.psnr.series("Before", page.Reference)),
			after.ssim.chart("SSIM a frame", page.Axis{Label: "SSIM"}, after.ssim.series("After", page.Line), before.ssim.series("Before", page.Reference)),
		}
	}
	d.page.Sections = append(d.page.Sections, section)
}
