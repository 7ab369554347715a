package report

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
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

// psnrLossToWarn is the fall in PSNR, in dB, that is warned of.
const psnrLossToWarn = 0.5

// mean averages the values that are finite.
type mean struct {
	sum   float64
	count int
}

func (m *mean) add(x float64) (added bool) {
	if added = finite(x) != nil; added {
		m.sum, m.count = m.sum+x, m.count+1
	}
	return added
}

func (m mean) value() *float64 { return finite(m.sum / float64(m.count)) }

// imageTally gathers the scores of a stack, each over the frames that have it.
type imageTally struct {
	meanPSNR, meanSSIM, meanError mean
	psnr, ssim                    *timeline
}

func newImageTally(first, last int) *imageTally {
	return &imageTally{psnr: newTimeline(first, last), ssim: newTimeline(first, last)}
}

func (t *imageTally) add(frame int, s store.ImageScore) {
	if t.meanPSNR.add(s.PSNR) {
		t.psnr.add(frame, s.PSNR, 1)
	}
	if t.meanSSIM.add(s.SSIM) {
		t.ssim.add(frame, s.SSIM, 1)
	}
	t.meanError.add(s.RelativeError)
}

func (t *imageTally) means() ImageScores {
	return ImageScores{t.meanPSNR.value(), t.meanSSIM.value(), t.meanError.value()}
}

// scoreSource visits the number of each frame or volume, with its scores before and after.
type scoreSource func(visit func(number int, before, after store.ImageScore) error) error

// frameScores scores each restored frame, and its input where that is known.
func (r restoredReport) frameScores(ctx context.Context) scoreSource {
	return func(visit func(int, store.ImageScore, store.ImageScore) error) error {
		return eachWithTruth(r.view.Results(ctx), r.truth, func(result store.Result, known store.TruthFrame) error {
			if i := slices.IndexFunc(r.samples, func(s store.Sample) bool { return s.Frame == result.Frame }); i >= 0 && math.IsNaN(known.Input.PSNR) {
				known.Input = compareImages(r.samples[i].Input, known.Image)
			}
			return visit(result.Frame, known.Input, compareImages(result.Image, known.Image))
		})
	}
}

// addImageScores takes the scores of so many frames, up to number last. allSampled says that the run has kept the input of each.
func (r restoredReport) addImageScores(last, frames int, scores scoreSource, allSampled bool) (err error) {
	before, after := newImageTally(r.view.Run.FirstFrame, last), newImageTally(r.view.Run.FirstFrame, last)
	var gain mean
	r.noteTruth(r.truth)
	r.summary.Files.FrameScores, err = r.folder.write(frameScoresFile, func(w io.Writer) error {
		if _, err := io.WriteString(w, "frame,psnr [dB],ssim,relative error,input psnr [dB],input ssim,input relative error\n"); err != nil {
			return err
		}
		return scores(func(number int, input, restored store.ImageScore) error {
			gain.add(restored.PSNR - input.PSNR)
			before.add(number, input)
			after.add(number, restored)
			_, err := fmt.Fprintf(w, "%d,%s,%s\n", number, scoreCells(restored), scoreCells(input))
			return err
		})
	})
	if err != nil {
		return err
	}
	r.summary.ImageScores = after.means()
	// A mean over the sample frames alone is not comparable with one over all frames.
	if input := before.means(); input != (ImageScores{}) && (r.truth.scoredInput || allSampled) {
		r.summary.Input = &input
	}
	r.warnOfImageScores(frames, before.meanPSNR.count, after.meanPSNR.count, gain)
	r.showImageScores(frames, before, after)
	return nil
}

// warnOfImageScores takes the number of frames, those that have a PSNR, and the gain of those that have both.
func (r restoredReport) warnOfImageScores(frames, before, after int, gain mean) {
	if after < frames {
		rest := "the mean is that of the other " + formatCount(after) + ", and " + frameScoresFile + " shows which"
		if after == 0 {
			rest = "check that it is the truth of this stack"
		}
		r.warn("%s: there is no PSNR for %s of %s, whose truth is blank, not finite or equal to the result; %s",
			r.summary.Truth, formatCount(frames-after), countOf(frames, "frame"), rest)
	}
	if r.summary.Input != nil && before < after && gain.count > 0 {
		r.warn("the PSNR before is the mean of only %s, since the others are not finite or equal their truth; on the frames that have both, the result gains %s dB",
			countOf(before, "frame"), formatOptional(gain.value(), 1))
	}
	if change := gain.value(); change != nil && *change < -psnrLossToWarn {
		r.warn("the result is further from the truth than the input was, by %s dB of PSNR over %s; check the PSF, the noise model and the weight, and that %s is the clean image in the input's units",
			formatFixed(-*change, 1), countOf(gain.count, "frame"), r.summary.Truth)
	}
}

func eachWithTruth(results iter.Seq2[store.Result, error], truth *groundTruth, visit func(store.Result, store.TruthFrame) error) error {
	truthFrames := newTruthCursor(truth.frames)
	defer truthFrames.stop()
	var known store.TruthFrame
	for result, err := range results {
		if err != nil {
			return err
		}
		if err := truthFrames.through(result.Frame, func(next store.TruthFrame) error {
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

func (r restoredReport) showImageScores(frames int, before, after *imageTally) {
	was, now := *cmp.Or(r.summary.Input, new(ImageScores)), r.summary.ImageScores
	headline := func(label, unit string, was, now *float64, decimals int) page.Headline {
		h := page.Headline{Label: label, Value: formatOptional(now, decimals), Unit: unit}
		if was != nil {
			h.Note = "from " + formatFixed(*was, decimals) + " " + unit
		}
		return h
	}
	r.headline(headline("PSNR", "dB", was.PSNR, now.PSNR, 2),
		headline("SSIM", "", was.SSIM, now.SSIM, 3), headline("Relative error", "", was.RelativeError, now.RelativeError, 4))
	scores := r.summary.scoreTable()
	scores.Note = "Means over the frames that have a score. PSNR takes the truth's maximum as its peak."
	if r.summary.Input == nil {
		scores.Note += " To score the input as well, pass --truth to punctum run."
	}
	section := page.Section{Title: "Against the truth", Text: "Truth: " + r.summary.Truth, Tables: []page.Table{scores}}
	if frames > 1 {
		section.Charts = []page.Chart{
			after.psnr.chart("PSNR a frame", page.Axis{Label: "PSNR (dB)"}, after.psnr.series("After", page.Line), before.psnr.series("Before", page.Reference)),
			after.ssim.chart("SSIM a frame", page.Axis{Label: "SSIM"}, after.ssim.series("After", page.Line), before.ssim.series("Before", page.Reference)),
		}
	}
	r.add(section)
}
