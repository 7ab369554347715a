package report

import (
	"context"
	"io"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/internal/unit"
)

// writeAsScanned writes the volumes of an xz scan with their rows along z again.
func (r restoredReport) writeAsScanned(ctx context.Context, volumes int) (err error) {
	v := r.view.Run.Units
	r.summary.Files.Restored, err = r.folder.write(restoredFile, func(w io.Writer) error {
		stack, err := tiff.NewWriter(w, tiff.Series{
			Width: v.Width, Height: v.Depth, Frames: volumes * v.Height, Slices: v.Height,
			Type: tiff.Float32, PixelSize: r.view.Run.PixelSize, RowStep: r.zStep, ZStep: v.ScanStep,
		})
		if err != nil {
			return err
		}
		upright := frame.NewVolume(v.Width, v.Height, v.Depth)
		for slice, err := range volumeSlices(ctx, r.view, volumes) {
			if err != nil {
				return err
			}
			if copy(upright.Slice((slice.Frame-1)%v.Depth).Pix, slice.Image.Pix); slice.Frame%v.Depth != 0 {
				continue
			}
			for _, scanned := range unit.SwapYZ(upright).Slices() {
				if err := stack.WriteFrame(scanned); err != nil {
					return err
				}
			}
		}
		return stack.Close()
	})
	return err
}
