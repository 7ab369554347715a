package localize

import (
	"context"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
)

// checkSaturation warns of light that saturates the camera in most frames. It takes them uncorrected.
func (c *Calibration) checkSaturation(ctx context.Context, frames frame.Source) error {
	read, saturated := 0, 0
	err := camera.Sample(ctx, frames, frame.Spread(frames.Len(), saturationFrames), func(int) bool { return false }, func(f frame.Frame) error {
		if e, err := camera.NewExposure(f); err == nil {
			hot := func(i int) bool { _, found := slices.BinarySearch(c.HotPixels, i); return found }
			if read++; len(slices.DeleteFunc(e.Saturated(), hot)) >= saturatedPixels {
				saturated++
			}
		}
		return nil
	})
	if 2*saturated > read {
		c.warn("most frames have saturated pixels, as on a bead that is too bright; positions there are rough and false molecules may lie " +
			"around them, so leave that part out with --roi, or record with less light or gain")
	}
	return err
}
