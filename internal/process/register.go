package process

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/register"
)

// PairTolerance is the distance within which a bead of one channel can be that of another, in nm: about a PSF's radius.
const PairTolerance = 200

// mostRegisteredRows bounds the rows of a table that are paired. A frame with more than mostFrameBeads is none of beads.
const mostRegisteredRows, mostFrameBeads = 50_000, 5000

// Registered takes a table through a map to another channel's coordinates, and gives it that one's field.
func Registered(t locs.Table, m register.Map, field locs.Field) locs.Table {
	t.Field, t.Rows = field, t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
		for i := range rows {
			r := &rows[i]
			if t.HasZ {
				r.Z += m.ZShift(r.X, r.Y)
			}
			r.X, r.Y = m.Apply(r.X, r.Y)
		}
		return rows
	})
	return t
}

// Before returns the drift as it shows in the middle of the view from which a map leads.
func (d Drift) Before(m register.Map) (seen Drift) {
	x, y := m.Apply(m.CentreX, m.CentreY)
	for _, k := range d {
		fromX, fromY := m.Invert(x+k.X, y+k.Y)
		seen = append(seen, Knot{k.Frame, fromX - m.CentreX, fromY - m.CentreY, k.Z})
	}
	return seen
}

// OfBeads reports whether most of a table's first rows stay in place until the next frame, as beads do and blinks do not.
func OfBeads(t locs.Table) bool {
	const mostRows, leastStaying = 4000, 0.7
	var before []locs.Molecule
	rows, staying := 0, 0
	err := t.Rows(func(_ int, now []locs.Molecule) error {
		for _, m := range before {
			if rows++; rows > mostRows {
				return errEnough
			} else if slices.ContainsFunc(now, func(n locs.Molecule) bool { return math.Abs(n.X-m.X)+math.Abs(n.Y-m.Y) < PairTolerance }) {
				staying++
			}
		}
		before = append(before[:0], now...)
		return nil
	})
	return unlessEnough(err) == nil && float64(staying) > leastStaying*float64(rows)
}

// RegisterTables finds the map between two tables that show the same beads in the same frames. The field is that of from.
func RegisterTables(from, to locs.Table, field locs.Field) (register.Registration, error) {
	var groups []register.Group
	count := 0
	err := Combine([]locs.Table{from, to}, nil).Rows(func(_ int, rows []locs.Molecule) error {
		if len(rows) > 2*mostFrameBeads {
			return errEnough
		}
		var points [2][]register.Point
		for _, m := range rows {
			points[m.Channel-1] = append(points[m.Channel-1], register.Point{X: m.X, Y: m.Y, Z: m.Z})
		}
		groups, count = append(groups, register.Group{From: points[0], To: points[1]}), count+len(rows)
		if count > 2*mostRegisteredRows {
			return errEnough
		}
		return nil
	})
	if unlessEnough(err) != nil {
		return register.Registration{}, err
	}
	return register.Find(groups, register.Options{Tolerance: PairTolerance, Field: register.Rectangle(field), HasZ: from.HasZ && to.HasZ})
}
