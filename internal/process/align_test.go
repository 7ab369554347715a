package process

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
)

func landmarksOf(t *testing.T, rows locs.Stream, frames int, hasZ bool) Landmarks {
	table := locs.Table{Rows: rows, First: 1, Last: frames, HasZ: hasZ}
	var found []Fiducial
	table.Rows, found, _ = FindBeads(table)
	in, err := SplitBeads(table, len(found))
	if err != nil {
		t.Fatal(err)
	}
	return LandmarksOf(Result{Input: in})
}

// half has the odd or the even frames of a table.
func half(s locs.Stream, parity int) locs.Stream {
	return s.Edit(func(frame int, rows []locs.Molecule) []locs.Molecule { return rows[:len(rows)*((frame+parity)%2)] })
}

func still(int) (x, y float64) { return 0, 0 }

func TestTablesAreAligned(t *testing.T) {
	filaments := localized(t, simulate.Settings{Frames: 400, Molecules: new(20.0)}, 10).Stream
	deep := localized(t, simulate.Settings{PSF: simulate.Astigmatic, Frames: 400, Molecules: new(20.0)}, 10).Stream
	// The same seed places the same beads among molecules that have nothing in common.
	withBeads := func(molecules float64) locs.Stream {
		return localized(t, simulate.Settings{Frames: 400, Structure: simulate.Uniform, Molecules: &molecules, Beads: 4}, 5).Stream
	}
	for name, c := range map[string]struct {
		first, second locs.Stream
		moved         Alignment
	}{
		"filaments":     {half(filaments, 0), half(filaments, 1), Alignment{Angle: 0.012, X: 730, Y: -1450}},
		"turned far":    {half(filaments, 0), half(filaments, 1), Alignment{Angle: 2, X: 20_000}},
		"in depth":      {half(deep, 0), half(deep, 1), Alignment{Angle: -0.03, X: 100, Z: 150}},
		"origami":       {origami(3, 1000, 12, 2, still), origami(3, 900, 12, 2, still), Alignment{Angle: 0.005, X: -310, Y: 95}},
		"beads":         {withBeads(3), withBeads(4), Alignment{Angle: 0.02, X: 2500, Y: 300, Beads: 4}},
		"a part of one": {half(filaments, 0), half(filaments, 1).Filter(func(m locs.Molecule) bool { return m.X < 3500 }), Alignment{X: 400}},
	} {
		hasZ := c.moved.Z != 0
		a, err := Align(landmarksOf(t, c.first, 400, hasZ), landmarksOf(t, c.moved.Apply(locs.Table{Rows: c.second}).Rows, 400, hasZ))
		miss := math.Abs(a.Z + c.moved.Z)
		for _, p := range []position{{1000, 1000}, {3000, 3000}, {1000, 3000}} {
			miss = max(miss, math.Sqrt(a.mover()(c.moved.mover()(p)).minus(p).squared()))
		}
		if t.Logf("%s: off by %.1f nm, and states %.1f", name, miss, a.Error); err != nil || miss > 3 || a.Error < miss/3 || a.Error > 8 || a.Beads != c.moved.Beads {
			t.Errorf("%s: %+v, %v", name, a, err)
		}
	}
}

func TestBeadsAlignZWithoutItsUncertaintyAndWithoutOneThatMoved(t *testing.T) {
	round := func(rise, moved float64) Landmarks {
		beads := []locs.Molecule{{X: 1000, Y: 2000}, {X: 9000, Y: 1000}, {X: 7000, Y: 8000}, {X: 500, Y: 6500}, {X: 4000 + moved, Y: 4000, Z: moved}}
		for i := range beads {
			beads[i].Bead, beads[i].Z = i+1, beads[i].Z+rise
		}
		in, _ := SplitBeads(locs.Table{Rows: streamOf(beads), HasZ: true}, len(beads))
		return LandmarksOf(Result{Input: in})
	}
	if a, err := Align(round(30, 0), round(150, 100)); err != nil || a.Beads != 4 || !a.InDepth || math.Abs(a.Z+120) > 0.1 {
		t.Errorf("%+v, %v", a, err)
	}
}

func TestTablesThatShareNothingAreNotAligned(t *testing.T) {
	for name, table := range map[string]func(seed int) locs.Stream{
		"filaments": func(seed int) locs.Stream { return localized(t, simulate.Settings{Seed: seed, Frames: 100}, 10).Stream },
		"uniform": func(seed int) locs.Stream {
			return localized(t, simulate.Settings{Seed: seed, Frames: 100, Structure: simulate.Uniform, Beads: 5}, 10).Stream
		},
		"origami": func(seed int) locs.Stream { return origami(uint64(seed), 500, 6, 0.4, still) },
		"empty":   func(int) locs.Stream { return streamOf() },
	} {
		frames := cmp.Or(map[string]int{"origami": 500}[name], 100)
		for seed := 1; seed < 2; seed++ {
			if a, err := Align(landmarksOf(t, table(2*seed), frames, false), landmarksOf(t, table(2*seed+1), frames, false)); !errors.Is(err, ErrNothingShared) {
				t.Errorf("%s: %+v, %v", name, a, err)
			}
		}
	}
}

func TestCombinedTablesKeepTheirRowsAndColumns(t *testing.T) {
	first := locs.Table{Rows: streamOf(nil, []locs.Molecule{{X: 1, Extra: locs.Pack([]float64{7})}}), Further: []string{"group"}}
	second := locs.Table{Rows: streamOf([]locs.Molecule{{X: 2, Extra: locs.Pack([]float64{8, 9})}}, nil, []locs.Molecule{{X: 3, Extra: locs.Pack([]float64{5, 6})}}), Further: []string{"n", "group"}}
	all := Combine([]locs.Table{first, second}, []string{"a", "b"})
	var got []float64
	err := all.Rows.Each(func(m locs.Molecule) { got = locs.Unpack(append(got, m.X, float64(m.Channel)), m.Extra) })
	if want := []float64{2, 2, 9, 8, 1, 1, 7, -1, 3, 2, 6, 5}; err != nil || !slices.Equal(got, want) || !slices.Equal(all.Further, []string{"group", "n"}) {
		t.Errorf("%v under %q; %v", got, all.Further, err)
	}
	if err := all.Rows(func(int, []locs.Molecule) error { return errEnough }); !errors.Is(err, errEnough) {
		t.Errorf("a visitor's error became %v", err)
	}
}
