package simulate

import (
	"cmp"
	"errors"
	"math"

	"github.com/punctum/punctum/frame"
)

// BeadStackSettings describe a z-stack of beads. A zero field takes its default. Lengths are nanometres.
type BeadStackSettings struct {
	// Step is the distance between planes, by default 25. They reach Range on each side of the middle one,
	// by default 250 further than the molecules lie.
	Step, Range float64
	// Beads is their number, by default 9. They lie on a loose grid, Spacing apart, by default 4,500.
	Beads   int
	Spacing float64
	// Doublets is how many of them, counting from the last, have a second bead DoubletGap away, by default 250.
	Doublets   int
	DoubletGap float64
	// HeightSpread is how far a bead may lie above or below the others' mean.
	HeightSpread float64
	// Diameter is 0 for points. Photons is a bead's mean in a plane, by default 20,000.
	Diameter, Photons float64
	// OnCoverslip lays the beads there and moves the objective, as in a real stack.
	OnCoverslip bool
}

// BeadStack is a z-stack of beads with its truth.
type BeadStack struct {
	Planes frame.Frames
	Step   float64
	// Beads have the Z that they show in the middle plane. The two of a doublet share their number.
	Beads []Molecule
}

// beadStackBackground is in photons a pixel: a clean coverslip is dark.
const beadStackBackground = 10

// BeadStack images beads through the microscope and the camera of the movie. In plane k a bead looks as
// a molecule does at its Z plus (k - the middle plane) steps, so unless it lies on the coverslip the stack has no
// mismatch of refractive index.
func (s *Simulator) BeadStack(b BeadStackSettings) (BeadStack, error) {
	set := s.settings
	if !set.hasPupil() {
		return BeadStack{}, errors.New("a Gaussian PSF does not change with depth, so it has no bead stack; pass --psf")
	}
	b.Step, b.Range, b.Spacing = cmp.Or(b.Step, 25), cmp.Or(b.Range, set.Depth+250), cmp.Or(b.Spacing, 4500)
	b.Beads, b.DoubletGap, b.Photons = cmp.Or(b.Beads, 9), cmp.Or(b.DoubletGap, 250), cmp.Or(b.Photons, 20_000)
	if set.StageMoves = b.OnCoverslip; b.OnCoverslip {
		set.SampleDepth = 0
	}
	if set.Views != "" {
		return s.viewBeadStack(b, set), nil
	}
	across := int(math.Ceil(math.Sqrt(float64(b.Beads))))
	set.Width = int(math.Ceil((float64(across) + 0.25) * b.Spacing / set.PixelSize))
	set.Height = int(math.Ceil((float64((b.Beads+across-1)/across) + 0.25) * b.Spacing / set.PixelSize))

	beads := b.place(set, across)
	return BeadStack{s.imageBeads(b, set, beads, 2*b.HeightSpread), b.Step, beads}, nil
}

// imageBeads returns the planes of beads whose Z is within a height of zero.
func (s *Simulator) imageBeads(b BeadStackSettings, set Settings, beads []Molecule, height float64) (planes frame.Frames) {
	middle := int(math.Round(b.Range / b.Step))
	table := newPSFTable(set, float64(middle)*b.Step+height)
	c := camera{Simulator: s, noise: set.random(beadStackNoiseStream)}
	pixels, light := newSensor(set), make([]float64, set.Width*set.Height)
	for k := -middle; k <= middle; k++ {
		clear(light)
		for _, bead := range beads {
			// A radius of half a point of the table gives a point.
			spot := table.sphere(bead.Z+float64(k)*b.Step, max(b.Diameter/2/set.PixelSize*oversampling, 0.5))
			spot.addTo(light, set.Width, bead.X/set.PixelSize, bead.Y/set.PixelSize, bead.Photons)
		}
		plane := frame.New(set.Width, set.Height)
		for i, photons := range light {
			plane.Pix[i] = c.read(pixels[i], photons+beadStackBackground)
		}
		planes = append(planes, plane)
	}
	return planes
}

// place lays the beads out in rows, at heights whose mean is zero.
func (b BeadStackSettings) place(s Settings, across int) []Molecule {
	random, mean := s.random(beadStackStream), 0.0
	near := func(cell int) float64 { return (float64(cell) + 0.575 + 0.1*random.Float64()) * b.Spacing }
	beads := make([]Molecule, b.Beads)
	for i := range beads {
		beads[i] = Molecule{
			X: near(i % across), Y: near(i / across), Z: b.HeightSpread * (2*random.Float64() - 1),
			Photons: b.Photons * (0.7 + 0.6*random.Float64()), Bead: i + 1,
		}
		mean += beads[i].Z / float64(b.Beads)
	}
	for i := range beads {
		beads[i].Z -= mean
	}
	for _, twin := range beads[max(b.Beads-b.Doublets, 0):] {
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		twin.X, twin.Y = twin.X+b.DoubletGap*cos, twin.Y+b.DoubletGap*sin
		beads = append(beads, twin)
	}
	return beads
}
