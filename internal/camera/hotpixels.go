package camera

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Hot pixels, dead pixels and cosmic rays arise in the camera, so they are sharper than anything that came
// through the PSF. A pixel is flagged if its sharpness exceeds what the PSF allows by several
// standard deviations of the noise.

const (
	// curvatureDeviations is that number for [HotPixels].
	curvatureDeviations = 5
	// MedianDeviations is that number for a test of the distance from the median of the 3x3 pixels around.
	MedianDeviations = 7
)

// HotPixels returns, in rising order, the pixels that are too bright for a Gaussian PSF whose standard
// deviation is sigma pixels. It skips a pixel if any of
// the 3x3 around it is not finite, or is zero in valid, which may be absent.
//
// The sharpness is the second difference across of the second difference down, over four. For a lone
// pixel it equals the range of the 3x3 pixels around; for a PSF whose neighbours have the share r of
// its centre, it is at most (1-r)/(1+r) of that range.
func HotPixels(f, valid frame.Frame, sigma float64, n Noise) (found []int) {
	r := math.Exp(-0.5 / (sigma*sigma + 1.0/12))
	allowed := float32(max(1.3*(1-r)/(1+r), 0.3))
	if f.Width < 3 || f.Height < 3 {
		return nil
	}
	slope, zero := float32(n.Slope), float32(n.Zero)
	mirror := func(i, size int) int { return size - 1 - max(size-1-max(i, -i), max(i, -i)-size+1) }
	for y := range f.Height {
		up, down := mirror(y-1, f.Height), mirror(y+1, f.Height)
		above, row, below := f.Row(up), f.Row(y), f.Row(down)
		// The sharpness has 9/4 of a pixel's variance, and more where the frame is mirrored.
		scale, step := curvatureDeviations*curvatureDeviations*2.25*slope, 1
		if kernel.CountSharp(row[1:f.Width-1], row, row[2:], above[1:], below[1:], above, above[2:], below, below[2:], scale, zero, slope) == 0 {
			step = f.Width - 1 // Only the ends are left to look at.
		}
		for x := 0; x < f.Width; x += step {
			centre := row[x]
			left, right := x-1, x+1
			if x == 0 || right == f.Width {
				left, right = mirror(left, f.Width), mirror(right, f.Width)
			}
			sides := (row[left] + row[right] + above[x] + below[x]) / 4
			sharpness := centre - 2*sides + (above[left]+above[right]+below[left]+below[right])/4
			threshold := scale * max(sides-zero, slope)
			if !(sharpness > 0 && sharpness*sharpness > threshold) {
				continue
			}
			least, most, usable := centre, centre, true
			for _, v := range [...]int{up, y, down} {
				for _, u := range [...]int{left, x, right} {
					value := f.Row(v)[u]
					least, most = min(least, value), max(most, value)
					usable = usable && kernel.Finite(value) && (valid.Pix == nil || valid.Row(v)[u] > 0)
				}
			}
			if left == right || up == down {
				threshold *= 2
			}
			if excess := sharpness - allowed*(most-least); usable && excess > 0 && excess*excess > threshold {
				found = append(found, y*f.Width+x)
			}
		}
	}
	return found
}
