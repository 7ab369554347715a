package process

import (
	"math"
	"slices"
	"sort"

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

// FrameSpan returns the first and last frames of a table without its strays, and their number. Strays are under a
// hundredth of the rows, or one row, and lie further from the others than those span.
func FrameSpan(s locs.Stream) (first, last, strays int, err error) {
	type count struct{ frame, before int }
	var counts []count
	total := 0
	err = s(func(frame int, rows []locs.Molecule) error {
		if len(rows) > 0 {
			counts, total = append(counts, count{frame, total}), total+len(rows)
		}
		return nil
	})
	if err != nil || total == 0 {
		return 0, 0, 0, err
	}
	const leastRows, leastGap = 20, 100
	holding := func(row int) int {
		return sort.Search(len(counts), func(i int) bool { return counts[i].before > row }) - 1
	}
	low, high := 0, len(counts)-1
	if trim := max(total/100, 1); total >= leastRows {
		low, high = holding(trim), holding(total-1-trim)
	}
	gap := max(counts[high].frame-counts[low].frame, leastGap)
	for low > 0 && counts[low].frame-counts[low-1].frame <= gap {
		low--
	}
	for high+1 < len(counts) && counts[high+1].frame-counts[high].frame <= gap {
		high++
	}
	if strays = counts[low].before; high+1 < len(counts) {
		strays += total - counts[high+1].before
	}
	return counts[low].frame, counts[high].frame, strays, nil
}
