package process

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/punctum/punctum/internal/locs"
)

// A dye's light that leaks into another channel gives a dim row there, at the place and the time of its own. The share that
// leaks is learnt from such pairs, if there are more of them than between frames that lie far apart.

const (
	// Two rows are at one place within leakSigmas of their uncertainty, which is kept between these distances in nm.
	leakSigmas, leastLeakReach, mostLeakReach = 4, 120, 350
	// chanceLag frames apart, rows meet only by chance. A leak needs leastLeaks pairs more than twice as many.
	chanceLag, leastLeaks = 50, 10
	// A leaked row has up to leakSpread times the usual share, since so dim a row's photons are uncertain.
	leakSpread = 3
	// mostLeak is the greatest share that is taken for a leak, and not for a molecule that belongs to both channels.
	// Such molecules are looked for if they are leastSharedRows of a channel.
	mostLeak, leastSharedRows = 0.25, 0.1
	// mostLeakRows are enough to learn from.
	mostLeakRows = 500_000
)

// Leak is the light of one channel's molecules that shows in another. Channels count from 1, in the table's order.
type Leak struct {
	From int `json:"from"`
	Into int `json:"into"`
	// Share is the median ratio of the two rows' photons, and Rows the share of the rows of Into that are such.
	Share float64 `json:"photon_ratio"`
	Rows  float64 `json:"share_of_rows"`
	// Removed is false if the ratio is too large for bleed-through.
	Removed bool `json:"removed"`
}

// brighterAt visits those among rows, sorted by y, that are brighter than m, at its place and in another channel.
func brighterAt(rows []locs.Molecule, m locs.Molecule, visit func(locs.Molecule)) {
	first, _ := slices.BinarySearchFunc(rows, m.Y-mostLeakReach, func(r locs.Molecule, y float64) int { return cmp.Compare(r.Y, y) })
	for i := first; i < len(rows) && rows[i].Y <= m.Y+mostLeakReach; i++ {
		if r := &rows[i]; r.Channel != m.Channel && r.Photons > m.Photons && math.Abs(r.X-m.X) <= mostLeakReach &&
			math.Hypot(r.X-m.X, r.Y-m.Y) <= min(max(leakSigmas*math.Hypot(r.Uncertainty, m.Uncertainty), leastLeakReach), mostLeakReach) {
			visit(*r)
		}
	}
}

func sortedByY(rows []locs.Molecule) []locs.Molecule {
	rows = slices.Clone(rows)
	slices.SortFunc(rows, func(a, b locs.Molecule) int { return cmp.Compare(a.Y, b.Y) })
	return rows
}

// WithoutBleedThrough takes the leaked rows out of a table whose channels are registered and were recorded at once.
func WithoutBleedThrough(t locs.Table) (_ locs.Table, leaks []Leak, err error) {
	type route struct{ from, into int }
	ratios, chance, counts := map[route][]float64{}, map[route][]float64{}, make([]int, len(t.Channels)+1)
	lag := max(min(chanceLag, (t.Last-t.First)/4), 1)
	earlier, seen, frames := make([][]locs.Molecule, lag), 0, 0
	err = unlessEnough(t.Rows(func(_ int, rows []locs.Molecule) error {
		rows = sortedByY(rows)
		for _, m := range rows {
			counts[m.Channel]++
			brighterAt(rows, m, func(r locs.Molecule) {
				ratios[route{r.Channel, m.Channel}] = append(ratios[route{r.Channel, m.Channel}], m.Photons/r.Photons)
			})
			brighterAt(earlier[frames%lag], m, func(r locs.Molecule) {
				chance[route{r.Channel, m.Channel}] = append(chance[route{r.Channel, m.Channel}], m.Photons/r.Photons)
			})
		}
		if earlier[frames%lag], seen, frames = rows, seen+len(rows), frames+1; seen > mostLeakRows && frames > 4*lag {
			return errEnough
		}
		return nil
	}))
	limits := map[route]float64{}
	for r, found := range ratios {
		slices.Sort(found)
		// beyondChance is the leak that the pairs up to a ratio show, or none.
		beyondChance := func(most float64) Leak {
			pairs := float64(sort.SearchFloat64s(found, most))
			expected := float64(sort.SearchFloat64s(slices.Sorted(slices.Values(chance[r])), most)) * float64(frames) / float64(max(frames-lag, 1))
			if pairs < 2*expected+leastLeaks {
				return Leak{}
			}
			return Leak{From: r.from, Into: r.into, Share: found[int(pairs-expected)/2], Rows: (pairs - expected) / float64(counts[r.into])}
		}
		leak := beyondChance(1)
		if leak.Share <= mostLeak || leak.Rows < leastSharedRows {
			leak = beyondChance(mostLeak)
			if leak.Rows == 0 {
				continue
			}
			leak.Removed, limits[r] = true, leakSpread*leak.Share
		}
		leaks = append(leaks, leak)
	}
	slices.SortFunc(leaks, func(a, b Leak) int { return cmp.Or(a.From-b.From, a.Into-b.Into) })
	if len(limits) > 0 {
		t.Rows = t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
			sorted := sortedByY(rows)
			return slices.DeleteFunc(rows, func(m locs.Molecule) (leaked bool) {
				brighterAt(sorted, m, func(r locs.Molecule) { leaked = leaked || m.Photons < limits[route{r.Channel, m.Channel}]*r.Photons })
				return leaked
			})
		})
	}
	return t, leaks, err
}
