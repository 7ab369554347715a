package calibrate

import (
	"math"
	"testing"

	"github.com/punctum/punctum/internal/simulate"
)

func TestThePhaseIsFoundDespitePixelsWithoutAValue(t *testing.T) {
	sim, err := simulate.New(simulate.Settings{Frames: 48, Stretches: []simulate.Stretch{{Kind: simulate.Widefield, First: 1, Last: 10}}})
	if err != nil {
		t.Fatal(err)
	}
	frames, _ := sim.Stack()
	for _, gaps := range []int{0, 1, 3 * frames[0].Width} {
		for _, f := range frames {
			for i := range gaps {
				f.Pix[i] = float32(math.NaN())
			}
		}
		if phase, err := findPhase(t.Context(), frames); err != nil || phase.index(0) != 10 || phase.Len() < 30 {
			t.Errorf("with %d such pixels the phase is %v, and the error %v", gaps, phase.stretches, err)
		}
	}
}
