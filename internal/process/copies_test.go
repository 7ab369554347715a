package process

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/punctum/punctum/internal/locs"
)

func TestAReflectionIsFoundAtItsOffset(t *testing.T) {
	for _, share := range []float64{0, 0.1} {
		random, rows := rand.New(rand.NewPCG(1, 2)), 0
		frames := make([][]locs.Molecule, 300)
		for i := range frames {
			for range 12 {
				// The molecules lie on a lattice, whose own offsets repeat too.
				m := locs.Molecule{X: 1000*float64(random.IntN(10)) + 20*random.NormFloat64(), Y: 1000*float64(random.IntN(10)) + 20*random.NormFloat64()}
				if frames[i] = append(frames[i], m); random.Float64() < share {
					frames[i] = append(frames[i], locs.Molecule{X: m.X + 2400, Y: m.Y - 700})
				}
			}
			rows += len(frames[i])
		}
		check, err := CheckRows(streamOf(frames...), 1, len(frames), rows, 0)
		if c := check.Copies; err != nil || math.Abs(c.Share-share/(1+share)) > 0.015 || share > 0 && math.Hypot(math.Abs(c.X)-2400, math.Abs(c.Y)-700) > copyStep {
			t.Errorf("a share of %g gives %+v and the error %v", share, c, err)
		}
	}
}
