package simulate

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// motionSteps is the number of places at which a moving molecule is imaged in a frame.
const motionSteps = 16

// source is a molecule or a bead in one frame.
type source struct {
	Molecule
	// path has the places of a moving molecule through the frame, less their mean.
	path []point
}

// shining yields the molecules and beads that are seen in each frame, in a slice that it reuses.
func (s *Simulator) shining() iter.Seq2[int, []source] {
	return func(yield func(int, []source) bool) {
		set, blinkers := s.settings, s.newBlinkers()
		var seen []source
		for number := 1; number <= set.Frames; number++ {
			seen = seen[:0]
			for _, b := range blinkers {
				if set.PartialFrames {
					seen = b.partialFrames(seen, number)
				} else {
					seen = b.wholeFrames(seen, number)
				}
			}
			kind := set.stretchAt(number).Kind
			if kind != "" && kind != Bleaching {
				seen = seen[:0]
			}
			if kind != Blank && kind != Dark {
				for _, bead := range s.beads {
					seen = append(seen, source{Molecule: bead})
				}
			}
			for i := range seen {
				seen[i].Molecule = s.inFrame(seen[i].Molecule, number)
			}
			if !yield(number, seen) {
				return
			}
		}
	}
}

// inFrame gives a molecule the drift and the brightness of a frame.
func (s *Simulator) inFrame(m Molecule, number int) Molecule {
	dx, dy := s.Drift(number)
	m.X, m.Y, m.Z = m.X+dx, m.Y+dy, m.Z+s.AxialDrift(number)+s.settings.Focus
	m.Photons *= s.settings.brightness(number)
	return m
}

// blinker switches the molecules of one population on and off.
type blinker struct {
	*Simulator
	Population
	kind int
	// molecules is the number that shine in a frame at the rate at which they switch on in the given one.
	molecules             func(number int) float64
	random, depths, moves *rand.Rand
	on                    []blink
	// count is the number of blinks so far, in all populations.
	count *int
}

// newBlinker returns one with random streams of its own for each index.
func (s *Simulator) newBlinker(index int, count *int) *blinker {
	set, first := &s.settings, uint64(index)<<16
	return &blinker{Simulator: s, count: count, random: set.random(first + blinkStream), depths: set.random(first + depthStream), moves: set.random(first + motionStream)}
}

// newBlinkers returns those of the populations, of their surplus in bleaching stretches, and of the haze.
func (s *Simulator) newBlinkers() (blinkers []*blinker) {
	set, count := &s.settings, new(int)
	usual := Population{Share: 1, Frames: set.BlinkFrames}
	populations := set.Populations
	if len(populations) == 0 {
		populations = []Population{usual}
	}
	for kind, p := range populations {
		steady, surplus := s.newBlinker(2*kind, count), s.newBlinker(2*kind+1, count)
		steady.Population, steady.kind, steady.molecules = p, kind, func(int) float64 { return p.Share * *set.Molecules }
		surplus.Population, surplus.kind, surplus.molecules = p, kind, func(number int) float64 { return p.Share * *set.Molecules * set.surplus(number) }
		blinkers = append(blinkers, steady, surplus)
	}
	haze := s.newBlinker(-1, count)
	haze.Population, haze.kind, haze.molecules = usual, hazeKind, func(int) float64 { return set.Haze }
	return append(blinkers, haze)
}

// blink is a molecule that shines from start to end, in a time in which frame n lasts from n-1 to n.
type blink struct {
	Molecule
	start, end float64
}

func (b *blinker) newMolecule() Molecule {
	set := &b.settings
	*b.count++
	at, level := b.structure.place(b.random)
	brightness := math.Exp(set.Spread*b.random.NormFloat64() - set.Spread*set.Spread/2)
	m := Molecule{X: at.x, Y: at.y, Photons: set.Photons * brightness, Blink: *b.count, Kind: b.kind}
	switch across := 2*b.depths.Float64() - 1; {
	case b.kind == hazeKind:
		at = set.hazeField().sample(b.depths)
		m.X, m.Y, m.Z, m.Uncounted = at.x, at.y, set.HazeDepth*(1+hazeRange*across), true
	case set.PSF != "" && set.Structure == Filaments:
		wall := min(filamentRadius, set.Depth)
		m.Z = (set.Depth-wall)*level + wall*across
	case set.Depth > 0:
		m.Z = set.Depth * across
	}
	return m
}

// rate is the number of molecules that shine in a frame, counting those of the haze beyond the field.
func (b *blinker) rate(number int) float64 {
	if b.kind != hazeKind {
		return b.molecules(number)
	}
	field, around := b.settings.field(0), b.settings.hazeField()
	return b.molecules(number) * around.width * around.height / (field.width * field.height)
}

// wholeFrames appends the molecules of a frame. They switch between frames, and off with a fixed
// chance, so the length of a blink is geometric.
func (b *blinker) wholeFrames(seen []source, number int) []source {
	b.on = slices.DeleteFunc(b.on, func(blink) bool { return b.random.Float64()*b.Frames < 1 })
	rate := b.rate(number)
	if number > 1 {
		rate /= b.Frames
	}
	for range int(poisson(b.random, rate)) {
		b.on = append(b.on, blink{Molecule: b.newMolecule()})
	}
	for i := range b.on {
		seen = append(seen, b.shine(&b.on[i].Molecule, 1))
	}
	return seen
}

// partialFrames appends the molecules of a frame, each with the photons of the time for which it is
// on. The length of a blink is exponential, and on average it touches one frame more than it lasts.
func (b *blinker) partialFrames(seen []source, number int) []source {
	opens, closes := float64(number-1), float64(number)
	begin := func(start float64) {
		b.on = append(b.on, blink{b.newMolecule(), start, start + b.Frames*b.random.ExpFloat64()})
	}
	b.on = slices.DeleteFunc(b.on, func(on blink) bool { return on.end <= opens })
	rate := b.rate(number) / (b.Frames + 1)
	if number == 1 {
		for range int(poisson(b.random, rate*b.Frames)) {
			begin(0)
		}
	}
	for range int(poisson(b.random, rate)) {
		begin(opens + b.random.Float64())
	}
	for i, on := range b.on {
		seen = append(seen, b.shine(&b.on[i].Molecule, min(on.end, closes)-max(on.start, opens)))
	}
	return seen
}

// shine lets a molecule shine and diffuse for a share of a frame. The source is at its mean place in that time.
func (b *blinker) shine(m *Molecule, time float64) source {
	s := source{Molecule: *m}
	if s.Photons *= time; b.Diffusion == 0 {
		return s
	}
	// 1 µm²/s is 1,000 nm²/ms.
	step := math.Sqrt(2 * 1000 * b.Diffusion * b.settings.FrameTime * time / motionSteps)
	s.X, s.Y, s.path = 0, 0, make([]point, motionSteps)
	for i := range s.path {
		m.X, m.Y = m.X+step*b.moves.NormFloat64(), m.Y+step*b.moves.NormFloat64()
		s.path[i], s.X, s.Y = point{m.X, m.Y}, s.X+m.X/motionSteps, s.Y+m.Y/motionSteps
	}
	for i, at := range s.path {
		s.path[i] = point{at.x - s.X, at.y - s.Y}
	}
	return s
}

func poisson(random *rand.Rand, mean float64) float64 {
	if mean <= 0 {
		return 0
	}
	return distuv.Poisson{Lambda: mean, Src: random}.Rand()
}
