package camera

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Model says how a camera turns light into counts.
type Model struct {
	Sensor Sensor
	Noise  Noise
	Stop   Stop
	// HotPixels holds indexes into a frame, in rising order.
	HotPixels []int
}

// maxPhotons bounds a pixel, in photons, so that no sum overflows. A pixel beyond it is a fault.
const maxPhotons = 1e12

// CopyPhotons copies an area of a frame in the photons of the noise law, with NaN where a pixel has no usable value.
func (c *Model) CopyPhotons(dst frame.Frame, whole *Exposure, area image.Rectangle) {
	whole.CopyUsable(dst, area)
	c.Stop.Correct(dst, area.Add(whole.Origin))
	nan := float32(math.NaN())
	// Far below zero is no reading of this camera, but padding or a dead pixel.
	kernel.ScaleWithin(dst.Pix, dst.Pix, float32(c.Noise.Zero), float32(1/c.Noise.Slope), -10, maxPhotons, nan)
	for y := 0; y < dst.Height && len(c.HotPixels) > 0; y++ {
		data := dst.Row(y)
		row := (area.Min.Y + y) * whole.Width
		first, _ := slices.BinarySearch(c.HotPixels, row+area.Min.X)
		for _, hot := range c.HotPixels[first:] {
			if hot >= row+area.Max.X {
				break
			}
			data[hot-row-area.Min.X] = nan
		}
	}
}

// NoisyPixels are those that the frames show to vary more than the noise law and any map say.
type NoisyPixels struct {
	Width  int `json:"width"`
	Height int `json:"height"`
	// Indexes are into a frame of that size, and Excess has each one's extra variance in counts squared.
	Indexes []int     `json:"indexes"`
	Excess  []float32 `json:"excess"`
}

// WithNoise returns a sensor whose excess variance is over the part of its own that the noise law holds, with that of the noisy pixels added.
func (s Sensor) WithNoise(readVariance float64, noisy NoisyPixels) Sensor {
	if mapped := s.ExcessVariance; mapped.Pix != nil {
		s.ExcessVariance = frame.New(mapped.Width, mapped.Height)
		kernel.Affine(s.ExcessVariance.Pix, mapped.Pix, 1, -float32(readVariance))
	} else if len(noisy.Indexes) > 0 {
		s.ExcessVariance = frame.New(noisy.Width, noisy.Height)
	}
	for k, i := range noisy.Indexes {
		s.ExcessVariance.Pix[i] += noisy.Excess[k]
	}
	return s
}
