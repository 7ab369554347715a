package batch

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/atomicfile"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

func TestTheZStepIsGivenOrAgreedOn(t *testing.T) {
	for _, c := range []struct {
		recorded    []float64
		given, want float64
		message     string
	}{
		{[]float64{20, 20}, 0, 20, ""}, {[]float64{0, 20}, 20, 20, ""},
		{[]float64{20}, 25, 25, "0.tif: --z-step 25 is used, but the metadata say 20 nm"},
		{[]float64{20, 0}, 0, 0, "1.tif: no z step"}, {[]float64{20, 50}, 0, 0, "1.tif: its planes are 50 nm apart"},
	} {
		var task Task
		task.Localize.ZStep = c.given
		for i, step := range c.recorded {
			task.Beads.PSF = append(task.Beads.PSF, filepath.Join(t.TempDir(), fmt.Sprint(i, ".tif")))
			err := atomicfile.Write(task.Beads.PSF[i], func(w io.Writer) error {
				return tiff.WriteVolume(w, slices.Repeat(frame.Frames{frame.New(4, 4)}, 5), tiff.Series{Type: tiff.Uint16, PixelSize: 100, ZStep: step})
			})
			if err != nil {
				t.Fatal(err)
			}
		}
		err := task.Beads.read(t.Context(), stack.Selection{}, &task.Localize)
		said := strings.Join(task.Beads.warnings, "")
		if err != nil {
			said = err.Error()
		}
		if task.Localize.ZStep != c.want || (err != nil) != (c.want == 0) || !strings.Contains(said, c.message) || c.message == "" && said != "" {
			t.Errorf("%+v: a step of %g, and %q", c, task.Localize.ZStep, said)
		}
	}
}
