package process

import (
	"errors"
	"math"
	"testing"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
)

func (s sample) axialError(drift Drift) float64 {
	var squares float64
	for frame := 1; frame <= s.frames; frame++ {
		squares += math.Pow(drift.At(float64(frame)).Z-s.AxialDrift(frame), 2)
	}
	return math.Sqrt(squares / float64(s.frames))
}

func TestAxialDriftIsRecoveredFromMolecules(t *testing.T) {
	for seed, rise := range []float64{0, 200, -200, 600} {
		s := localized(t, simulate.Settings{Seed: seed + 1, PSF: simulate.Astigmatic, Frames: 800, Molecules: new(10.0), BlinkFrames: 2, AxialDrift: rise}, 12)
		drift, err := estimateAxialDrift(s.Stream, 0)
		if err != nil {
			t.Fatalf("a rise of %g nm: %v", rise, err)
		}
		left, err := estimateAxialDrift(Correct(s.Stream, drift), 0)
		t.Logf("a rise of %g nm is found to %.1f nm", rise, s.axialError(drift))
		if err != nil || s.axialError(drift) > 10 || math.Abs(left.At(800).Z) > 10 {
			t.Errorf("a rise of %g nm leaves %.1f nm after correction, %v", rise, left.At(800).Z, err)
		}
	}
}

func TestAxialDriftIsNotGuessed(t *testing.T) {
	s := localized(t, simulate.Settings{PSF: simulate.Astigmatic, Structure: simulate.Uniform, Width: 512, Height: 512, Frames: 200, Molecules: new(10.0)}, 12)
	if drift, err := estimateAxialDrift(s.Stream, 0); !errors.As(err, new(*NoDriftError)) || drift != nil {
		t.Errorf("molecules with no structure gave %v, %v", drift, err)
	}
}

func TestAxialDriftIsRecoveredFromBeads(t *testing.T) {
	s := localized(t, simulate.Settings{PSF: simulate.Astigmatic, Frames: 300, Molecules: new(3.0), Beads: 2, AxialDrift: 200}, 4)
	var beads []Bead
	for _, molecules := range s.Truth() {
		for _, m := range molecules[len(molecules)-2:] {
			beads = append(beads, Bead{{First: 1, Last: s.frames, X: m.X, Y: m.Y}})
		}
		break
	}
	tracks, _ := followBeads(t, s.Stream, beads)
	if drift, err := tracks.AxialDrift(); err != nil || s.axialError(drift) > 10 {
		t.Errorf("off by %.1f nm, %v", s.axialError(drift), err)
	}
}

func TestMergeWeightsDepthAndKeepsOtherDepthsApart(t *testing.T) {
	at := func(z, uncertainty float64) []locs.Molecule {
		return []locs.Molecule{{Uncertainty: 10, Z: z, ZUncertainty: uncertainty}}
	}
	var merged []locs.Molecule
	err := Merge(streamOf(at(0, 10), at(50, 20), at(400, 20)), Linking{InDepth: true})(func(_ int, points []locs.Molecule) error {
		merged = append(merged, points...)
		return nil
	})
	if err != nil || len(merged) != 2 || merged[1].Z != 400 {
		t.Fatalf("%+v, %v", merged, err)
	}
	within(t, "z", merged[0].Z, 10, 1e-9)
	within(t, "its uncertainty", merged[0].ZUncertainty, math.Sqrt(80), 1e-9)
}
