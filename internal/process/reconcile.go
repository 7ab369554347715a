package process

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// reconcile finds the position of each segment, the first at zero, that best explains the shifts.
// Shifts that miss by more than tolerance are left out. It returns nil unless every segment agrees
// with more than half of the others, which also ties them all together.
func reconcile(shifts []shift, segments int, tolerance float64) []position {
	// Reweighting towards the least absolute misfit keeps a false peak from pulling on the others.
	weight := func(shift) float64 { return 1 }
	var positions []position
	for range 30 {
		fitted := fitPositions(shifts, segments, weight)
		if fitted == nil {
			return nil
		}
		positions = fitted
		weight = func(s shift) float64 { return 1 / max(s.misfit(fitted), tolerance/10) }
	}
	shifts = slices.DeleteFunc(shifts, func(s shift) bool { return s.misfit(positions) > tolerance })
	agreeing := make([]int, segments)
	for _, s := range shifts {
		agreeing[s.from]++
		agreeing[s.to]++
	}
	if 2*slices.Min(agreeing) < segments {
		return nil
	}
	return fitPositions(shifts, segments, func(shift) float64 { return 1 })
}

func (s shift) misfit(positions []position) float64 {
	return math.Hypot(positions[s.to].x-positions[s.from].x-s.x, positions[s.to].y-positions[s.from].y-s.y)
}

// fitPositions solves the weighted least squares, or returns nil if the shifts leave a segment loose.
func fitPositions(shifts []shift, segments int, weight func(shift) float64) []position {
	normal, sums := mat.NewDense(segments, segments, nil), mat.NewDense(segments, 2, nil)
	add := func(m *mat.Dense, i, j int, v float64) { m.Set(i, j, m.At(i, j)+v) }
	add(normal, 0, 0, 1)
	for _, s := range shifts {
		w := weight(s)
		for _, end := range []struct {
			this, other int
			sign        float64
		}{{s.to, s.from, 1}, {s.from, s.to, -1}} {
			add(normal, end.this, end.this, w)
			add(normal, end.this, end.other, -w)
			add(sums, end.this, 0, end.sign*w*s.x)
			add(sums, end.this, 1, end.sign*w*s.y)
		}
	}
	var solution mat.Dense
	if solution.Solve(normal, sums) != nil {
		return nil
	}
	positions := make([]position, segments)
	for i := range positions {
		positions[i] = position{solution.At(i, 0), solution.At(i, 1)}
	}
	return positions
}
