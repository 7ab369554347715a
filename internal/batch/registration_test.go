package batch

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

func TestAPSFsFocusCountsThoughItsBeadsShowAnotherField(t *testing.T) {
	const side, step = 24, 50
	focus := [2]float64{4, 7} // in the planes of each half, whose middle is 5
	planes := frame.NewVolume(2*side, side, 11).Slices()
	for k, plane := range planes {
		for i := range plane.Pix {
			column, row := i%plane.Width, i/plane.Width
			r, z := math.Hypot(float64(column%side-12), float64(row-12)), float64(k)-focus[column/side]
			plane.Pix[i] = float32(100 + 1000*math.Exp(-r*r/4-z*z/3))
		}
	}
	task := Task{Beads: BeadFiles{PSF: []string{filepath.Join(t.TempDir(), "beads.tif")}}}
	task.Localize.ZStep = step
	if err := tiff.WriteFile(task.Beads.PSF[0], planes, tiff.Float32, 100); err != nil {
		t.Fatal(err)
	}
	for half, plane := range focus {
		j := job{settings: &task, pixelSize: 100, channel: stack.Channel{Number: half + 1}, selection: stack.Selection{Split: stack.LeftRight}}
		j.input.Width, j.input.Height = 64, 64
		if got, err := j.psfFocus(t.Context()); err != nil || math.Abs(got-(plane-5)*step) > 1 {
			t.Errorf("half %d has its focus at %g nm, %v", half+1, got, err)
		}
	}
}

func TestRegisterIsRefusedWithNothingToRegister(t *testing.T) {
	beads := []string{"a.csv", "b.csv"}
	b := Batch{Channels: stack.Channels{All: true}, Register: RegisterFiles{beads}}
	if _, err := b.describeChannels(t.Context(), []*job{{}}); !setting.IsUsage(err) || !strings.Contains(err.Error(), "--split") {
		t.Errorf("an input of one channel: %v", err)
	}
	if err := new(Reports).RegisterBy(t.Context(), beads, 0, report.Foreign{}); !setting.IsUsage(err) || !strings.Contains(err.Error(), "--run") {
		t.Errorf("a report that names no runs: %v", err)
	}
}
