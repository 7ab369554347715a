// Package background finds the light that stays in a span of frames while molecules blink: a static
// image, and the beads on it. Light is in photons, so that a pixel's variance is its mean, and NaN marks a
// pixel without a value. Lengths are pixels, from the outer corner of the first.
//
// Frame t is taken to be
//
//	a_t B + c_t + the derivatives of B, each times a factor + beads + molecules + noise,
//
// where the factors follow bleaching, the laser and drift, and the molecules only ever add light. A
// temporal median (Hoogendoorn et al., "The fidelity of stochastic single-molecule super-resolution
// reconstructions critically depends upon robust background estimation") takes what is lit more than
// half of the time for background. Here a level counts only if no frame falls far beneath it and several
// agree with it within their noise, which blinking light does not do; see static.go. Beads are found
// and subtracted first; see findbeads.go. Molecules that outlast the span are taken out last; see spots.go.
package background

import (
	"context"
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Span is the steady light of some consecutive frames.
type Span struct {
	// Static is the mean of the background, without the beads.
	Static frame.Frame
	// Beads has the brightest first.
	Beads []Bead
}

// Optics is what the estimate needs to know about the instrument.
type Optics struct {
	// Sigma is the standard deviation of the PSF, and LargestBead that of the widest spot that may be a bead.
	// At zero there are no beads.
	Sigma, LargestBead float64
	// LeastBead is the light below which a spot is none.
	LeastBead float64
	// ExcessVariance is how much more each pixel varies than its light explains. It may be absent.
	ExcessVariance frame.Frame
}

// Estimate finds the steady light in frames of one size, which are in their order. It overwrites them.
func Estimate(ctx context.Context, frames []frame.Frame, o Optics) (Span, error) {
	excess := frame.New(frames[0].Width, frames[0].Height)
	if o.ExcessVariance.Pix != nil {
		kernel.AtLeast(excess.Pix, o.ExcessVariance.Pix, 0)
	}
	var beads []Bead
	if o.LargestBead > 0 {
		var err error
		if beads, err = removeBeads(ctx, frames, excess, o); err != nil {
			return Span{}, err
		}
	}
	for i := range beads {
		beads[i].hideCore(frames, o.Sigma)
	}
	static, err := estimateStatic(ctx, frames, excess, o.Sigma)
	if err == nil {
		removeSpots(static, o.Sigma)
	}
	return Span{static, beads}, err
}

// Image is a part of a frame. Its pixels are addressed as those of the whole frame are.
type Image struct {
	frame.Frame
	Corner image.Point
}

// Bounds returns the pixels that the image holds.
func (m Image) Bounds() image.Rectangle { return image.Rect(0, 0, m.Width, m.Height).Add(m.Corner) }

// RowIn returns the pixels of row y that lie in a rectangle within the bounds.
func (m Image) RowIn(y int, r image.Rectangle) []float32 {
	return m.Row(y - m.Corner.Y)[r.Min.X-m.Corner.X : r.Max.X-m.Corner.X]
}

// Add adds a multiple of another image where the two overlap.
func (m Image) Add(other Image, factor float32) {
	both := m.Bounds().Intersect(other.Bounds())
	for y := both.Min.Y; y < both.Max.Y; y++ {
		kernel.AddScaled(m.RowIn(y, both), m.RowIn(y, both), other.RowIn(y, both), factor)
	}
}

// CopyFrom sets the image to another, and to NaN beyond that.
func (m Image) CopyFrom(other Image) {
	both := m.Bounds().Intersect(other.Bounds())
	if both != m.Bounds() {
		kernel.Fill(m.Pix, float32(math.NaN()))
	}
	for y := both.Min.Y; y < both.Max.Y; y++ {
		copy(m.RowIn(y, both), other.RowIn(y, both))
	}
}
