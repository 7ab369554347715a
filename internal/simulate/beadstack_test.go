package simulate

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/punctum/punctum/frame"
)

// elongation is the second moment of the brightest pixels about a place in nm: its modulus is 0 for a round
// spot and 1 for a line, and its phase is twice the angle of the long axis.
func elongation(f frame.Frame, x, y float64) complex128 {
	var moment, total complex128
	floor := 100 + 0.4*(slices.Max(f.Pix)-100)
	for i, v := range f.Pix {
		d := complex(100*(float64(i%f.Width)+0.5)-x, 100*(float64(i/f.Width)+0.5)-y)
		weight := complex(float64(max(v-floor, 0)), 0)
		moment, total = moment+weight*d*d, total+weight*d*cmplx.Conj(d)
	}
	return moment / total
}

func TestMoleculesLookAsTheBeadsDoAtTheirDepth(t *testing.T) {
	for _, psf := range []string{Astigmatic, DoubleHelix} {
		sim, err := New(Settings{PSF: psf, Depth: 300})
		if err != nil {
			t.Fatal(err)
		}
		stack, err := sim.BeadStack(BeadStackSettings{Beads: 1, Step: 300, Range: 300, Photons: 200_000})
		if err != nil {
			t.Fatal(err)
		}
		camera, shapes := newCamera(sim), []complex128(nil)
		for k, plane := range stack.Planes {
			bead := stack.Beads[0]
			shapes = append(shapes, elongation(plane, bead.X, bead.Y))
			bead.Z, bead.Bead = 300*float64(k-1), 0
			if molecule := elongation(camera.expose(1, []source{{Molecule: bead}}), bead.X, bead.Y); cmplx.Abs(molecule-shapes[k]) > 0.05 {
				t.Errorf("%s at %g nm: the bead has %.2f, and the molecule %.2f", psf, bead.Z, shapes[k], molecule)
			}
		}
		if cmplx.Abs(shapes[0]-shapes[2]) < 0.7 || psf == DoubleHelix && cmplx.Abs(shapes[1]) < 0.7 {
			t.Errorf("%s does not tell depth: %.2f", psf, shapes)
		}
	}
}

func TestBeadsHaveDoubletsAndHeights(t *testing.T) {
	beads := BeadStackSettings{Beads: 4, Spacing: 4000, Doublets: 1, DoubletGap: 200, HeightSpread: 40}.place(Settings{Seed: 1}, 2)
	if len(beads) != 5 || beads[4].Bead != 4 || math.Abs(math.Hypot(beads[4].X-beads[3].X, beads[4].Y-beads[3].Y)-200) > 1e-6 {
		t.Fatalf("no doublet in %+v", beads)
	}
	if beads[0].Z == 0 || math.Abs(beads[0].Z+beads[1].Z+beads[2].Z+beads[3].Z) > 1e-9 {
		t.Errorf("the heights are not spread about zero: %+v", beads)
	}
}
