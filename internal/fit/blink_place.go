package fit

import (
	"math"

	"github.com/punctum/punctum/internal/locs"
)

// dark reports whether the current fit's first emitter is dim, and its light could be noise.
func (b *blinkSearch) dark() bool {
	f, photons := &b.fitter, b.current.emitters[0].Photons
	_, slope, curvature := f.prior.photons(photons)
	information := 1/f.variance(&b.current.fit, photonParameter) - curvature
	return photons < darkLight*f.prior.median && information+slope < darkErrors*math.Sqrt(max(information, 0))
}

// cutGaps removes the dark emitters within blinks. A molecule that shines again after a dark frame is far likelier than
// the prior has it, which would otherwise fill that frame.
func (f *blinkFinder) cutGaps() {
	for i := range f.frames {
		for k := range f.frames[i].emitters {
			if e := &f.frames[i].emitters[k]; e.dark && e.links[before] > 0 && e.links[after] > 0 {
				f.frames[i-1].emitters[e.links[before]-1].links[after], f.frames[i+1].emitters[e.links[after]-1].links[before] = 0, 0
				e.removed, e.links = true, links{}
			}
		}
	}
}

// placeBlinks gives the emitters of each blink its one place. If their frames disagree on that, as under drift, each
// has the place at its own time.
func (f *blinkFinder) placeBlinks() {
	for first := range f.frames {
		for k, e := range f.frames[first].emitters {
			if e.links[before] != 0 || e.removed {
				continue
			}
			crowd := e.neighbours
			whole, mismatch, count := f.frames[first].own[k], 0.0, 0.0
			for i, next := first+1, e.links[after]; next > 0; i, next = i+1, f.frames[i].emitters[next-1].links[after] {
				both, added := whole.with(&f.frames[i].own[next-1])
				whole, mismatch, count = both, mismatch+added, count+1
				crowd += f.frames[i].emitters[next-1].neighbours
			}
			// Twice the mismatch is a chi-squared.
			freedom := count * float64(f.prior.parameters-xParameter)
			stays := 2*mismatch <= freedom+driftErrors*math.Sqrt(2*freedom)
			for i, next := first, int32(k+1); next > 0; i, next = i+1, f.frames[i].emitters[next-1].links[after] {
				own, known := &f.frames[i].emitters[next-1], whole
				own.blink = locs.BlinkStays
				if !stays {
					known, own.blink = f.frames[i].withSide[before][next-1], locs.BlinkDrifts
					if later := own.links[after]; later > 0 {
						known, _ = known.with(new(f.frames[i+1].withSide[after][later-1].widened(f.step)))
					}
				}
				f.frames[first].prior.settle(own, known, crowd/(count+1))
				if i == first {
					own.blink = locs.BlinkStarts
				}
			}
		}
	}
}

// settle gives an emitter the place and the variances that follow from a belief and the prior on the defocus.
// The variances allow for the neighbours that its blink has in a frame, on average.
func (p *prior) settle(e *tileEmitter, b belief, neighbours float64) {
	if p.parameters > defocusParameter {
		known, defocus := b, b.mean[2]
		for range refitSteps {
			_, _, curvature := p.defocus.cost(defocus)
			b, _ = known.with(&belief{place{2: p.defocus.Mean}, symmetric{2: {2: curvature}}})
			defocus = b.mean[2]
		}
		e.Defocus = p.traits.Clamp(defocus)
	}
	covariance := b.precision.inverse()
	e.X, e.Y = b.mean[0], b.mean[1]
	factor, hidden := blinkVariance+crowdVariance*neighbours, hiddenVariance*neighbours
	e.positionVariance, e.defocusVariance = factor*(covariance[0][0]+covariance[1][1])/2+hidden*p.sigma*p.sigma, factor*covariance[2][2]+hidden
}
