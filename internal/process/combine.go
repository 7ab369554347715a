package process

import (
	"iter"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Combine joins tables that share their coordinates, frame by frame. Each becomes a channel with one of the names. It has all their
// further columns, which are locs.NoValue in the rows of a table that lacks one.
func Combine(tables []locs.Table, names []string) locs.Table {
	all := tables[0]
	all.Channels, all.Further, all.SkipsEmpty = names, nil, true
	for _, t := range tables {
		all.First, all.Last, all.Field = min(all.First, t.First), max(all.Last, t.Last), covering(all.Field, t.Field)
		all.HasZ, all.Merged, all.InCounts = all.HasZ || t.HasZ, all.Merged || t.Merged, all.InCounts || t.InCounts
		for _, name := range t.Further {
			if !slices.Contains(all.Further, name) {
				all.Further = append(all.Further, name)
			}
		}
	}
	all.Rows = func(visit locs.Visitor) error {
		cursors := make([]cursor, len(tables))
		for i, t := range tables {
			defer cursors[i].start(asChannel(t, i+1, all.Further))()
		}
		var rows []locs.Molecule
		for {
			frame := math.MaxInt
			for i := range cursors {
				if frame = min(frame, cursors[i].frame); cursors[i].err != nil {
					return cursors[i].err
				}
			}
			if frame == math.MaxInt {
				return nil
			}
			rows = rows[:0]
			for i := range cursors {
				if c := &cursors[i]; c.frame == frame {
					rows = append(rows, c.rows...)
					c.advance()
				}
			}
			if err := visit(frame, rows); err != nil {
				return err
			}
		}
	}
	return all
}

// covering is the smallest field that holds two.
func covering(a, b locs.Field) locs.Field {
	left, top := min(a.Left, b.Left), min(a.Top, b.Top)
	return locs.Field{Left: left, Top: top, Width: max(a.Left+a.Width, b.Left+b.Width) - left, Height: max(a.Top+a.Height, b.Top+b.Height) - top}
}

// asChannel numbers a table's rows as a channel, and gives them these further columns.
func asChannel(t locs.Table, channel int, further []string) locs.Stream {
	same := slices.Equal(t.Further, further)
	return t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
		for i := range rows {
			if rows[i].Channel = channel; !same {
				values := slices.Repeat([]float64{locs.NoValue}, len(further))
				for k, v := range locs.Unpack(nil, rows[i].Extra) {
					values[slices.Index(further, t.Further[k])] = v
				}
				rows[i].Extra = locs.Pack(values)
			}
		}
		return rows
	})
}

// cursor reads a stream a frame at a time. At the end its frame is math.MaxInt.
type cursor struct {
	next  func() (int, []locs.Molecule, bool)
	frame int
	rows  []locs.Molecule
	err   error
}

func (c *cursor) start(s locs.Stream) (stop func()) {
	c.next, stop = iter.Pull2(func(yield func(int, []locs.Molecule) bool) {
		c.err = s(func(frame int, rows []locs.Molecule) error {
			if !yield(frame, rows) {
				return errEnough
			}
			return nil
		})
	})
	c.advance()
	return stop
}

func (c *cursor) advance() {
	var more bool
	if c.frame, c.rows, more = c.next(); !more {
		c.frame = math.MaxInt
	}
}
