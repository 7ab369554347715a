package simulate

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// shining yields the molecules that are on in each frame, in a slice that it reuses. They switch on
// at a steady rate and off with a fixed chance a frame, so the length of a blink is geometric.
func (s *Simulator) shining() iter.Seq2[int, []Molecule] {
	return func(yield func(int, []Molecule) bool) {
		set := s.settings
		random := set.random(blinkStream)
		var on, moved []Molecule
		blinks := 0
		for number := 1; number <= set.Frames; number++ {
			on = slices.DeleteFunc(on, func(Molecule) bool { return random.Float64()*set.BlinkFrames < 1 })
			rate := *set.Molecules / set.BlinkFrames
			if number == 1 {
				rate = *set.Molecules
			}
			for range int(poisson(random, rate)) {
				blinks++
				at := s.structure.sample(random)
				brightness := math.Exp(set.Spread*random.NormFloat64() - set.Spread*set.Spread/2)
				on = append(on, Molecule{X: at.x, Y: at.y, Photons: set.Photons * brightness, Blink: blinks})
			}
			dx, dy := s.Drift(number)
			moved = append(moved[:0], on...)
			for i := range moved {
				moved[i].X += dx
				moved[i].Y += dy
			}
			if !yield(number, moved) {
				return
			}
		}
	}
}

func poisson(random *rand.Rand, mean float64) float64 {
	if mean <= 0 {
		return 0
	}
	return distuv.Poisson{Lambda: mean, Src: random}.Rand()
}
