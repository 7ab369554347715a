package batch

import (
	"image"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
)

func TestAMapOfTheChipServesFramesThatStateTheirOrigin(t *testing.T) {
	chip := frame.New(40, 30)
	for i := range chip.Pix {
		chip.Pix[i] = float32(i)
	}
	region := stack.Region{X: 1, Y: 2, Width: 4, Height: 3}
	for _, c := range []struct {
		origin  *image.Point
		refusal string
	}{{&image.Point{20, 10}, ""}, {&image.Point{38, 10}, "does not cover"}, {nil, "do not place them"}} {
		maps := localize.CameraMaps{Offset: &chip}
		err := CameraFiles{Offset: "chip.tif"}.crop(&maps, stack.Description{Width: 8, Height: 6, Origin: c.origin}, region)
		if c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("at %v: %v, want %q", c.origin, err, c.refusal)
		}
		if c.refusal == "" && (err != nil || maps.Offset.Width != 4 || maps.Offset.Pix[0] != 12*40+21) {
			t.Errorf("at %v: %v, %v", c.origin, maps.Offset, err)
		}
	}
}
