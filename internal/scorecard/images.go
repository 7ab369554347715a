package main

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/phantom"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/internal/tiff"
)

// writePhantom writes a case of package phantom as image.tif, psf.tif and truth.tif.
func writePhantom(folder, name string) (err error) {
	c, ok := phantom.NewCase(name)
	if !ok {
		return fmt.Errorf("package phantom has no case %q", name)
	}
	for file, image := range map[string]frame.Frame{"image.tif": c.Data, "psf.tif": c.PSF, "truth.tif": c.Truth} {
		err = errors.Join(err, tiff.WriteFile(filepath.Join(folder, file), frame.Frames{image}, tiff.Float32, 0))
	}
	return err
}

// scoreImage gives the PSNR of all planes together, with the truth's maximum as the peak.
func (s scoring) scoreImage(f figures, path, truthPath string) error {
	restored, restoredErr := stack.ReadFrames(path)
	truth, truthErr := stack.ReadFrames(truthPath)
	if err := errors.Join(restoredErr, truthErr); err != nil {
		return err
	}
	got, want := [3]int{restored[0].Width, restored[0].Height, len(restored)}, [3]int{truth[0].Width, truth[0].Height, len(truth)}
	row := func(z, y int) []float32 { return restored[z].Row(y) }
	if s.swap {
		got[1], got[2] = got[2], got[1]
		row = func(z, y int) []float32 { return restored[y].Row(z) }
	}
	if got != want {
		return fmt.Errorf("the result has the size %v, and the truth %v", got, want)
	}
	var peak, squares, pixels float64
	for z, plane := range truth {
		for y := 0; y < plane.Height && z+1 != s.omit; y++ {
			for x, value := range row(z, y) {
				t := float64(plane.Row(y)[x])
				peak, squares, pixels = max(peak, t), squares+(float64(value)-t)*(float64(value)-t), pixels+1
			}
		}
	}
	f.set("psnr", 10*math.Log10(peak*peak*pixels/squares))
	return nil
}
