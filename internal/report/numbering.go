package report

import (
	"cmp"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

// numbering gives the frames of a run with --frames A:B:STEP their numbers in the stack. Its units have consecutive
// numbers, on which merging, tracking and the measures rely. The zero value changes nothing.
type numbering struct {
	first, step int
	// lags has, for a table of channels that take turns, how many frames each comes after the first.
	lags []int
}

func numberingOf(run store.Run) numbering {
	if step := factsOf(run).selection.Frames.Step; step > 1 && !run.Units.Blocked() {
		return numbering{first: run.FirstFrame, step: step}
	}
	return numbering{}
}

func (n numbering) frame(unit int) int { return n.first + (unit-n.first)*max(n.step, 1) }

// unit returns the last unit whose frame is not after this one, and whether it is that very frame.
func (n numbering) unit(frame int) (unit int, exact bool) {
	step := max(n.step, 1)
	if unit = n.first + (frame-n.first)/step; n.frame(unit) > frame {
		unit--
	}
	return unit, n.frame(unit) == frame
}

// inUnits turns the frames that the settings name into units.
func (n numbering) inUnits(p Processing) Processing {
	if keep := p.KeepFrames; n.step > 1 && keep != (stack.Range{}) {
		before, _ := n.unit(max(keep.First, n.first) - 1)
		p.KeepFrames.First = before + 1
		if keep.Last > 0 {
			p.KeepFrames.Last, _ = n.unit(keep.Last)
			p.KeepFrames.Last = cmp.Or(p.KeepFrames.Last, -1) // zero would leave the end open
		}
	}
	return p
}

// table returns a table as its files have it.
func (n numbering) table(t locs.Table) locs.Table {
	if n.step <= 1 {
		return t
	}
	t = renumbered(t, n.frame)
	if n.lags != nil {
		t.Last, t.Rows = t.Last+slices.Max(n.lags), t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
			for i := range rows {
				rows[i].Frame += n.lags[rows[i].Channel-1]
			}
			slices.SortStableFunc(rows, func(a, b locs.Molecule) int { return a.Frame - b.Frame })
			return rows
		})
	}
	return t
}

// renumbered gives a table's frames other numbers, in the same order.
func renumbered(t locs.Table, number func(int) int) locs.Table {
	edited := t.Rows.Edit(func(_ int, rows []locs.Molecule) []locs.Molecule {
		for i := range rows {
			rows[i].Frame = number(rows[i].Frame)
		}
		return rows
	})
	t.First, t.Last, t.Rows = number(t.First), number(t.Last), func(visit locs.Visitor) error {
		return edited(func(frame int, rows []locs.Molecule) error { return visit(number(frame), rows) })
	}
	return t
}
