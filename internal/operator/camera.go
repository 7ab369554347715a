package operator

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
)

// Camera maps light on a grid that is zoom times finer than the pixels to the pixels: a blur by a
// unit-sum Gaussian, then the sum over each pixel. Light that leaves the frame is lost.
//
// The map is separable and banded. To make both of its passes sums of whole runs, each row of the
// fine grid is stored by phase: first the fine columns 0, zoom, 2 zoom, ..., then 1, zoom+1, and so
// on. [Camera.Position] translates.
type Camera struct {
	width, height int
	footprint

	// gather sums fine rows into pixel rows, one phase at a time, and join sums the phases.
	// Their transposes are spread and part.
	gather, join, part, spread kernel.RowMix
	phases, padded, parted     []float32
}

// footprint is how one fine pixel lights a line of camera pixels.
type footprint struct {
	zoom, length int
	// shares holds length values for each phase. The first falls on the fine pixel's own camera
	// pixel plus first[phase].
	shares []float32
	first  []int
}

const (
	// footprintReach is the least distance, in standard deviations, at which the Gaussian is cut.
	footprintReach = 3.1
	// negligibleShare is dropped from a footprint.
	negligibleShare = 1e-5
)

func newFootprint(zoom int, sigma float64) footprint {
	length := int(math.Ceil((2*footprintReach*sigma+1)/kernel.StampUnit)) * kernel.StampUnit
	f := footprint{zoom, length, make([]float32, zoom*length), make([]int, zoom)}
	for phase := range zoom {
		f.first[phase] = -length/2 + 2*phase/zoom
		shares := f.shape(phase)
		for fine := range length * zoom {
			distance := float64(f.first[phase]*zoom+fine-phase) / (sigma * float64(zoom))
			shares[fine/zoom] += float32(math.Exp(-distance * distance / 2))
		}
		least, sum := float32(negligibleShare*float64(zoom)), float32(0)
		for k, share := range shares {
			if share < least {
				shares[k] = 0
			}
			sum += shares[k]
		}
		for k := range shares {
			shares[k] /= sum
		}
	}
	return f
}

func (f footprint) shape(phase int) []float32 { return f.shares[phase*f.length:][:f.length] }

// share is the part of the light of a fine row or column that falls on a row or column of pixels.
func (f footprint) share(fine, pixel int) float32 {
	if k := pixel - fine/f.zoom - f.first[fine%f.zoom]; k >= 0 && k < f.length {
		return f.shape(fine % f.zoom)[k]
	}
	return 0
}

// sources returns the range of the fine rows that can light a row of pixels.
func (f footprint) sources(pixel, pixels int) (first, end int) {
	return max(pixel-f.length/2, 0) * f.zoom, min(pixel+f.length/2+1, pixels) * f.zoom
}

// NewCamera returns the camera for frames of a size. Sigma is the Gaussian's standard deviation in pixels.
func NewCamera(width, height, zoom int, sigma float64) *Camera {
	return newCamera(width, height, newFootprint(zoom, sigma))
}

// Squared returns the map whose entries are the squares of this one's. Its adjoint turns the weights
// of the pixels into the squared norms of the weighted columns.
func (c *Camera) Squared() *Camera {
	f := c.footprint
	f.shares = make([]float32, len(f.shares))
	kernel.Multiply(f.shares, c.shares, c.shares)
	return newCamera(c.width, c.height, f)
}

func newCamera(width, height int, f footprint) *Camera {
	c := &Camera{width: width, height: height, footprint: f}
	stride, pad, fineWidth := c.stride(), c.pad(), f.zoom*width
	c.phases, c.padded, c.parted = make([]float32, height*f.zoom*stride), make([]float32, height*stride), make([]float32, height*fineWidth)
	c.gather.Reset(width)
	c.join.Reset(width)
	c.part.Reset(width)
	c.spread.Reset(fineWidth)
	for row := range height {
		c.gather.Row(row*f.zoom*stride + pad)
		for fine, end := f.sources(row, height); fine < end; fine++ {
			tap(&c.gather, fine*fineWidth, f.share(fine, row))
		}
		c.join.Row(row * width)
		for phase := range f.zoom {
			c.part.Row(row*fineWidth + phase*width)
			for k, share := range f.shape(phase) {
				tap(&c.join, (row*f.zoom+phase)*stride+pad-f.first[phase]-k, share)
				tap(&c.part, row*stride+pad+f.first[phase]+k, share)
			}
		}
	}
	for fine := range height * f.zoom {
		c.spread.Row(fine * fineWidth)
		c.tapLitRows(&c.spread, fine, fineWidth)
	}
	return c
}

// pad is the number of zeros on either side of a padded row, and stride is the length of that row.
func (c *Camera) pad() int    { return c.length / 2 }
func (c *Camera) stride() int { return (c.width + 2*c.pad() + 15) &^ 15 }

func tap(m *kernel.RowMix, src int, weight float32) {
	if weight != 0 {
		m.Tap(src, weight)
	}
}

// tapLitRows adds a tap for each row of pixels that a fine row lights.
func (c *Camera) tapLitRows(m *kernel.RowMix, fine, stride int) {
	top := fine/c.zoom + c.first[fine%c.zoom]
	for k, share := range c.shape(fine % c.zoom) {
		if row := top + k; row >= 0 && row < c.height {
			tap(m, row*stride, share)
		}
	}
}

// Position returns the column and row on the fine grid of an element of the map's input.
func (c *Camera) Position(index int) (column, row int) {
	run := index / c.width
	return index%c.width*c.zoom + run%c.zoom, run / c.zoom
}

// Size implements [Linear].
func (c *Camera) Size() (outputs, inputs int) {
	return c.width * c.height, c.width * c.height * c.zoom * c.zoom
}

// Apply implements [Linear].
func (c *Camera) Apply(dst, x []float32) {
	for phase := range c.zoom {
		c.gather.Apply(c.phases[phase*c.stride():], x[phase*c.width:])
	}
	c.join.Apply(dst, c.phases)
}

// Adjoint implements [Linear].
func (c *Camera) Adjoint(dst, y []float32) {
	for row := range c.height {
		copy(c.padded[row*c.stride()+c.pad():], y[row*c.width:][:c.width])
	}
	c.part.Apply(c.parted, c.padded)
	c.spread.Apply(dst, c.parted)
}

// SquaredNorm implements [Linear]: a column sums to at most 1, and a row to at most zoom squared.
func (c *Camera) SquaredNorm() float64 { return float64(c.zoom * c.zoom) }

// Multiplies is the number of multiply-adds in one Apply, or in one Adjoint.
func (c *Camera) Multiplies() int { return c.zoom*c.gather.Multiplies() + c.join.Multiplies() }
