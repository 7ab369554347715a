package process

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Each row of a bead is the bead's place on the sample plus the drift of the frame. Both are fitted by
// alternating least squares, with Cauchy weights against rows that a molecule has pulled aside. The
// drift is then smoothed as a random walk with jumps, as far as its uncertainty calls for.

const (
	beadRounds = 10
	// beadWobble is added in quadrature to each row's uncertainty, in nm. No bead is followed better.
	beadWobble = 1
	// A row that misses by cauchySigmas standard deviations has half its weight.
	cauchySigmas = 3
	// A frame that misses the walk's prediction by jumpSigmas standard deviations begins a new walk.
	jumpSigmas = 5
)

// estimate is the drift of one frame, with its variance on each axis.
type estimate struct {
	event
	variance float64
}

// Drift returns the drift of every frame, with a knot for each in which a bead was seen. If that is
// fewer than half of them, the error is a *NoDriftError.
func (t *BeadTracks) Drift() (Drift, error) {
	if len(t.rows) == 0 {
		return nil, &NoDriftError{"no bead has a localization in most frames"}
	}
	estimates := t.estimates()
	if frames := t.last - t.first + 1; 2*len(estimates) < frames {
		return nil, &NoDriftError{fmt.Sprintf("beads were localized in only %d of %d frames", len(estimates), frames)}
	}
	estimates = smoothWalk(estimates)
	var drift Drift
	for _, e := range estimates {
		drift = append(drift, Knot{Frame: float64(e.frame), X: e.x - estimates[0].x, Y: e.y - estimates[0].y})
	}
	// The sample is taken to stand still before the first row of a bead and after the last.
	if estimates[0].frame > t.first {
		drift = slices.Insert(drift, 0, Knot{Frame: float64(t.first)})
	}
	if end := drift[len(drift)-1]; end.Frame < float64(t.last) {
		drift = append(drift, Knot{Frame: float64(t.last), X: end.X, Y: end.Y})
	}
	return drift, nil
}

// disagreement is how far the beads stray from a common drift beyond their uncertainties, as an RMS distance in nm.
func (t *BeadTracks) disagreement(drift Drift) float64 {
	places, squares := t.Summaries(drift), make([]float64, len(t.rows))
	for i, r := range t.rows {
		d := drift.At(float64(r.frame))
		squares[i] = r.minus(position{places[r.bead].X + d.X, places[r.bead].Y + d.Y}).squared() - 2*r.variance
	}
	// The worst rows are those that a molecule has pulled aside, which the drift ignores.
	slices.Sort(squares)
	kept := squares[:len(squares)-len(squares)/20]
	return math.Sqrt(max(floats.Sum(kept), 0) / float64(max(len(kept), 1)))
}

func (r beadRow) weight(misfit position) float64 {
	return 1 / (r.variance + beadWobble*beadWobble + misfit.squared()/(cauchySigmas*cauchySigmas))
}

func (t *BeadTracks) estimates() (estimates []estimate) {
	places := make([]weightedMean, t.beads)
	for round := range beadRounds {
		// The first round places each bead by its rows so far, since no earlier round has.
		next := places
		if round > 0 {
			next = make([]weightedMean, t.beads)
		}
		var drift position
		estimates = estimates[:0]
		for rest := t.rows; len(rest) > 0; {
			count := 1
			for count < len(rest) && rest[count].frame == rest[0].frame {
				count++
			}
			e := estimateFrame(rest[:count], places, drift)
			drift, estimates = e.position, append(estimates, e)
			for _, r := range rest[:count] {
				place, misfit := r.minus(drift), position{}
				if places[r.bead].weight > 0 {
					misfit = place.minus(places[r.bead].mean())
				}
				next[r.bead].add(place, r.weight(misfit))
			}
			rest = rest[count:]
		}
		places = next
	}
	return estimates
}

// estimateFrame starts from the drift of the frame before, so that of two beads that disagree it
// believes the one that has not moved.
func estimateFrame(rows []beadRow, places []weightedMean, before position) estimate {
	e := estimate{event{rows[0].frame, before}, rows[0].variance}
	for range 5 {
		var shifts weightedMean
		for _, r := range rows {
			if place := places[r.bead]; place.weight > 0 {
				shift := r.minus(place.mean())
				shifts.add(shift, r.weight(shift.minus(e.position)))
			}
		}
		if shifts.weight > 0 {
			e.position, e.variance = shifts.mean(), 1/shifts.weight
		}
	}
	return e
}

// smoothWalk is the Rauch-Tung-Striebel smoother, for the likeliest variance of a step.
func smoothWalk(measured []estimate) []estimate {
	filtered, predicted := make([]estimate, len(measured)), make([]float64, len(measured))
	best, least := 0.0, math.Inf(1)
	for step := 1e-4; step < 1e4; step *= 2 {
		if misfit := filterWalk(measured, step, filtered, predicted); misfit < least {
			best, least = step, misfit
		}
	}
	filterWalk(measured, best, filtered, predicted)
	for i := len(filtered) - 2; i >= 0; i-- {
		filtered[i].position = filtered[i].towards(filtered[i+1].position, filtered[i].variance/predicted[i+1])
	}
	return filtered
}

// filterWalk is the Kalman filter of a walk whose step has the given variance a frame. It fills in the
// estimates and the variances of their predictions, and returns minus twice the log-likelihood.
func filterWalk(measured []estimate, step float64, filtered []estimate, predicted []float64) (misfit float64) {
	filtered[0] = measured[0]
	for i := 1; i < len(measured); i++ {
		before, m := filtered[i-1], measured[i]
		predicted[i] = before.variance + step*float64(m.frame-before.frame)
		variance := predicted[i] + m.variance
		surprise := m.minus(before.position).squared() / variance
		misfit += min(surprise, jumpSigmas*jumpSigmas) + 2*math.Log(variance)
		if surprise > jumpSigmas*jumpSigmas {
			filtered[i], predicted[i] = m, math.Inf(1)
			continue
		}
		gain := predicted[i] / variance
		filtered[i] = estimate{event{m.frame, before.towards(m.position, gain)}, gain * m.variance}
	}
	return misfit
}
