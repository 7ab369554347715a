package batch

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/restore"
)

func TestFramesThatAreNotCalledSlicesAreNeverGuessedAtInSilence(t *testing.T) {
	path := filepath.Join(t.TempDir(), "plain.tif")
	if err := tiff.WriteFile(path, frame.NewVolume(8, 8, 5).Slices(), tiff.Float32, 100); err != nil {
		t.Fatal(err)
	}
	optics, plane := restore.Optics{NA: 1.3, Wavelength: 550}, phantom.Gaussian(1, 1)
	for want, task := range map[string]Task{
		"true []":             {Restore: restore.Settings{Optics: optics, ZStep: 250}},
		"one by one":          {Restore: restore.Settings{Optics: optics}},
		"taken for a z-stack": {Restore: restore.Settings{PSFSlices: frame.Frames{plane, plane, plane}}, Images: ImageFiles{PSF: "psf.tif"}},
	} {
		task.Name = "deblur"
		j, err := (&Batch{tasks: map[int]*Task{0: &task}, Task: task}).open(t.Context(), stack.Input{Path: path}, stack.Channel{}, false, nil)
		if err != nil {
			t.Fatal(err)
		}
		j.close()
		if got := fmt.Sprint(j.blocks, j.dataset.Warnings); !strings.Contains(got, want) || j.blocks == (want == "one by one") {
			t.Errorf("got %s, want %q", got, want)
		}
	}
}
