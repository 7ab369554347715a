package process

import (
	"math"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/locs"
)

func TestABlinkThatTwoUnitsSawIsKeptOnceAndNotMadeSurer(t *testing.T) {
	row := func(x float64, mark int) locs.Molecule {
		return locs.Molecule{X: x, Y: 500, Photons: 100, Uncertainty: 5, Blink: mark}
	}
	// The second unit begins with the third frame, and has the first blink 2 nm away. Another then starts just there.
	frames := [][]locs.Molecule{
		{row(100, locs.BlinkStarts)},
		{row(120, locs.BlinkStarts), row(100, locs.BlinkStays)},
		{row(102, locs.BlinkStays), row(129, locs.BlinkDrifts)},
		{row(102, locs.BlinkStays)},
		{row(102, locs.BlinkStarts)},
	}
	rows := NumberBlinks(func(visit locs.Visitor) (err error) {
		for i := 0; i < len(frames) && err == nil; i++ {
			err = visit(i+1, frames[i])
		}
		return err
	})
	var got [][4]float64
	note := func(m locs.Molecule) { got = append(got, [4]float64{float64(m.Blink), m.X, m.Uncertainty, m.Photons}) }
	want := [][4]float64{{1, 100, 5, 100}, {2, 120, 5, 100}, {1, 100, 5, 100}, {1, 100, 5, 100}, {2, 129, 5, 100}, {1, 100, 5, 100}, {3, 102, 5, 100}}
	if err := rows.Each(note); err != nil || !slices.Equal(got, want) {
		t.Errorf("the rows are %v, %v", got, err)
	}
	got, want = nil, [][4]float64{{1, 100, 5, 400}, {2, 120, 5, 200}, {3, 102, 5, 100}}
	if err := Blinks(locs.Table{Rows: rows}).Rows.Each(note); err != nil || !slices.Equal(got, want) {
		t.Errorf("the blinks are %v, %v", got, err)
	}
}

func TestEachChannelHasItsOwnBlinkNumbers(t *testing.T) {
	rows := func(visit locs.Visitor) error {
		if err := visit(1, []locs.Molecule{{Channel: 1, Blink: 1, Photons: 1}, {Channel: 2, Blink: 1, Photons: 10}, {Channel: 2, Photons: 100}}); err != nil {
			return err
		}
		return visit(2, []locs.Molecule{{Channel: 1, Blink: 1, Photons: 2}, {Channel: 2, Blink: 1, Photons: 20}, {Channel: 2, Photons: 200}})
	}
	var got []float64
	err := Blinks(locs.Table{Rows: rows}).Rows.Each(func(m locs.Molecule) { got = append(got, m.Photons) })
	if err != nil || !slices.Equal(got, []float64{3, 30, 100, 200}) {
		t.Errorf("the blinks have %v photons, %v", got, err)
	}
}

func TestMergingAnImportedTableOfBlinksMakesThemNoSurer(t *testing.T) {
	row := []locs.Molecule{{X: 100, Y: 500, Photons: 100, Uncertainty: 8}}
	for column, want := range map[string]float64{BlinkColumn: 8, "group": 4} {
		table := locs.Table{Rows: streamOf(row, row, row, row), First: 1, Last: 4, Further: []string{column}}
		merged, err := Apply(Input{Table: table}, Settings{Merge: true})
		var got []float64
		if err == nil {
			err = merged.Rows.Each(func(m locs.Molecule) { got = append(got, math.Round(m.Uncertainty)) })
		}
		if err != nil || !slices.Equal(got, []float64{want}) {
			t.Errorf("with the column %s, the uncertainties are %v, %v", column, got, err)
		}
	}
}
