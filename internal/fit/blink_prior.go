package fit

import (
	"math"
	"slices"
)

// learnSteps finds how far molecules move between frames, and reports whether they stay well enough to be fitted
// through time. The offsets between the emitters of consecutive frames are a mixture of the blinkSteps and of
// chance, whose weights are found by expectation maximization.
func (f *blinkFinder) learnSteps() bool {
	const kinds = len(blinkSteps)
	sigma, b := f.prior.sigma, &f.blinks
	var ratios [][kinds]float64
	for i := 1; i < len(f.frames); i++ {
		earlier := &f.frames[i-1]
		b.offered[before].reset(b.data.Width, b.data.Height, DensityRadius*sigma)
		for k, e := range earlier.emitters {
			b.offered[before].add(k, e.emitter)
		}
		chance := float64(len(earlier.emitters)) / float64(len(b.data.Pix))
		for _, e := range f.frames[i].emitters {
			var ratio [kinds]float64
			for _, k := range b.offered[before].near(e.emitter) {
				for kind, step := range blinkSteps {
					variance := e.positionVariance + earlier.emitters[k].positionVariance + step*step*sigma*sigma
					ratio[kind] += math.Exp(-e.SquaredDistance(earlier.emitters[k].emitter)/(2*variance)) / (2 * math.Pi * variance * chance)
				}
			}
			ratios = append(ratios, ratio)
		}
	}
	// Each weight starts with the count that it also has as its prior, and the last is that of chance.
	priorCounts := [kinds + 1]float64{0: stayingCount, kinds: 1}
	var weights [kinds + 1]float64
	for kind := range weights {
		weights[kind] = 1
	}
	for range stepRounds {
		counts := priorCounts
		for _, ratio := range ratios {
			sum := weights[kinds]
			for kind, r := range ratio {
				sum += weights[kind] * r
			}
			for kind, r := range ratio {
				counts[kind] += weights[kind] * r / sum
			}
			counts[kinds] += weights[kinds] / sum
		}
		weights = counts
	}
	// The last of blinkSteps is no motion of one molecule, and so is never chosen.
	kind := slices.Index(weights[:], slices.Max(weights[:kinds-1]))
	f.step = f.prior.stepVariances(blinkSteps[kind])
	b.survival = min(weights[kind]/(float64(len(ratios))+stayingCount+1), mostSurvival)
	return kind < stayingSteps
}

// learnSurvival takes the chance that a blink goes on from the links as they are.
func (f *blinkFinder) learnSurvival() {
	linked, all := 1.0, 2.0
	for _, saved := range f.frames[:len(f.frames)-1] {
		for _, e := range saved.emitters {
			linked, all = linked+float64(min(e.links[after], 1)), all+1
		}
	}
	f.blinks.survival = min(linked/all, mostSurvival)
}

// stepVariances are those of a step of so many sigmas on each axis, and of one in defocus that changes an image as much.
func (p *prior) stepVariances(step float64) place {
	return place{step * step * p.sigma * p.sigma, step * step * p.sigma * p.sigma, step * step}
}

// widen gives the photons a spread of at least blinkSpread about their median.
func (p *photonPrior) widen(b Brightness) {
	b.Median, b.Spread = p.median, max(b.Spread, blinkSpread)
	wide := Model{Priors: Priors{Brightness: b}}
	wide.Camera.Noise.Slope = 1
	*p = newPhotonPrior(&wide)
}
