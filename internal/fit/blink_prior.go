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
	// nearest has, for each entry of ratios, that of the nearest emitter in the frame before. It is negative if there is none.
	var nearest []int
	for i := 1; i < len(f.frames); i++ {
		earlier := &f.frames[i-1]
		b.offered[before].reset(b.data.Width, b.data.Height, DensityRadius*sigma)
		for k, e := range earlier.emitters {
			b.offered[before].add(k, e.emitter)
		}
		start := len(ratios) - len(earlier.emitters)
		chance := float64(len(earlier.emitters)) / float64(len(b.data.Pix))
		for _, e := range f.frames[i].emitters {
			var ratio [kinds]float64
			index, least := -1, math.Inf(1)
			for _, k := range b.offered[before].near(e.emitter) {
				if squared := e.SquaredDistance(earlier.emitters[k].emitter); squared < least {
					index, least = start+k, squared
				}
				for kind, step := range blinkSteps {
					variance := e.positionVariance + earlier.emitters[k].positionVariance + step*step*sigma*sigma
					ratio[kind] += math.Exp(-e.SquaredDistance(earlier.emitters[k].emitter)/(2*variance)) / (2 * math.Pi * variance * chance)
				}
			}
			ratios, nearest = append(ratios, ratio), append(nearest, index)
		}
	}
	// Each weight starts with the count that it also has as its prior, and the last is that of chance.
	priorCounts := [kinds + 1]float64{0: stayingCount, kinds: 1}
	var weights [kinds + 1]float64
	for kind := range weights {
		weights[kind] = 1
	}
	shares := make([][kinds]float64, len(ratios))
	for range stepRounds {
		counts := priorCounts
		for i, ratio := range ratios {
			sum := weights[kinds]
			for kind, r := range ratio {
				sum += weights[kind] * r
			}
			for kind, r := range ratio {
				shares[i][kind] = weights[kind] * r / sum
				counts[kind] += shares[i][kind]
			}
			counts[kinds] += weights[kinds] / sum
		}
		weights = counts
	}
	// The last of blinkSteps is no motion of one molecule, and so is never chosen.
	kind := slices.Index(weights[:], slices.Max(weights[:kinds-1]))
	f.step = f.prior.stepVariances(blinkSteps[kind])
	var c lengthCounts
	for i, k := range nearest {
		linked := shares[i][0] + shares[i][1]
		if c.all, c.linked = c.all+1, c.linked+linked; k >= 0 {
			c.twice += linked * (shares[k][0] + shares[k][1])
		}
	}
	b.lengths = c.lengths()
	b.adds = b.singleBonus < movingBonus
	return kind < stayingSteps
}

// lengths is the prior on a blink's length. It is geometric, except that more may last for a single frame, as they
// do where some of the molecules move.
type lengths struct {
	// logSurvival is the log of the chance that a blink goes on. endPenalty is minus the log of the share of emitters
	// that start one, and of the chance that it ends. A blink of one frame has singleBonus less.
	logSurvival, endPenalty, singleBonus float64
}

// lengthCounts counts emitters: all, those that are linked on one given side, and those that are linked on both.
type lengthCounts struct{ all, linked, twice float64 }

func (c lengthCounts) lengths() lengths {
	usual := min((c.linked+1)/(c.all+2), mostSurvival)
	later := min(max((c.twice+stayingCount*usual)/(c.linked+stayingCount), usual), mostSurvival)
	first := usual * (1 - later) / (1 - usual) // which keeps the mean length
	return lengths{math.Log(later), -math.Log((1 - usual) * (1 - later) * first / later), math.Log((1 - first) / (1 - later) * later / first)}
}

// learnLengths takes that prior from the links as they are.
func (f *blinkFinder) learnLengths() {
	var c lengthCounts
	for _, saved := range f.frames[:len(f.frames)-1] {
		for _, e := range saved.emitters {
			c.all, c.linked, c.twice = c.all+1, c.linked+float64(min(e.links[after], 1)), c.twice+float64(min(e.links[before], e.links[after], 1))
		}
	}
	f.blinks.lengths = c.lengths()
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
