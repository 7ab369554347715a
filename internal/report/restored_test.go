package report

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

func (fx fixture) remember(r restoration) error {
	truth, err := Request{Truth: r.truthPath}.OpenTruth(fx.Context(), stack.Input{}, r.run.Results, stack.Selection{}, 0)
	if err != nil {
		return err
	}
	defer truth.Close()
	return truth.Remember(fx.Context(), fx.db, r.run, r.input)
}

func TestTheRestoredStackIsExactAndScored(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("cells", 4, 37, 24)
	fx.check(fx.remember(r))
	fx.check(os.Remove(r.truthPath))
	fx.finish(r, 3, 1, 4, 2)
	s := fx.report(r.run, Request{})
	file := must(stack.OpenPath(s.Files.Restored))
	fx.check(file.Close())
	near(t, "pixel size", file.PixelSize, 65, 1e-3)
	if !slices.EqualFunc(must(stack.ReadFrames(s.Files.Restored)), r.restored, sameFrame) || file.DType != "float32" {
		t.Errorf("the stack differs from what was stored: %+v", file.Description)
	}
	near(t, "PSNR", *s.PSNR, 20*math.Log10(200/2), 1e-3)
	near(t, "PSNR before", *s.Input.PSNR, 20*math.Log10(200/8), 1e-3)
	near(t, "relative error", *s.RelativeError, *s.Input.RelativeError/4, 1e-6)
	if !(*s.Input.SSIM < *s.SSIM && *s.SSIM < 1) {
		t.Errorf("SSIM went from %g to %g", *s.Input.SSIM, *s.SSIM)
	}
	rows := numbers(s.Files.FrameScores)
	for _, row := range rows {
		near(t, "a frame's gain", row[1]-row[4], 20*math.Log10(4), 1e-3)
	}
	near(t, "scored frames", float64(len(rows)), 4, 0)
	contains(t, "the page", pageOf(t, s), `id="divide"`, "Residual", "Convergence", "PSNR a frame", "SSIM a frame")
}

func TestAnUnfinishedStackEndsWithAWholeVolume(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("volumes", 9, 8, 8)
	r.run.Quantities = []frame.Quantity{{Name: "slices", Value: 3}, {Name: "z-step", Value: 250}}
	fx.check(fx.db.Redescribe(fx.Context(), r.run))
	for i, want := range []string{"[{slice 2 []}] 250", "[{time 2 []} {slice 3 []}] 250"} {
		fx.finish(r, 2*i+1, 2*i+2)
		file := must(stack.OpenPath(fx.report(r.run, Request{}).Files.Restored))
		fx.check(file.Close())
		if got := fmt.Sprint(file.Axes, file.ZStep); got != want {
			t.Errorf("the axes and z step are %s, want %s", got, want)
		}
	}
}

func sameFrame(a, b frame.Frame) bool { return slices.Equal(a.Pix, b.Pix) }

func TestOneTrueImageServesAllFrames(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("copies", 3, 16, 16)
	r.input[1], r.restored[1] = r.input[0], r.restored[0]
	fx.check(tiff.WriteFile(r.truthPath, r.truth[:1], tiff.Float32, 0))
	fx.finish(r, 2, 3)
	near(t, "PSNR from the file", *fx.report(r.run, Request{Truth: r.truthPath}).PSNR, 40, 1e-3)
	fx.check(fx.remember(r))
	near(t, "PSNR from the database", *fx.report(r.run, Request{}).PSNR, 40, 1e-3)
}

func TestATruthOfAnotherShapeIsRefused(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("cells", 3, 16, 16)
	for want, path := range map[string]string{
		"it is 17 x 16 pixels": fx.restoredRun("wider", 3, 17, 16).truthPath,
		"it has 2 frames":      fx.restoredRun("shorter", 2, 16, 16).truthPath,
		"not a table":          fx.file("truth.csv", "frame,x,y\n"),
	} {
		r.truthPath = path
		if err := fx.remember(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFramesKeepTheirPlacesAroundOneThatFailed(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("gap", 4, 16, 16)
	if s := fx.report(r.run, Request{Truth: r.truthPath}); s.Files.Restored != "" || !strings.Contains(pageOf(t, s), "unfinished") {
		t.Errorf("a run that has not begun gave %+v", s)
	}
	fx.finish(r, 1, 3)
	fx.record(r.run, failed(2, "it is not a number"))
	want := frame.Frames{r.restored[0], frame.New(16, 16), r.restored[2]}
	for _, state := range []string{"incomplete", "failed"} {
		s := fx.report(r.run, Request{Truth: r.truthPath})
		if s.State != state || !slices.EqualFunc(must(stack.ReadFrames(s.Files.Restored)), want, sameFrame) {
			t.Errorf("state %s, want %s, or the wrong frames", s.State, state)
		}
		contains(t, "the page", pageOf(t, s), "it is not a number", "zeros for the 1 frame")
		fx.finish(r, 4)
		want = append(want, r.restored[3])
	}
}

func TestPerfectAndBlankFramesGiveASensiblePage(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("extremes", 2, 5, 3)
	r.restored[0], r.restored[1], r.input[1] = r.truth[0], frame.New(5, 3), frame.New(5, 3)
	r.input[0].Pix[0] = float32(math.NaN())
	fx.check(fx.remember(r))
	fx.finish(r, 1, 2)
	contains(t, "the page", pageOf(t, fx.report(r.run, Request{})), "Against the truth")
}

func TestABlankTruthFrameLeavesTheOthersTheirScores(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("blank", 3, 16, 16)
	r.truth[1] = frame.New(16, 16)
	fx.check(tiff.WriteFile(r.truthPath, r.truth, tiff.Float32, 0))
	fx.finish(r, 1, 2, 3)
	if s := fx.report(r.run, Request{Truth: r.truthPath}); s.Input != nil {
		t.Error("the sample frames stand for the whole input")
	}
	fx.check(fx.remember(r))
	s := fx.report(r.run, Request{})
	near(t, "PSNR", *s.PSNR, 40, 1e-3)
	near(t, "PSNR before", *s.Input.PSNR, 20*math.Log10(200/8), 1e-3)
	if contains(t, "the page", pageOf(t, s), "no PSNR for 1 of 3 frames"); len(s.Warnings) != 1 || *s.SSIM < 0.9 {
		t.Errorf("SSIM %g, warnings %q", *s.SSIM, s.Warnings)
	}
}

func TestAResultWorseThanItsInputIsWarnedOf(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("worse", 2, 16, 16)
	r.input, r.restored = r.restored, r.input
	fx.check(fx.remember(r))
	fx.finish(r, 1, 2)
	contains(t, "the warnings", strings.Join(fx.report(r.run, Request{}).Warnings, " "), "than the input was, by 12.0 dB")
}

func TestTheGainIsGivenWhereTheMeansCoverDifferentFrames(t *testing.T) {
	fx := newFixture(t)
	r := fx.restoredRun("clean", 2, 16, 16)
	r.input[0] = r.truth[0]
	fx.check(fx.remember(r))
	fx.finish(r, 1, 2)
	contains(t, "the warnings", strings.Join(fx.report(r.run, Request{}).Warnings, " "), "only 1 frame", "gains 12.0 dB")
}
