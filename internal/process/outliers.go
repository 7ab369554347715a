package process

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// InlierRange returns the range of a coordinate without its outliers: the points that lie beyond the
// middle 98 % by more than the width of that interval.
func InlierRange(points []locs.Molecule, coordinate func(locs.Molecule) float64) (low, high float64) {
	values := make([]float64, len(points))
	for i, p := range points {
		values[i] = coordinate(p)
	}
	slices.Sort(values)
	trim := max(len(values)/100, 1)
	from, to := values[trim], values[len(values)-1-trim]
	low, high = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if v >= from-(to-from) && v <= to+(to-from) {
			low, high = min(low, v), max(high, v)
		}
	}
	return low, high
}
