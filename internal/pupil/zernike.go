package pupil

import "math"

// Orders holds the radial and azimuthal order of each aberration: astigmatism, coma, spherical aberration, trefoil, and
// then the secondary ones. A negative azimuthal order is the sine.
var Orders = [...][2]int{{2, 2}, {2, -2}, {3, 1}, {3, -1}, {4, 0}, {3, 3}, {3, -3}, {4, 2}, {4, -2}, {5, 1}, {5, -1}, {6, 0}, {4, 4}, {4, -4}}

// Zernike evaluates a polynomial with a mean square of one over the disc.
func Zernike(order [2]int, radius, angle float64) float64 {
	n, m := order[0], max(order[1], -order[1])
	factorial := func(k int) float64 { return math.Gamma(float64(k + 1)) }
	var sum float64
	for k := 0; k <= (n-m)/2; k++ {
		sum += float64(1-k%2*2) * factorial(n-k) / (factorial(k) * factorial((n+m)/2-k) * factorial((n-m)/2-k)) * math.Pow(radius, float64(n-2*k))
	}
	switch sum *= math.Sqrt(float64(n + 1)); {
	case order[1] > 0:
		return math.Sqrt2 * sum * math.Cos(float64(m)*angle)
	case order[1] < 0:
		return math.Sqrt2 * sum * math.Sin(float64(m)*angle)
	}
	return sum
}
