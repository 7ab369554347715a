package process

import (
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
