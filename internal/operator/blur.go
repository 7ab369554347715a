package operator

import (
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Blur is the convolution of an image with a PSF.
type Blur struct {
	across, down      axis
	forward, backward correlator
	// extended takes the backward correlation when that has margins to fold in; else it is nil.
	extended    []float32
	squaredNorm float64
}

// correlator slides taps over an extended image, to every place where they lie wholly on it.
type correlator interface {
	correlate(dst, image []float32)
}

// NewBlur returns the blur of images of the given size. The PSF has odd sides, and its centre is its
// middle pixel.
func NewBlur(psf frame.Frame, width, height int, boundary Boundary) *Blur {
	return newBlur(psf, width, height, boundary, cheapestCorrelator)
}

func newBlur(psf frame.Frame, width, height int, boundary Boundary, build func(frame.Frame, axis, axis) correlator) *Blur {
	b := &Blur{across: extend(width, psf.Width/2, boundary), down: extend(height, psf.Height/2, boundary)}
	turned := frame.Frame{Width: psf.Width, Height: psf.Height, Pix: slices.Clone(psf.Pix)}
	slices.Reverse(turned.Pix)
	b.forward = build(turned, b.across, b.down)
	var sum float64
	for _, v := range psf.Pix {
		sum += math.Abs(float64(v))
	}
	b.squaredNorm = sum * sum
	switch {
	case mirrorSymmetric(psf):
		b.backward = b.forward
	case boundary == Periodic:
		b.backward = build(psf, b.across, b.down)
	default:
		b.backward = build(psf, extend(width, psf.Width-1, zeros), extend(height, psf.Height-1, zeros))
		b.extended = make([]float32, len(b.across.source)*len(b.down.source))
		b.squaredNorm = sum * b.largestColumnSum(psf)
	}
	return b
}

func cheapestCorrelator(taps frame.Frame, across, down axis) correlator {
	terms := cheapestTerms(taps)
	plan := planFourier(taps, across, down)
	if plan.cost < float64(multiplies(terms)*across.length*down.length) {
		return newFourier(taps, across, down, plan)
	}
	return newSeparable(terms, across, down)
}

func mirrorSymmetric(psf frame.Frame) bool {
	for y := range psf.Height {
		row := psf.Row(y)
		for x, v := range row {
			if v != row[psf.Width-1-x] || v != psf.Row(psf.Height - 1 - y)[x] {
				return false
			}
		}
	}
	return true
}

// largestColumnSum bounds the 1-norm of a reflective blur. An asymmetric PSF can use a pixel near the
// border twice along each axis.
func (b *Blur) largestColumnSum(psf frame.Frame) float64 {
	if slices.Min(psf.Pix) < 0 {
		return 4 * math.Sqrt(b.squaredNorm)
	}
	n, _ := b.Size()
	sums := make([]float32, n)
	b.Adjoint(sums, slices.Repeat([]float32{1}, n))
	return float64(slices.Max(sums))
}

// Size implements [Linear].
func (b *Blur) Size() (outputs, inputs int) {
	return b.across.length * b.down.length, b.across.length * b.down.length
}

// SquaredNorm implements [Linear].
func (b *Blur) SquaredNorm() float64 { return b.squaredNorm }

// Apply implements [Linear].
func (b *Blur) Apply(dst, x []float32) { b.forward.correlate(dst, x) }

// Adjoint implements [Linear].
func (b *Blur) Adjoint(dst, y []float32) {
	if b.extended == nil {
		b.backward.correlate(dst, y)
		return
	}
	b.backward.correlate(b.extended, y)
	clear(dst)
	width, stride := b.across.length, len(b.across.source)
	for place, row := range b.down.source {
		line, out := b.extended[place*stride:][:stride], dst[row*width:][:width]
		b.across.foldMargins(line)
		kernel.AddScaled(out, out, line[b.across.margin:], 1)
	}
}
