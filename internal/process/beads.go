package process

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// BeadTracks are the rows of beads.
type BeadTracks struct {
	// rows are in the order of their frames.
	rows []beadRow
	// first and last are the stream's frames, and beads the number that were sought.
	first, last, beads int
}

type beadRow struct {
	event
	bead     int
	variance float64
	// zVariance is zero for a row that has no z.
	z, zVariance float64
}

func (r beadRow) showsDepth() bool {
	return r.zVariance > 0 && r.zVariance < vaguestBeadDepth*vaguestBeadDepth
}

func isBead(p locs.Molecule) bool { return p.Bead != 0 }

// SplitBeads takes the rows of so many beads out of a table, and keeps them in memory.
func SplitBeads(table locs.Table, beads int) (Input, error) {
	if beads == 0 {
		return Input{Table: table}, nil
	}
	t := &BeadTracks{first: math.MaxInt, beads: beads}
	err := table.Rows(func(frame int, points []locs.Molecule) error {
		t.first, t.last = min(t.first, frame), frame
		for _, p := range points {
			if u := cmp.Or(p.Uncertainty, unknownUncertainty); isBead(p) && p.Bead <= beads {
				w := p.ZUncertainty
				if w == 0 && p.Z != 0 { // Many programs give a z without its uncertainty.
					w = axialRatio * u
				}
				t.rows = append(t.rows, beadRow{event{frame, position{p.X, p.Y}}, p.Bead - 1, u * u, p.Z, w * w})
			}
		}
		return nil
	})
	slices.SortFunc(t.rows, func(a, b beadRow) int { return cmp.Or(a.frame-b.frame, a.bead-b.bead) })
	table.Rows = table.Rows.Filter(func(p locs.Molecule) bool { return !isBead(p) })
	return Input{Table: table, Beads: t}, err
}

// BeadSummary describes the rows of one bead: their number, and their mean place in nm.
type BeadSummary struct {
	Rows    int
	X, Y, Z float64
	// HasZ says that most rows show their depth.
	HasZ           bool
	number, depths int
}

// Summaries has one for each bead that was sought, after the drift, which may be nil, is subtracted.
func (t *BeadTracks) Summaries(drift Drift) []BeadSummary {
	beads := make([]BeadSummary, t.beads)
	for _, r := range t.rows {
		b := &beads[r.bead]
		b.Rows, b.number = b.Rows+1, r.bead
		d := drift.At(float64(r.frame))
		b.X, b.Y = b.X+(r.x-d.X-b.X)/float64(b.Rows), b.Y+(r.y-d.Y-b.Y)/float64(b.Rows)
		if r.showsDepth() {
			b.depths++
			b.Z += (r.z - d.Z - b.Z) / float64(b.depths)
		}
		b.HasZ = 2*b.depths > b.Rows
	}
	return beads
}
