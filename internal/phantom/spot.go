package phantom

import (
	"math"

	"github.com/punctum/punctum/frame"
)

// GaussianSpot adds a spot to a frame, with lengths in pixels.
func GaussianSpot(f frame.Frame, x, y, sigma, light float64) {
	share := func(pixel int, centre float64) float64 {
		return (math.Erf((float64(pixel+1)-centre)/sigma/math.Sqrt2) - math.Erf((float64(pixel)-centre)/sigma/math.Sqrt2)) / 2
	}
	for i := range f.Pix {
		f.Pix[i] += float32(light * share(i%f.Width, x) * share(i/f.Width, y))
	}
}
