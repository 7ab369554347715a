package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// follow moves the priors to the focus and the brightness of the tile's own emitters, where those clearly differ from
// the calibration's. A frame's result thus follows a drifting stage or a change of the laser, and needs no other frame.
func (s *search) follow() {
	p := &s.fitter.prior
	var defocus, light []float64
	for _, e := range s.emitters {
		if !e.removed && e.Photons > p.median/followedRatio {
			if defocus = append(defocus, e.Defocus-p.defocus.Mean); e.neighbours == 0 {
				light = append(light, math.Log(e.Photons)-p.logMedian)
			}
		}
	}
	if p.defocus.Spread > 0 {
		p.defocus.Mean += shift(defocus, p.defocus.Spread, 0)
	}
	// Emitters that overlap seem brighter or dimmer as they are counted, and would confirm that count.
	if 2*len(light) > len(defocus) {
		p.logMedian += shift(light, 1/math.Sqrt(p.precisions[0]), followedLight)
		p.median = math.Exp(p.logMedian)
	}
}

// shift estimates a median that is usually zero, in the manner of James and Stein, from values that scatter by at least
// a spread. It is zero within a bias and followedErrors standard errors. It sorts the values.
func shift(values []float64, spread, bias float64) float64 {
	n := len(values)
	if n < 2 {
		return 0
	}
	slices.Sort(values)
	median, scatter := (values[n/2]+values[(n-1)/2])/2, max(stat.StdDev(values, nil), spread)
	chance := bias + followedErrors*scatter/math.Sqrt(float64(n))
	return median * max(1-chance*chance/(median*median), 0)
}
