package simulate

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/punctum/punctum/frame"
)

// The kinds of stack whose frames have two views side by side.
const (
	Colours = "colours"
	Dyes    = "dyes"
	Biplane = "biplane"
)

// viewPresets give each kind of view the settings that were not given.
var viewPresets = map[string]Settings{
	Colours: {ViewShares: []float64{0.96, 0.04}, Depth: 150},
	Dyes:    {ViewShares: []float64{0.78, 0.35}, Depth: 150},
	Biplane: {ViewShares: []float64{0.5}, ViewGap: 440, PSF: Defocus, Depth: 400, Photons: 4500},
}

// redder is the right view's wavelength over the left one's.
var redder = map[string]float64{Colours: 0.86, Dyes: 1.05, Biplane: 1}

// completeViews follows the defaults. Each dye is a population.
func (s *Settings) completeViews() error {
	switch {
	case s.Views == "" && (s.ViewShares != nil || s.ViewGap != 0 || s.ViewTurn != 0):
		return errors.New("--view-share, --view-gap and --view-turn are for two views; add --views")
	case s.Views == "":
		return nil
	case s.Populations == nil:
		for range s.ViewShares {
			s.Populations = append(s.Populations, Population{Share: 1 / float64(len(s.ViewShares)), Frames: s.BlinkFrames})
		}
	case len(s.ViewShares) != 1 && len(s.ViewShares) != len(s.Populations):
		return fmt.Errorf("there are %d populations but %d values of --view-share; give one, or one for each", len(s.Populations), len(s.ViewShares))
	}
	return nil
}

// view is one half of a frame.
type view struct {
	*Simulator
	right bool
	// The right view shows a place, as a complex number from the middle, at shift + turn·u·(1 + bend·|u|²), where u has
	// been through the mirror.
	middle, shift, turn complex128
	bend                float64
	mirror              int
}

// views returns the two halves, each with a camera and a PSF of its own. The seed chooses the right one's map: it is
// mirrored left to right, top to bottom or not at all, and turned, magnified and shifted by a few per cent.
func (s *Simulator) views() [2]view {
	set, random := s.settings, s.settings.random(viewStream)
	between := func(limit float64) float64 { return limit * (2*random.Float64() - 1) }
	middle := complex(float64(set.Width), float64(set.Height)) * complex(set.PixelSize/2, 0)
	right := view{
		right: true, middle: middle, mirror: set.Seed % 3, shift: complex(between(2*set.PixelSize), between(2*set.PixelSize)),
		turn: cmplx.Rect(1+between(0.03), between(0.04)+set.ViewTurn*math.Pi/180), bend: between(0.015) / math.Pow(cmplx.Abs(middle), 2),
	}
	half := func(set Settings, focus float64) *Simulator {
		own := *s
		own.settings, own.psf = set, sync.OnceValue(func() *psfTable {
			return newDistantPSFTable(set, set.Focus+set.AxialDrift/2+focus, set.Depth+math.Abs(set.AxialDrift)/2)
		})
		own.beads = slices.Clone(s.beads) // The camera images them once.
		for i := range own.beads {
			own.beads[i].Z += focus
		}
		return &own
	}
	other := set
	other.Seed, other.Wavelength = set.Seed+1<<30, set.Wavelength*redder[set.Views]
	other.Aberrations.Astigmatism[1] += between(0.015) * other.Wavelength
	right.Simulator = half(other, -set.ViewGap/2)
	return [2]view{{Simulator: half(set, set.ViewGap/2)}, right}
}

// show returns a molecule as the view shows it. Beads and haze shine into both views alike.
func (v view) show(m source) source {
	set, share := &v.settings, 0.5
	if m.Bead == 0 && m.Kind != hazeKind {
		share = set.ViewShares[m.Kind%len(set.ViewShares)]
	}
	if !v.right {
		m.Photons, m.Z = share*m.Photons, m.Z+set.ViewGap/2
		return m
	}
	at := v.place(point{m.X, m.Y})
	m.path = slices.Clone(m.path)
	for i, offset := range m.path {
		step := v.place(point{m.X + offset.x, m.Y + offset.y})
		m.path[i] = point{step.x - at.x, step.y - at.y}
	}
	m.X, m.Y, m.Z, m.Photons = at.x, at.y, m.Z-set.ViewGap/2, (1-share)*m.Photons
	return m
}

func (v view) place(p point) point {
	u := complex(p.x, p.y) - v.middle
	u = [3]complex128{u, -cmplx.Conj(u), cmplx.Conj(u)}[v.mirror]
	u = v.middle + v.shift + v.turn*u*complex(1+v.bend*real(u*cmplx.Conj(u)), 0)
	return point{real(u), imag(u)}
}

// newExposer returns what images the sources of a frame.
func (s *Simulator) newExposer() func(number int, sources []source) frame.Frame {
	if s.settings.Views == "" {
		return newCamera(s).expose
	}
	views := s.views()
	cameras := [2]*camera{newCamera(views[0].Simulator), newCamera(views[1].Simulator)}
	return func(number int, sources []source) frame.Frame {
		var halves [2]frame.Frame
		for k, v := range views {
			shown := make([]source, len(sources))
			for i, m := range sources {
				shown[i] = v.show(m)
			}
			halves[k] = cameras[k].expose(number, shown)
		}
		return sideBySide(halves)
	}
}

func sideBySide(halves [2]frame.Frame) frame.Frame {
	both := frame.New(2*halves[0].Width, halves[0].Height)
	for y := range both.Height {
		copy(both.Row(y)[copy(both.Row(y), halves[0].Row(y)):], halves[1].Row(y))
	}
	return both
}

// scatter lays beads at random over the movie's field, a spacing apart, as far as they fit.
func (b BeadStackSettings) scatter(s Settings) (beads []Molecule) {
	const tries, most = 2000, 30
	random := s.random(beadStackStream)
	spacing, margin := 1200.0, 700.0 // Beads for a PSF need more room than those that only register the views.
	if s.PSF != "" {
		spacing, margin = 2900, 1400
	}
	for i := 0; i < tries && len(beads) < most; i++ {
		at := s.field(-margin / s.PixelSize).sample(random)
		if !slices.ContainsFunc(beads, func(m Molecule) bool { return math.Hypot(m.X-at.x, m.Y-at.y) < spacing }) {
			beads = append(beads, Molecule{X: at.x, Y: at.y, Photons: 2 * b.Photons * (0.7 + 0.6*random.Float64()), Bead: len(beads) + 1})
		}
	}
	return beads
}

// viewBeadStack images beads in the movie's own two views.
func (s *Simulator) viewBeadStack(b BeadStackSettings, set Settings) BeadStack {
	stack := BeadStack{Step: b.Step, Beads: b.scatter(set)}
	var halves [2]frame.Frames
	for k, v := range s.views() {
		var shown []Molecule
		for _, bead := range stack.Beads {
			shown = append(shown, v.show(source{Molecule: bead}).Molecule)
		}
		own := v.settings
		own.StageMoves, own.SampleDepth = set.StageMoves, set.SampleDepth
		halves[k] = v.imageBeads(b, own, shown, math.Abs(set.ViewGap)/2)
	}
	for k := range halves[0] {
		stack.Planes = append(stack.Planes, sideBySide([2]frame.Frame{halves[0][k], halves[1][k]}))
	}
	return stack
}
