package batch

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

func TestAPSFOnOtherPixelsIsRefused(t *testing.T) {
	for _, c := range []struct {
		psf, used, recorded float64
		refused             bool
	}{
		{50, 100, 100, true}, {160, 100, 0, true},
		{0, 100, 100, false}, {50, 0, 0, false}, {103, 100, 100, false}, {50, 50, 100, false}, {50, 100, 50, false},
	} {
		task := Task{Name: "deblur", Images: ImageFiles{PSF: filepath.Join(t.TempDir(), "psf.tif")}}
		if err := tiff.WriteFile(task.Images.PSF, frame.Frames{phantom.Gaussian(1, 1)}, tiff.Float32, c.psf); err != nil {
			t.Fatal(err)
		}
		if err := task.load(t.Context(), stack.Selection{}); err != nil {
			t.Fatal(err)
		}
		input, movie := stack.Description{Width: 32, Height: 32, PixelSize: c.recorded}, &stack.Movie{Region: stack.Region{Width: 32, Height: 32}}
		err := task.kind().complete(&job{input: input, planes: input, movie: movie, pixelSize: c.used}, report.Settings{})
		if (err != nil) != c.refused || err != nil && !strings.Contains(err.Error(), "but the frames have 100 nm") {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
