package residual

import "slices"

// Stretch is a run of steps, with both its ends.
type Stretch struct{ First, Last int }

// Stretches returns the runs of steps whose evidence, a log of odds for each, sums to most when each run
// costs a penalty. So a run needs more evidence than the penalty, and a gap in it as much against.
func Stretches(evidence []float64, penalty float64) (runs []Stretch) {
	// Viterbi's algorithm over two states. lead is by how much the best path that ends in a run beats the best that does not.
	leads, lead := make([]float64, len(evidence)), -penalty
	for i, e := range evidence {
		lead = min(max(lead, -penalty), 0) + e
		leads[i] = lead
	}
	// Backwards, a run ends where being in one leads, and begins where it would have been no worse to start afresh.
	inside := false
	for i, lead := range slices.Backward(leads) {
		switch {
		case inside && lead > -penalty:
			runs[len(runs)-1].First = i
		case !inside && lead > 0:
			runs, inside = append(runs, Stretch{i, i}), true
		default:
			inside = false
		}
	}
	slices.Reverse(runs)
	return runs
}
