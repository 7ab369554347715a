// Package simulate makes seeded stacks of blinking molecules, with their true positions.
//
// It forms its images with code of its own, so that an error in the solvers' model cannot cancel out.
package simulate

import (
	"iter"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/punctum/punctum/frame"
)

// Molecule is one molecule or bead in one frame.
type Molecule struct {
	// X and Y are nanometres from the outer corner of the first pixel, drift included.
	X, Y float64
	// Z is nanometres from the focal plane, away from the coverslip, drift included.
	Z float64
	// Photons is the expected number in this frame.
	Photons float64
	// Blink counts from 1, and is shared by the consecutive frames in which the molecule shines.
	Blink int
	// Bead counts the fiducial beads from 1, and is 0 for a molecule. A bead has no Blink.
	Bead int
	// Kind is the index of its population, or hazeKind.
	Kind int
	// Uncounted is true for a molecule of the haze, or one that a Stop cuts. Like a bead it need not be found.
	Uncounted bool
}

// Exposure is one frame with its truth.
type Exposure struct {
	// Number counts from 1.
	Number int
	// Image holds whole counts from 0 to 65535.
	Image frame.Frame
	// Molecules are those whose centre is in the field, and inside any field stop or on its rim.
	Molecules []Molecule
}

// Simulator makes one stack. Every pass over it gives the same frames.
type Simulator struct {
	settings  Settings
	structure structure
	// heading is the direction in which the sample has drifted by the last frame, in radians, and
	// jumpHeading that of its jump.
	heading, jumpHeading float64
	beads                []Molecule
	// stopShift is how far the field stop lies from the middle of the frame, in pixels.
	stopShift point
	// psf and hazePSF compute the tables of a pupil's PSF when they are first needed.
	psf, hazePSF func() *psfTable
}

// Each part draws from a random stream of its own, so that changing the camera leaves the molecules
// where they were.
const (
	structureStream = iota + 1
	blinkStream
	sensorStream
	noiseStream
	driftStream
	depthStream
	beadStream
	cellStream
	amplifierStream
	darkStream
	microscopeStream
	beadStackStream
	beadStackNoiseStream
	slopeStream
	motionStream
	stopStream
	viewStream
)

// New checks the settings and lays out the sample.
func New(s Settings) (*Simulator, error) {
	if err := s.complete(); err != nil {
		return nil, err
	}
	drift := s.random(driftStream)
	// The tables hold all the depths through which the focus moves.
	middle, half := s.Focus+s.AxialDrift/2, math.Abs(s.AxialDrift)/2
	sim := &Simulator{
		settings:    s,
		structure:   newStructure(s),
		heading:     2 * math.Pi * drift.Float64(),
		jumpHeading: 2 * math.Pi * drift.Float64(),
		beads:       placeBeads(s),
		psf:         sync.OnceValue(func() *psfTable { return newPSFTable(s, s.Depth+math.Abs(s.AxialDrift)) }),
		hazePSF: sync.OnceValue(func() *psfTable {
			return newDistantPSFTable(s, middle+s.HazeDepth, half+hazeRange*math.Abs(s.HazeDepth))
		}),
	}
	if s.Focus != 0 {
		sim.psf = sync.OnceValue(func() *psfTable { return newDistantPSFTable(s, middle, half+s.Depth) })
	}
	if s.Stop != "" {
		sim.stopShift = box{-2, -2, 4, 4}.sample(s.random(stopStream))
	}
	return sim, nil
}

func (s Settings) random(stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(s.Seed), stream*0x9e3779b97f4a7c15))
}

// progress runs from 0 at the first frame to 1 at the last.
func (s Settings) progress(number int) float64 {
	return float64(number-1) / float64(max(s.Frames-1, 1))
}

// Settings returns the settings with their defaults filled in.
func (s *Simulator) Settings() Settings { return s.settings }

// Drift returns how far the sample has moved by the given frame, in nm: quickly at first, as a stage
// settles, and with a bow to one side. It includes the jump.
func (s *Simulator) Drift(number int) (x, y float64) {
	t := s.settings.progress(number)
	along := s.settings.Drift * math.Expm1(-1.5*t) / math.Expm1(-1.5)
	across := s.settings.Drift * 0.2 * math.Sin(math.Pi*t)
	sin, cos := math.Sincos(s.heading)
	x, y = along*cos-across*sin, along*sin+across*cos
	if number >= s.settings.JumpFrame {
		sin, cos = math.Sincos(s.jumpHeading)
		x, y = x+s.settings.Jump*cos, y+s.settings.Jump*sin
	}
	return x, y
}

// AxialDrift returns how far the sample has risen by the given frame, in nm: slowly at first, as a stand warms.
func (s *Simulator) AxialDrift(number int) float64 {
	return s.settings.AxialDrift * math.Expm1(s.settings.progress(number)) / math.Expm1(1)
}

// Exposures yields the frames in order. The caller may keep them.
func (s *Simulator) Exposures() iter.Seq[Exposure] {
	return func(yield func(Exposure) bool) {
		expose := s.newExposer()
		for number, shining := range s.shining() {
			image := expose(number, shining)
			if !yield(Exposure{Number: number, Image: image, Molecules: s.inField(shining)}) {
				return
			}
		}
	}
}

// Truth yields the number and the molecules of each frame of Exposures, without the cost of the images.
func (s *Simulator) Truth() iter.Seq2[int, []Molecule] {
	return func(yield func(int, []Molecule) bool) {
		for number, shining := range s.shining() {
			if !yield(number, s.inField(shining)) {
				return
			}
		}
	}
}

// Stack returns the whole stack in memory, with the molecules of each frame.
func (s *Simulator) Stack() (frame.Frames, [][]Molecule) {
	var frames frame.Frames
	var truth [][]Molecule
	for e := range s.Exposures() {
		frames, truth = append(frames, e.Image), append(truth, e.Molecules)
	}
	return frames, truth
}

func (s *Simulator) inField(sources []source) []Molecule {
	set := &s.settings
	field, rim := set.field(0), 0.0
	if set.Stop != "" {
		rim = stopRim/set.PixelSize + set.StopEdge/2
	}
	inside := make([]Molecule, 0, len(sources))
	for _, m := range sources {
		at := point{m.X, m.Y}
		if room := s.insideStop(at); field.holds(at) && room >= -rim {
			m.Uncounted = m.Uncounted || room < rim
			inside = append(inside, m.Molecule)
		}
	}
	return inside
}
