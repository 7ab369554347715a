package operator

import (
	"iter"

	"github.com/punctum/punctum/internal/kernel"
)

// Shape is the width, the height and the depth of a volume. An image has a depth of one.
type Shape [3]int

// Len is the number of voxels.
func (s Shape) Len() int { return s[0] * s[1] * s[2] }

// Window is the part of a larger volume that the camera sees, in its middle. The two may be the same.
type Window struct{ Whole, Seen Shape }

// corner returns where the seen part begins along an axis.
func (w Window) corner(axis int) int { return (w.Whole[axis] - w.Seen[axis]) / 2 }

// RowStarts yields where each seen row begins in the whole volume, in their order.
func (w Window) RowStarts() iter.Seq[int] {
	return func(yield func(int) bool) {
		for z := range w.Seen[2] {
			for y := range w.Seen[1] {
				if !yield(((z+w.corner(2))*w.Whole[1]+y+w.corner(1))*w.Whole[0] + w.corner(0)) {
					return
				}
			}
		}
	}
}

// Crop sets dst to the seen part of the whole volume.
func (w Window) Crop(dst, whole []float32) {
	for at := range w.RowStarts() {
		dst = dst[copy(dst, whole[at:][:w.Seen[0]]):]
	}
}

// Extend sets each voxel of the whole volume to the nearest one that is seen.
func (w Window) Extend(whole, seen []float32) {
	nearest := func(i, axis int) int { return min(max(i-w.corner(axis), 0), w.Seen[axis]-1) }
	for row := range w.Whole[1] * w.Whole[2] {
		in := seen[(nearest(row/w.Whole[1], 2)*w.Seen[1]+nearest(row%w.Whole[1], 1))*w.Seen[0]:][:w.Seen[0]]
		out := whole[row*w.Whole[0]:][:w.Whole[0]]
		kernel.Fill(out[:w.corner(0)], in[0])
		kernel.Fill(out[w.corner(0)+copy(out[w.corner(0):], in):], in[len(in)-1])
	}
}
