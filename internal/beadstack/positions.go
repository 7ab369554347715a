package beadstack

import (
	"cmp"
	"fmt"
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
// few or too close for a sweep, as where a file repeats a placeholder or states those of a stage that only held the focus, it
// returns the planes as they are and a step of zero. The note is empty unless the positions have a gap that is too wide to interpolate.
func ByPosition(planes frame.Frames, positions []float64) (even frame.Frames, step float64, note string) {
	if len(positions) != len(planes) || len(planes) == 0 || !kernel.Finite(floats.Sum(positions)) || floats.Max(positions)-floats.Min(positions) < leastRange {
		return planes, 0, ""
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
		return planes, 0, ""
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
	if from, to := longestRun(places, max(jumpRatio*usual, leastRange)); to-from < len(places) && to-from > 1 {
		note = fmt.Sprintf("the stage's stated positions have a gap, so only the %.0f nm on one side of it are used", places[to-1]-places[from])
		means, places = means[from:to], places[from:to]
	}
	span := places[len(places)-1] - places[0]
	count := min(max(int(math.Round(span/usual)), 1), 2*len(places))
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
	return even, step, note
}

// longestRun returns the bounds of the most rising places that have no gap over widest between them.
func longestRun(places []float64, widest float64) (from, to int) {
	first := 0
	for k := range places {
		if k > 0 && places[k]-places[k-1] > widest {
			first = k
		}
		if k+1-first > to-from {
			from, to = first, k+1
		}
	}
	return from, to
}
