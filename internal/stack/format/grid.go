package format

import (
	"math"
	"slices"
)

// Dimension is one loop of an acquisition.
type Dimension struct {
	Axis Axis
	Size int
	// Stride is the distance between neighbours, in whatever the format counts. If they are not evenly
	// spaced, Offsets has the place of each instead.
	Stride  int64
	Offsets []int64
}

// Grid is nested loops, from the innermost. Each has a size of at least 1, and several may share an axis.
type Grid []Dimension

// MaxCount bounds the points of a grid, so that a product of two counts cannot overflow.
const MaxCount = 1 << 30

// Count is the number of points, but no more than MaxCount.
func (g Grid) Count() int {
	n := int64(1)
	for _, d := range g {
		n = min(n*int64(min(d.Size, MaxCount)), MaxCount)
	}
	return int(n)
}

// Has reports whether a loop runs along an axis.
func (g Grid) Has(a Axis) bool {
	return slices.ContainsFunc(g, func(d Dimension) bool { return d.Axis == a })
}

// Endless returns the grid with the points past its end going on along an axis.
func (g Grid) Endless(a Axis) Grid {
	return append(slices.Clip(g), Dimension{Axis: a, Size: math.MaxInt32})
}

// Locate returns the coordinate and the offset of point i.
func (g Grid) Locate(i int) (at Coordinate, offset int64) {
	scale := [AxisCount]int{1, 1, 1, 1}
	for ; len(g) > 0; g = g[1:] {
		d := g[0]
		k := i % d.Size
		at[d.Axis] += int32(k * scale[d.Axis])
		if offset += int64(k) * d.Stride; d.Offsets != nil {
			offset += d.Offsets[k]
		}
		// The scale grows only while it is at most i, so it cannot overflow.
		if i /= d.Size; i > 0 {
			scale[d.Axis] *= d.Size
		}
	}
	return at, offset
}

// Packed returns the grid with the strides of planes that follow each other at the given distance.
func (g Grid) Packed(stride int64) (packed Grid) {
	for _, d := range g {
		packed = append(packed, Dimension{Axis: d.Axis, Size: d.Size, Stride: stride})
		stride = int64(min(float64(stride)*float64(d.Size), MaxLength))
	}
	return packed
}
