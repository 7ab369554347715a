package process

import (
	"cmp"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Two runs of frames that see the same blink agree on its place within sameErrors of their uncertainties.
const sameErrors = 2

// NumberBlinks turns the marks that a fit through time leaves in its rows (see [locs.BlinkStarts]) into the numbers
// of their blinks. A blink that two units of work saw gets one number, and the place that the first gave it if they agree.
func NumberBlinks(s locs.Stream) locs.Stream {
	return func(visit locs.Visitor) error {
		// fitted has the last frame's rows with their marks, and numbered the same rows with their numbers.
		// A number that the next frame has taken is cleared there.
		var fitted, numbered, next []locs.Molecule
		var last, count int
		var places []position
		var search neighbours
		var pairs []pair
		return s(func(frame int, rows []locs.Molecule) error {
			places, pairs, next = places[:0], pairs[:0], append(next[:0], rows...)
			for i := 0; i < len(fitted) && frame == last+1; i++ {
				places = append(places, position{fitted[i].X, fitted[i].Y})
			}
			search.index(places, largestRadius)
			for j, m := range rows {
				next[j].Blink = 0
				if m.Blink > locs.BlinkStarts {
					search.NearSome(m.X, m.Y, mostTried, func(i int, squared float64) {
						if fitted[i].Blink != 0 && squared <= squaredRadius(fitted[i].Uncertainty, m.Uncertainty) {
							pairs = append(pairs, pair{int32(i), int32(j), squared})
						}
					})
				}
			}
			slices.SortStableFunc(pairs, func(a, b pair) int { return cmp.Compare(a.squared, b.squared) })
			for _, p := range pairs {
				if before, m := &numbered[p.blink], &next[p.point]; before.Blink != 0 && m.Blink == 0 {
					if rows[p.point].Blink == locs.BlinkStays && (p.squared == 0 || agree(before, m)) {
						m.X, m.Y, m.Z, m.Uncertainty, m.ZUncertainty = before.X, before.Y, before.Z, before.Uncertainty, before.ZUncertainty
					}
					m.Blink, before.Blink = before.Blink, 0
				}
			}
			for j := range next {
				if rows[j].Blink != 0 && next[j].Blink == 0 {
					count++
					next[j].Blink = count
				}
			}
			last, fitted, numbered, next = frame, append(fitted[:0], rows...), next, numbered
			return visit(frame, numbered)
		})
	}
}

// agree reports whether two rows are at one place, within sameErrors.
func agree(a, b *locs.Molecule) bool {
	dx, dy, dz := a.X-b.X, a.Y-b.Y, a.Z-b.Z
	return dx*dx+dy*dy <= 2*sameErrors*sameErrors*(a.Uncertainty*a.Uncertainty+b.Uncertainty*b.Uncertainty) &&
		dz*dz <= 2*sameErrors*sameErrors*(a.ZUncertainty*a.ZUncertainty+b.ZUncertainty*b.ZUncertainty)
}

// BlinkColumn is the column of a table that has the number of each row's blink.
const BlinkColumn = "blink"

// Blinks returns a row for each numbered blink of a table, in its first frame and at its place there. Its photons
// and detections are sums.
func Blinks(t locs.Table) locs.Table {
	t.Rows, t.Merged = Merge(t.Rows, Linking{ByNumber: true, Joint: t.Joint}), true
	return t
}

// sameNumbers pairs each row with the open blink that has its number. Each channel has numbers of its own, and 0 is none.
func (l *linker) sameNumbers(points []locs.Molecule) []pair {
	type id struct{ channel, blink int }
	open := make(map[id]int, len(l.open))
	for i, b := range l.open {
		open[id{b.Channel, b.Blink}] = i
	}
	l.pairs = l.pairs[:0]
	for j, p := range points {
		if i, found := open[id{p.Channel, p.Blink}]; found && p.Blink != 0 {
			l.pairs = append(l.pairs, pair{blink: int32(i), point: int32(j)})
		}
	}
	return l.pairs
}
