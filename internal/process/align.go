package process

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/internal/locs"
)

// A table is laid over another by a shift and a rotation. Fiducials that both have decide it. Otherwise coarse images
// are correlated at every angle, and the best fit is refined on the overlap of the blinks (overlap.go).

// ErrNothingShared is the error of tables that cannot be aligned.
var ErrNothingShared = errors.New("they share neither two fiducials nor any structure")

// Alignment turns a table by Angle, in radians from x towards y, about the origin, and then shifts it by X, Y and Z, in nm.
type Alignment struct {
	Angle, X, Y, Z float64
	// InDepth says that Z was measured.
	InDepth bool
	// Beads is the number of fiducials that it rests on, or zero if it rests on the structure.
	Beads int
	// Error is the RMS distance that remains between those beads, or between the parts of the field, in nm.
	Error float64
}

// Place returns where a point of the second table lies in the first.
func (a Alignment) Place(x, y float64) (float64, float64) {
	p := a.mover()(position{x, y})
	return p.x, p.y
}

func (a Alignment) mover() func(position) position {
	sin, cos := math.Sincos(a.Angle)
	return func(p position) position { return position{cos*p.x - sin*p.y + a.X, sin*p.x + cos*p.y + a.Y} }
}

// Apply moves a table, and its field with it.
func (a Alignment) Apply(t locs.Table) locs.Table {
	move, f := a.mover(), t.Field
	t.Rows = t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
		for i := range rows {
			p := move(position{rows[i].X, rows[i].Y})
			rows[i].X, rows[i].Y, rows[i].Z = p.x, p.y, rows[i].Z+a.Z
		}
		return rows
	})
	for corner := range 4 {
		p := move(position{f.Left + float64(corner%2)*f.Width, f.Top + float64(corner/2)*f.Height})
		if t.Field = covering(t.Field, locs.Field{Left: p.x, Top: p.y}); corner == 0 {
			t.Field = locs.Field{Left: p.x, Top: p.y}
		}
	}
	return t
}

// Landmarks are what a processed table is aligned by.
type Landmarks struct {
	beads []BeadSummary
	spots func() ([]spot, error)
	hasZ  bool
}

// LandmarksOf reads the table only if its beads do not suffice.
func LandmarksOf(r Result) Landmarks {
	l := Landmarks{hasZ: r.HasZ, spots: sync.OnceValues(func() ([]spot, error) { return spotsOf(r.Table, false) })}
	if r.Beads != nil {
		l.beads = slices.DeleteFunc(r.Beads.Summaries(r.Drift), func(b BeadSummary) bool { return b.Rows == 0 || slices.Contains(r.looseBeads, b.number) })
	}
	return l
}

// Align finds how the second table lies over the first.
func Align(first, second Landmarks) (Alignment, error) {
	inDepth := first.hasZ && second.hasZ
	if a, found := alignBeads(first.beads, second.beads, inDepth); found {
		return a, nil
	}
	template, err := first.spots()
	spots, secondErr := second.spots()
	if err = cmp.Or(err, secondErr); err != nil {
		return Alignment{}, err
	}
	if len(template) > 0 && len(spots) > 0 {
		if rough, pixel, found := correlate(template, spots); found {
			if a, found := refineAlignment(rough, template, spots, pixel, inDepth); found {
				return a, nil
			}
		}
	}
	return Alignment{}, ErrNothingShared
}

// match is a point of the second table, where it should be, and how much it counts.
type match struct {
	from, to position
	weight   float64
}

// fitRigid is the least-squares fit of the matches.
func fitRigid(matches []match) Alignment {
	var from, to weightedMean
	for _, m := range matches {
		from.add(m.from, m.weight)
		to.add(m.to, m.weight)
	}
	var cross, dot float64
	for _, m := range matches {
		p, q := m.from.minus(from.mean()), m.to.minus(to.mean())
		cross, dot = cross+m.weight*(p.x*q.y-p.y*q.x), dot+m.weight*(p.x*q.x+p.y*q.y)
	}
	a := Alignment{Angle: math.Atan2(cross, dot)}
	shift := to.mean().minus(a.mover()(from.mean()))
	a.X, a.Y = shift.x, shift.y
	return a
}

// remaining is the RMS length of misses, allowing for the three numbers that were fitted to them.
func remaining(misses []position, weights []float64) float64 {
	var squares float64
	for i, miss := range misses {
		squares += weights[i] * miss.squared()
	}
	values := float64(2 * len(misses))
	return math.Sqrt(squares / floats.Sum(weights) * values / max(values-3, 1))
}
