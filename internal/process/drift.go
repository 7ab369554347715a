package process

import (
	"cmp"
	"slices"
	"sort"

	"github.com/punctum/punctum/internal/locs"
)

// Knot is where the sample was at one time, in nm from where it was in the first frame.
type Knot struct{ Frame, X, Y, Z float64 }

// Drift is the path of the sample, straight between its knots and still beyond its ends.
type Drift []Knot

// NoDriftError says why a table cannot show its drift.
type NoDriftError struct{ Reason string }

func (e *NoDriftError) Error() string { return e.Reason }

// At returns the drift at a frame.
func (d Drift) At(frame float64) Knot {
	if len(d) == 0 {
		return Knot{Frame: frame}
	}
	i := sort.Search(len(d)-1, func(i int) bool { return d[i].Frame >= frame })
	a, b := d[max(i-1, 0)], d[i]
	if i == 0 || frame >= b.Frame {
		return Knot{frame, b.X, b.Y, b.Z}
	}
	t := (frame - a.Frame) / (b.Frame - a.Frame)
	return Knot{frame, a.X + t*(b.X-a.X), a.Y + t*(b.Y-a.Y), a.Z + t*(b.Z-a.Z)}
}

func (k Knot) lateral() position { return position{k.X, k.Y} }

// ordered sorts the knots, and keeps the first of those that share a time.
func (d Drift) ordered() Drift {
	slices.SortStableFunc(d, func(a, b Knot) int { return cmp.Compare(a.Frame, b.Frame) })
	return slices.CompactFunc(d, func(a, b Knot) bool { return a.Frame == b.Frame })
}

// plus adds two paths.
func (d Drift) plus(other Drift) Drift {
	sum := slices.Concat(d, other)
	for i, k := range sum {
		a, b := d.At(k.Frame), other.At(k.Frame)
		sum[i] = Knot{k.Frame, a.X + b.X, a.Y + b.Y, a.Z + b.Z}
	}
	return sum.ordered()
}

// fromStart moves a path so that it begins at zero.
func (d Drift) fromStart() Drift { return d.plus(Drift{{d[0].Frame, -d[0].X, -d[0].Y, -d[0].Z}}) }

// inDepth turns a path through fixes of z into one along Z.
func (d Drift) inDepth() Drift {
	for i, k := range d {
		d[i] = Knot{Frame: k.Frame, Z: k.X}
	}
	return d
}

// Correct subtracts the drift from every row.
func Correct(s locs.Stream, d Drift) locs.Stream {
	return s.Edit(func(frame int, rows []locs.Molecule) []locs.Molecule {
		at := d.At(float64(frame))
		for i := range rows {
			rows[i].X, rows[i].Y, rows[i].Z = rows[i].X-at.X, rows[i].Y-at.Y, rows[i].Z-at.Z
		}
		return rows
	})
}
