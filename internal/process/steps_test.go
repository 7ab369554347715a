package process

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/stack"
)

func TestFramesThatAreSetApartComeBackWithKeepFrames(t *testing.T) {
	var frames [][]locs.Molecule
	for frame := 1; frame <= 6; frame++ {
		frames = append(frames, []locs.Molecule{{Frame: frame, Photons: 100, Extra: locs.Pack([]float64{float64(frame), 0.1})}})
	}
	in := Input{Table: locs.Table{Rows: streamOf(frames...), First: 1, Last: 6}, SetApart: [][2]int{{1, 2}, {5, 5}}}
	for _, c := range []struct {
		settings Settings
		want     []float64
	}{
		{Settings{}, []float64{3, 0.1, 4, 0.1, 6, 0.1}},
		{Settings{KeepFrames: stack.Range{First: 2, Last: 3}}, []float64{2, 0.1, 3, 0.1}},
		{Settings{Merge: true, MinPhotons: 150}, []float64{3, 0.1}},
	} {
		result, err := Apply(in, c.settings)
		var got []float64
		if err != nil || result.Rows.Each(func(m locs.Molecule) { got = locs.Unpack(got, m.Extra) }) != nil || !slices.Equal(got, c.want) {
			t.Errorf("%+v keeps %v; %v", c.settings, got, err)
		}
	}
}

func TestAGapInTheFrameNumbersLeavesTheResolution(t *testing.T) {
	whole, _ := ringSample(8000, 10, 1)
	for from, wantStrays := range map[int]bool{400: true, 200: false} {
		var gapped locs.Stream = func(visit locs.Visitor) error {
			return whole(func(frame int, rows []locs.Molecule) error { return visit(frame+1_000_000*min(frame/from, 1), rows) })
		}
		within(t, "resolution", resolutionOf(t, gapped), resolutionOf(t, whole), 0.1)
		if _, last, strays, err := FrameSpan(gapped); err != nil || strays > 0 != wantStrays || last < 400 != wantStrays {
			t.Errorf("with a gap before frame %d, %d rows lie beyond %d; %v", from, strays, last, err)
		}
	}
}

func TestCrowdedRowsHaveFewCandidates(t *testing.T) {
	random, rows := rand.New(rand.NewPCG(1, 1)), make([]locs.Molecule, 5000)
	for i := range rows {
		rows[i] = locs.Molecule{X: 20 * random.NormFloat64(), Y: 20 * random.NormFloat64()}
	}
	var l linker
	l.link(1, rows)
	if l.link(2, rows); len(l.pairs) == 0 || len(l.pairs) > mostCandidates*len(rows) {
		t.Errorf("%d pairs", len(l.pairs))
	}
}
