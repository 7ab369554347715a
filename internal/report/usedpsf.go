package report

import (
	"encoding/json"
	"fmt"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/restore"
)

// addUsedPSF writes and shows the PSF of a run that computed or prepared one.
func (r restoredReport) addUsedPSF() error {
	var c restore.Calibration
	readable := json.Unmarshal(r.view.Run.Calibration, &c) == nil
	psf := c.UsedPSF.Volume()
	if !readable || psf.Pix == nil {
		return nil
	}
	views := render.NewViews(psf.Width, psf.Height, psf.Depth)
	var planes []frame.Frame
	for z, slice := range psf.Slices() {
		planes = append(planes, slice)
		views.Add(slice, z)
	}
	shown, _ := views.ToScale(1)
	if psf.Depth == 1 {
		shown = psf.Slice(0)
	}
	scale := render.Scale{High: float64(kernel.Greatest(psf.Pix)) / 4, Root: true}
	r.add(page.Section{
		Title: "PSF", Text: "The PSF that was used, as " + psfFile + " holds it. The scale is a square root that ends at a quarter of the peak, to show the wings.",
		Samples: [][]page.Sample{{{Caption: fmt.Sprintf("%d × %d × %d voxels", psf.Width, psf.Height, psf.Depth), Picture: render.Picture(shown, scale, render.Grey())}}},
	})
	return r.writePSF(planes, tiff.Series{PixelSize: r.view.Run.PixelSize, ZStep: r.zStep})
}
