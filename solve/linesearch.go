package solve

const (
	armijoFraction = 1e-4 // beta: the share of the forecast decrease that a step must achieve
	maxBacktracks  = 40   // by then a step is below the resolution of float32
)

// backtrack returns the first t among 1, shrink, shrink^2, ... at which change(t) is at most
// armijoFraction * t * decrease, with the change there and the number of points tried. It returns
// t = 0 when rounding leaves no such step.
func backtrack(change func(t float64) float64, decrease, shrink float64) (t, changed float64, tries int) {
	for t = 1; tries < maxBacktracks; t *= shrink {
		tries++
		if changed = change(t); changed <= armijoFraction*t*decrease {
			return t, changed, tries
		}
	}
	return 0, 0, tries
}
