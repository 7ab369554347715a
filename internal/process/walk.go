package process

import (
	"math"
	"slices"
	"sort"
)

// The sample's path is a random walk, plus a velocity that is a random walk itself, with jumps at known frames. The
// measurements choose the two variances by their likelihood, so the path is as fine as they support, and a
// sample that stood still is left still. The smoother is that of Durbin and Koopman, "Time series analysis by
// state space methods". Time runs from 0 to 1 over the measurements.

const (
	// usualTravel is the standard deviation of the first velocity, in nm over the whole time, and of a jump.
	usualTravel = 1000
	// stillHandicap is by how much minus twice the log-likelihood must fall for a sample to count as moving.
	stillHandicap = 6
)

// fix is a measurement of where the sample was, with its variance on each axis. One of z has it on both.
type fix struct {
	time float64
	position
	variance float64
}

// walk holds the variances of the first velocity, and those that the position and the velocity gain in the whole time.
type walk struct{ start, position, velocity float64 }

// prediction is the filter's state before a fix: position, velocity and their covariances.
type prediction struct {
	at, velocity position
	pp, pv, vv   float64
	elapsed      float64
}

// filter returns minus twice the log-likelihood of the fixes, and keeps its predictions. jumped marks those after a jump.
func (w walk) filter(fixes []fix, jumped []bool, predictions []prediction) (misfit float64) {
	span := max(fixes[len(fixes)-1].time-fixes[0].time, 1)
	s, product := prediction{at: fixes[0].position, pp: 100 * usualTravel * usualTravel, vv: w.start}, 1.0
	for i, f := range fixes {
		t := (f.time - fixes[max(i-1, 0)].time) / span
		s.at, s.elapsed = s.at.plus(s.velocity, t), t
		s.pp, s.pv, s.vv = s.pp+t*(2*s.pv+w.position+t*(s.vv+t*w.velocity/3)), s.pv+t*(s.vv+t*w.velocity/2), s.vv+t*w.velocity
		if jumped[i] {
			s.pp += usualTravel * usualTravel
		}
		predictions[i] = s
		miss, precision := f.minus(s.at), 1/(s.pp+f.variance)
		if misfit, product = misfit+miss.squared()*precision, product*precision; product < 1e-200 || product > 1e200 {
			misfit, product = misfit-2*math.Log(product), 1
		}
		s.at, s.velocity = s.at.plus(miss, s.pp*precision), s.velocity.plus(miss, s.pv*precision)
		s.pp, s.pv, s.vv = s.pp*f.variance*precision, s.pv*f.variance*precision, s.vv-s.pv*s.pv*precision
	}
	return misfit - 2*math.Log(product)
}

// smoothWalk returns the likeliest path through fixes, which are in the order of time, and about its error on one axis.
func smoothWalk(fixes []fix, jumps []int) (path Drift, standardError float64) {
	jumped, predictions := make([]bool, len(fixes)), make([]prediction, len(fixes))
	after := func(frame int) int {
		return sort.Search(len(fixes), func(i int) bool { return fixes[i].time > float64(frame)-0.5 })
	}
	for _, frame := range jumps {
		if i := after(frame); i > 0 && i < len(fixes) {
			jumped[i] = true
		}
	}
	best, least := walk{start: usualTravel * usualTravel}, math.Inf(1)
	try := func(w walk, handicap float64) {
		if misfit := w.filter(fixes, jumped, predictions) + handicap; misfit < least {
			best, least = w, misfit
		}
	}
	for round := range 2 {
		for variance := 0.25; variance < 1e11; variance *= 8 {
			try(walk{best.start, best.position, variance}, 0)
		}
		for variance := 0.25; variance < 1e7; variance *= float64(8 - 5*round) {
			try(walk{best.start, variance, best.velocity}, 0)
			try(walk{best.start, variance, 0}, 0)
		}
	}
	try(walk{0, best.position, 0}, 0)
	try(walk{}, -stillHandicap)
	best.filter(fixes, jumped, predictions)

	path = make(Drift, len(fixes))
	var toPosition, toVelocity position // what the later fixes say of each
	for i, s := range slices.Backward(predictions) {
		f := fixes[i]
		precision := 1 / (s.pp + f.variance)
		toPosition = toPosition.plus(f.minus(s.at).plus(toPosition, -s.pp).plus(toVelocity, -s.pv), precision)
		at := s.at.plus(toPosition, s.pp).plus(toVelocity, s.pv)
		path[i], toVelocity = Knot{Frame: f.time, X: at.x, Y: at.y}, toVelocity.plus(toPosition, s.elapsed)
	}
	for _, frame := range jumps {
		if i := after(frame); i > 0 && i < len(fixes) {
			path = append(path, Knot{float64(frame - 1), path[i-1].X, path[i-1].Y, 0}, Knot{float64(frame), path[i].X, path[i].Y, 0})
		}
	}
	// With the fixes on both sides, the variance is about half that of a prediction.
	return path.ordered(), math.Sqrt(quantileOf(predictions, 0.5, func(s prediction) float64 { return s.pp }) / 2)
}
