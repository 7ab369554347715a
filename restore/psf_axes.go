package restore

import (
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
)

// A quarter turn about the optical axis leaves nearly any PSF more alike than one about another axis. One that is far
// rounder about x or y was saved with its axes in another order.

const (
	// The turns are compared within roundReach voxels of the peak.
	roundReach = 8
	// Another axis is taken for z if a turn about it changes the PSF by less than rounderShare of what one about z does.
	rounderShare = 0.35
)

// upright returns the PSF with the axis about which it is round as z, and the name of that axis unless it was z.
func upright(v frame.Volume) (_ frame.Volume, axis string) {
	z := brightestSlice(v)
	medians := frame.New(v.Width, v.Height) // A hot pixel is no peak.
	camera.Median(medians, v.Slice(z).Pix)
	kernel.AddScaled(medians.Pix, medians.Pix, v.Slice(z).Pix, 0.01)
	i := slices.Index(medians.Pix, slices.Max(medians.Pix))
	peak, sides := [3]int{i % v.Width, i / v.Width, z}, [3]int{v.Width, v.Height, v.Depth}
	reach := roundReach
	for k, p := range peak {
		reach = min(reach, p, sides[k]-1-p)
	}
	level := camera.Quantile(v.Pix, 0.5)
	changes := turnChanges(func(at [3]int) float64 {
		return float64(v.Slice(peak[2] + at[2]).Row(peak[1] + at[1])[peak[0]+at[0]] - level)
	}, reach)
	swapped := slices.Index(changes[:], slices.Min(changes[:]))
	if reach < 2 || swapped != 0 && swapped != 1 || !(changes[swapped] < rounderShare*rounderShare*changes[2]) {
		return v, ""
	}
	sides[swapped], sides[2] = sides[2], sides[swapped]
	out := frame.NewVolume(sides[0], sides[1], sides[2])
	for i := range out.Pix {
		at := [3]int{i % out.Width, i / out.Width % out.Height, i / out.Width / out.Height}
		at[swapped], at[2] = at[2], at[swapped]
		out.Pix[i] = v.Slice(at[2]).Row(at[1])[at[0]]
	}
	return out, [...]string{"x", "y"}[swapped]
}

// turnChanges returns, for each axis, by how much a quarter turn about it changes a cube around the origin. It compares
// the sums over mirror images, in which a small shift of the centre cancels. Each counts against its size, so that the
// faint cone of a PSF matters beside its core.
func turnChanges(value func(at [3]int) float64, reach int) (changes [3]float64) {
	folded := func(at [3]int) (sum float64) {
		for signs := range 8 {
			sum += value([3]int{at[0] * (1 - signs&1*2), at[1] * (1 - signs&2), at[2] * (1 - signs&4/2)})
		}
		return max(sum, 0)
	}
	side, faint := reach+1, faintShare*folded([3]int{})
	for i := range side * side * side {
		at := [3]int{i % side, i / side % side, i / side / side}
		for axis := range changes {
			turned, a, b := at, (axis+1)%3, (axis+2)%3
			turned[a], turned[b] = at[b], at[a]
			p, q := folded(at), folded(turned)
			changes[axis] += (p - q) * (p - q) / (p + q + faint)
		}
	}
	return changes
}
