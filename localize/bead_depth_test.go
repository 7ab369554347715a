package localize

import (
	"math"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/simulate"
)

func TestAFiducialThatDriftsInDepthIsOneFiducial(t *testing.T) {
	if testing.Short() {
		t.Skip("calibrates two 3-D stacks")
	}
	for _, psf := range []string{simulate.DoubleHelix, simulate.Astigmatic} {
		s := simulate.Settings{PSF: psf, Frames: 60, Width: 48, Height: 48, Molecules: new(2.0), Photons: 5000, Depth: 100, AxialDrift: 500, Beads: 1, BeadPhotons: 40_000, PixelSize: 100}
		frames, truth := simulated(t, s)
		beads := beadStack(t, s, simulate.BeadStackSettings{Beads: 2, Step: 50, Range: 800, Photons: 50_000})
		settings := Settings{PSF: NewBeadStacks(beads.Planes), ZStep: beads.Step}
		settings.PixelSize = s.PixelSize
		l, c := calibrated(t, frames, settings)
		results := localizeAll(t, l, frames)
		if all := tally(results, truth, 250); len(c.Beads) != 1 || all.Precision() < 0.95 {
			t.Errorf("%s: %d beads, and a precision of %.3f", psf, len(c.Beads), all.Precision())
		}
		var misses []float64
		for i, r := range results {
			rows, want := slices.DeleteFunc(r.Molecules, func(m Molecule) bool { return m.Bead == 0 }), truth[i][len(truth[i])-1]
			if len(rows) != 1 {
				t.Fatalf("%s, frame %d: the bead has the rows %+v", psf, i+1, rows)
			}
			misses = append(misses, math.Abs(rows[0].Z-want.Z))
		}
		// A molecule shines on the bead in a few frames.
		if slices.Sort(misses); misses[len(misses)*3/4] > 20 {
			t.Errorf("%s: z is off by %.0f nm", psf, misses)
		}
	}
}

func TestAFiducialHasOneRowWithItsDepth(t *testing.T) {
	if testing.Short() {
		t.Skip("calibrates two 3-D stacks")
	}
	for psf, diameter := range map[string]float64{simulate.DoubleHelix: 100, simulate.Astigmatic: 1000} {
		sim, err := simulate.New(simulate.Settings{PSF: psf, Frames: 40, Width: 48, Height: 48, Molecules: new(3.0), Photons: 5000,
			Beads: 1, BeadDiameter: diameter, BeadPhotons: 300 * diameter})
		if err != nil {
			t.Fatal(err)
		}
		beads, err := sim.BeadStack(simulate.BeadStackSettings{Beads: 4, Step: 50})
		if err != nil {
			t.Fatal(err)
		}
		frames, truth := sim.Stack()
		s := Settings{PSF: NewBeadStacks(beads.Planes), ZStep: beads.Step}
		s.PixelSize = 100
		l, _ := calibrated(t, frames, s)
		rows := slices.DeleteFunc(localizeAll(t, l, frames)[0].Molecules, func(m Molecule) bool { return m.Bead == 0 })
		want := truth[0][len(truth[0])-1]
		if len(rows) != 1 || math.Hypot(rows[0].X-want.X, rows[0].Y-want.Y) > 30 ||
			math.Abs(rows[0].Z-want.Z) > 4*rows[0].ZUncertainty || (rows[0].ZUncertainty < 30) != (diameter == 100) {
			t.Errorf("%s, a bead of %g nm: %+v, want %+v", psf, diameter, rows, want)
		}
	}
}
