package beadstack

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Stage positions within samePosition, in nanometres, are one. That is the jitter of a piezo stage's sensor.
const samePosition = 3

// ByPosition returns the planes at even steps, given the stage's position for each. Planes at one position are averaged, and
// uneven steps are interpolated. The order is that in which the stage made most of its first steps. If the positions are too
// few for a sweep, as where a file repeats a placeholder, it returns the planes as they are and a step of zero.
func ByPosition(planes frame.Frames, positions []float64) (even frame.Frames, step float64) {
	if len(positions) != len(planes) || !kernel.Finite(floats.Sum(positions)) {
		return planes, 0
	}
	rising, moves := 0.0, 0
	for k := 1; k < len(positions) && moves < leastPlanes; k++ {
		if move := positions[k] - positions[k-1]; math.Abs(move) > samePosition {
			rising, moves = rising+math.Copysign(1, move), moves+1
		}
	}
	order := make([]int, len(planes))
	for k := range order {
		order[k] = k
	}
	along := func(k int) float64 { return math.Copysign(1, rising) * positions[k] }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(along(a), along(b)) })
	var means frame.Frames
	var places, gaps []float64
	for len(order) > 0 {
		var own frame.Frames
		var at []float64
		for first := along(order[0]); len(order) > 0 && along(order[0]) <= first+samePosition; order = order[1:] {
			own, at = append(own, planes[order[0]]), append(at, along(order[0]))
		}
		means, places = append(means, mean(own)), append(places, floats.Sum(at)/float64(len(at)))
	}
	if len(means) < leastPlanes {
		return planes, 0
	}
	for k := range places[1:] {
		gaps = append(gaps, places[k+1]-places[k])
	}
	// A position far from the sweep is where the stage was parked.
	usual := quantile(gaps, 0.5)
	for len(places) > 2 && places[1]-places[0] > jumpRatio*usual {
		means, places = means[1:], places[1:]
	}
	for n := len(places) - 1; n > 1 && places[n]-places[n-1] > jumpRatio*usual; n-- {
		means, places = means[:n], places[:n]
	}
	span := places[len(places)-1] - places[0]
	count := min(int(math.Round(span/usual)), 2*len(places))
	step = span / float64(count)
	for k := range count + 1 {
		at := places[0] + float64(k)*step
		above, _ := slices.BinarySearch(places, at)
		above = min(max(above, 1), len(places)-1)
		share := float32((at - places[above-1]) / (places[above] - places[above-1]))
		plane := frame.New(planes[0].Width, planes[0].Height)
		kernel.Combine(plane.Pix, means[above-1].Pix, means[above].Pix, 1-share, share)
		even = append(even, plane)
	}
	return even, step
}
