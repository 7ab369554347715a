package beadstack

import (
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Distances between planes are squared, and those of unit vectors: 2 less twice the correlation.
const (
	// The stage has jumped between planes that are jumpDistance apart, and jumpRatio times as far as those around them.
	// A step of 200 nm gives about half that distance.
	jumpDistance, jumpRatio = 0.25, 6
	// The stage has turned where planes as far before as after are apart by under turnRatio of their distance
	// from the turn. An even sweep gives 2 to 4. A plain PSF mirrors itself too, but where it has focusShare of its best contrast.
	turnRatio, focusShare = 0.3, 0.7
	// Frames share a position if under restShare of the usual step lies between them.
	restShare = 0.3
	// Planes whose noise alone puts them restNoise apart cannot show a rest, as those of a plain PSF far from focus do not.
	restNoise = 0.2
	// restErrors is the standard errors by which the distances within a rest may differ.
	restErrors = 5
	// mostRepeats is the most frames at one position, and mostCompared the most pixels by which planes are compared.
	mostRepeats, mostCompared = 100, 4096
)

// Sweep returns a stack as one pass through focus with a plane at each position, over a background that stays the same.
// It judges the stage's movement from the images. Each note says what it has changed.
func Sweep(planes frame.Frames) (even frame.Frames, notes []string) {
	if Check(planes) != nil {
		return planes, nil
	}
	planes, faded := withoutFading(planes)
	if faded {
		notes = append(notes, "its background changes from plane to plane, as when it bleaches, and the change is taken out")
	}
	t := newTrajectory(planes)
	if part := t.betweenJumps(); len(part) < len(t) {
		notes = append(notes, fmt.Sprintf("the stage jumps, so only planes %s are used, in which it moves evenly", part.name()))
		t = part
	}
	if part := t.betweenTurns(); len(part) < len(t) {
		notes = append(notes, fmt.Sprintf("the stage turns back, so only planes %s are used, in which it moves one way", part.name()))
		t = part
	}
	if grouped, repeats := t.groupRepeats(); repeats > 1 {
		notes = append(notes, fmt.Sprintf("it has %d frames at each position, which are averaged; the z step is taken as that between positions", repeats))
		t = grouped
	}
	if part := t.moving(); len(part) < len(t) {
		notes = append(notes, fmt.Sprintf("the stage rests at an end, so only planes %s are used, in which it moves", part.name()))
		t = part
	}
	for _, p := range t {
		var own frame.Frames
		for _, k := range p.planes {
			own = append(own, planes[k])
		}
		even = append(even, mean(own))
	}
	return even, notes
}

// mean returns that of some planes. It is the plane itself if there is one.
func mean(planes frame.Frames) frame.Frame {
	if len(planes) == 1 {
		return planes[0]
	}
	sum := frame.New(planes[0].Width, planes[0].Height)
	for _, f := range planes {
		kernel.AddScaled(sum.Pix, sum.Pix, f.Pix, 1/float32(len(planes)))
	}
	return sum
}

// position is what the beads look like in some planes of a stack.
type position struct {
	planes []int
	// image has the pixels on the beads, with a mean of zero and a length of one. Contrast is the length that they had.
	image    []float32
	contrast float64
}

// trajectory is the positions in the order in which they were recorded.
type trajectory []position

func newTrajectory(planes frame.Frames) trajectory {
	detail := detailOf(mean(planes))
	least := quantile(slices.Clone(detail), 1-min(0.1, mostCompared/float64(len(detail))))
	var compared []int
	for i, v := range detail {
		if v >= least {
			compared = append(compared, i)
		}
	}
	t := make(trajectory, len(planes))
	for k, f := range planes {
		image := make([]float32, len(compared))
		for j, i := range compared {
			image[j] = f.Pix[i]
		}
		kernel.Affine(image, image, 1, float32(-kernel.Total(image)/float64(len(image))))
		t[k] = position{[]int{k}, image, math.Sqrt(kernel.Dot(image, image))}
		kernel.Affine(image, image, float32(1/(t[k].contrast+1e-20)), 0)
	}
	return t
}

// detailOf returns an image without its noise and its uneven lighting.
func detailOf(f frame.Frame) []float32 {
	detail := blur(f, 1.5).Pix
	kernel.Subtract(detail, detail, blur(f, 8).Pix)
	return detail
}

// name gives the first and the last plane, counted from 1.
func (t trajectory) name() string {
	ends := slices.Concat(t[0].planes, t[len(t)-1].planes)
	return fmt.Sprintf("%d to %d", slices.Min(ends)+1, slices.Max(ends)+1)
}

// distance takes the nearest position for one beyond the ends.
func (t trajectory) distance(i, j int) float64 {
	at := func(k int) []float32 { return t[min(max(k, 0), len(t)-1)].image }
	return max(2-2*kernel.Dot(at(i), at(j)), 0)
}

// along is the inner product of the change from a to b with that from c to d.
func (t trajectory) along(a, b, c, d int) float64 {
	return (t.distance(b, c) - t.distance(b, d) - t.distance(a, c) + t.distance(a, d)) / 2
}

// betweenJumps returns the longest part without a jump in which the beads change, or else all.
func (t trajectory) betweenJumps() trajectory {
	var longest trajectory
	first := 0
	for k := range t {
		var around []float64
		for j := max(k-4, 0); j < min(k+5, len(t)-1); j++ {
			around = append(around, t.distance(j, j+1))
		}
		// One spoilt plane is no jump.
		gap := min(t.distance(k, k+1), t.distance(k-1, k+1), t.distance(k, k+2))
		if k < len(t)-1 && gap < max(jumpDistance, jumpRatio*quantile(around, 0.5)) {
			continue
		}
		if part := t[first : k+1]; len(part) > len(longest) && len(part) >= leastPlanes && part.distance(0, len(part)/2) > jumpRatio*part.distance(len(part)/2, len(part)/2+1) {
			longest = part
		}
		first = k + 1
	}
	if longest == nil {
		return t
	}
	return longest
}

// betweenTurns returns the longest part without a turn, in the direction in which the stage set out.
func (t trajectory) betweenTurns() trajectory {
	var sharpest float64
	for _, p := range t {
		sharpest = max(sharpest, p.contrast)
	}
	turn, least := 0, turnRatio
	for twice := 4; twice < 2*len(t)-5; twice++ { // A turn may lie between two planes.
		before, after := twice/2, (twice+1)/2
		var across, along float64
		for j := 1; j <= min(before, len(t)-1-after, len(t)/4); j++ {
			across, along = across+t.distance(before-j, after+j), along+(t.distance(before-j, before)+t.distance(after, after+j))/2
		}
		if across < least*along && t[before].contrast < focusShare*sharpest {
			turn, least = twice, across/along
		}
	}
	if turn == 0 {
		return t
	}
	out, back := t[:turn/2+1].betweenTurns(), slices.Clone(t[(turn+1)/2:])
	slices.Reverse(back)
	if back = back.betweenTurns(); len(back) > len(out) {
		return back
	}
	return out
}

// steps returns how far the stage moves after each position but the last, in mean steps. Each is the change of the image
// along that between two other positions, whose noise is independent of its own.
func (t trajectory) steps() []float64 {
	reach, steps := max(len(t)/12, 2), make([]float64, len(t)-1)
	for k := range steps {
		from, to := max(k-reach, 0), min(k+1+reach, len(t)-1)
		if from == k {
			from = k + 2
		}
		if to == k+1 {
			to = k - 1
		}
		steps[k] = t.along(k, k+1, from, to) / (t.distance(from, to) + 1e-9) * float64(to-from)
	}
	return steps
}

// groupRepeats joins the frames of each position, if the stage moves only after every so many.
func (t trajectory) groupRepeats() (grouped trajectory, repeats int) {
	if len(t) < 2*leastPlanes {
		return t, 1
	}
	steps, offset := t.steps(), 0
	for n := 2; n <= min(len(t)/leastPlanes, mostRepeats); n++ {
		for phase := range n {
			var moves []float64
			var rests float64
			for k, step := range steps {
				if k%n == phase {
					moves = append(moves, step)
				} else {
					rests += step
				}
			}
			// In an even sweep, each step is 1. Here most of the moves are about n, and the rests add up to little.
			if usual := quantile(moves, 0.3); usual > 0.6*float64(n) && math.Abs(rests) < restShare*usual*float64(len(moves)) {
				repeats, offset = n, n-1-phase
			}
		}
	}
	if repeats == 0 {
		return t, 1
	}
	for k, p := range t {
		if k == 0 || (k+offset)%repeats == 0 {
			grouped = append(grouped, position{image: p.image})
		}
		last := &grouped[len(grouped)-1]
		last.planes = append(last.planes, p.planes...)
	}
	return grouped, repeats
}

// moving returns the positions without those at either end in which the stage rests.
func (t trajectory) moving() trajectory {
	if len(t) < 2*leastPlanes {
		return t
	}
	// Noise alone gives every pair of planes one distance, within a few standard errors of a chi-squared sum over the pixels.
	chance := 1 + restErrors*math.Sqrt(2/float64(len(t[0].image)))
	resting := func(t trajectory) (count int) {
		reach := max(len(t)/8, 3)
		for k := max(len(t)/25, 2); k < len(t)/2 && k+reach+2 < len(t); k++ {
			from, to := k+1, k+1+reach
			step := t.along(k, to+1, from, to) / float64(reach+2)
			if t.distance(k-1, k) > restNoise {
				continue
			}
			// The second test allows for noise alone, and the third asks that the beads be seen to move at all.
			if math.Abs(t.along(0, k, from, to)) < step/2 && t.distance(0, k) < chance*t.distance(k-1, k) && step*float64(reach) > restShare*t.distance(from, to) {
				count = k
			}
		}
		return count
	}
	back := slices.Clone(t)
	slices.Reverse(back)
	if part := t[resting(t) : len(t)-resting(back)]; len(part) >= leastPlanes {
		return part
	}
	return t
}
