package fit

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/psf"
)

// The search explains all the light with emitters, but not each emitter is a molecule. One may be the core of a
// molecule too far from focus to place, and several may be the path of one that moved.

// Motion says how often the fit makes two emitters of one molecule, as of one that moved during the exposure.
type Motion struct {
	// Share is the number of such pairs for each emitter, and Length the root of their mean squared distance, in widths of the PSF.
	Share  float64 `json:"share"`
	Length float64 `json:"length"`
}

// Density is that of the offset between the parts, per squared width, at a squared distance. That has a gamma
// distribution, since the fit does not part what is very close.
func (m Motion) Density(squared float64) float64 {
	scale := m.Length * m.Length / 2
	squared = max(squared, scale)
	return squared / (math.Pi * scale * scale) * math.Exp(-squared/scale)
}

// oneMolecule is how much likelier some light is for one molecule than for two. It takes the brightness to be broad,
// because a narrow prior has itself shaped the parts.
func (p *photonPrior) oneMolecule(photons float64) float64 {
	spread := max(1/math.Sqrt(p.precisions[0]), partsSpread)
	return math.Exp(-math.Ln2 * (math.Log(photons/p.median) - math.Ln2/2) / (spread * spread))
}

// Wide reports whether an emitter is blurred enough to be haze. Under a PSF that measures depth none is, since
// that has a range of its own.
func Wide(local psf.PSF, defocus float64) bool {
	return local.Traits().Depth == 0 && local.Sigma(defocus) > hazeWidth*local.Traits().Sigma
}

// hazeRatio is how much likelier a wide emitter's photons are for haze than for a molecule.
func (p *photonPrior) hazeRatio(photons float64) float64 {
	cost, _, _ := p.photons(photons)
	d := max(math.Log(photons/(hazeLight*p.median)), 0) / hazeSpread
	return math.Exp(cost-d*d/2) / (hazeSpread * math.Sqrt(2*math.Pi))
}

// molecules returns the emitters of a solved tile that are molecules, with the parts of each that moved joined.
// The result lasts until the next call.
func (s *search) molecules(priors *Priors) []tileEmitter {
	s.indexEmitters()
	s.found = append(s.found[:0], s.emitters...)
	for joined := priors.Motion.Share > 0; joined; {
		joined = false
		for i := range s.found {
			partner, odds := s.likeliestPart(i, priors.Motion)
			if s.found[i].misjoined = max(s.found[i].misjoined, min(odds, 1)/(1+odds)); odds <= 1 {
				continue
			}
			if back, _ := s.likeliestPart(partner, priors.Motion); back == i {
				s.join(i, partner)
				joined = true
			}
		}
	}
	s.found = slices.DeleteFunc(s.found, func(e tileEmitter) bool {
		return e.removed || s.isHaze(e, priors.Haze)
	})
	return s.found
}

// isHaze judges an emitter, given the share of the wide ones that are haze. Where that is most of them, the haze also
// has speckles, which pass for sharp emitters that are faint and barely stand out.
func (s *search) isHaze(e tileEmitter, share float64) bool {
	p := &s.fitter.prior
	if Wide(s.psfAt(e.emitter), e.Defocus) {
		return share*p.hazeRatio(e.Photons) > 1-share
	}
	return share > 0.5 && e.Photons < speckleLight*p.median && e.evidence < typicalEmitterCost
}

// likeliestPart returns the other one found that is likeliest to be the same molecule as one, and the odds for that.
func (s *search) likeliestPart(i int, motion Motion) (best int, most float64) {
	p, own := &s.fitter.prior, s.found[i]
	for _, j := range s.cells.near(own.emitter) {
		if other := s.found[j]; j != i && !own.removed && !other.removed {
			squared := own.SquaredDistance(other.emitter) / (p.sigma * p.sigma)
			// The density of other molecules is that around the pair, without it.
			s.neighbours = max((own.neighbours+other.neighbours-(own.Photons+other.Photons)/p.median)/2, 0)
			chance := math.Exp(-s.emitterPenaltyAt(clusterRadius))
			if odds := 2 * motion.Share * motion.Density(squared) / chance * p.oneMolecule(own.Photons+other.Photons); odds > most {
				best, most = j, odds
			}
		}
	}
	return best, most
}

// join makes one molecule of two that were found. It lies at their centroid, which is known about as well as the
// place of one emitter of their joint width.
func (s *search) join(i, j int) {
	a, b := &s.found[i], &s.found[j]
	whole, share := merged(a.emitter, b.emitter), b.Photons/(a.Photons+b.Photons)
	a.blur = (1-share)*a.blur + share*b.blur + share*(1-share)*a.SquaredDistance(b.emitter)/2
	// Mortensen et al., "Optimized localization analysis for single-molecule tracking and super-resolution microscopy".
	variance := math.Pow(s.sigma(whole), 2) + a.blur + 1.0/12
	noise := 8 * math.Pi * variance * float64(s.background.Pix[s.pixel(whole.X, whole.Y)]) / whole.Photons
	a.positionVariance, a.photonVariance = variance/whole.Photons*(16.0/9+noise), (1+noise/2)/whole.Photons
	a.emitter, a.evidence, a.neighbours = whole, max(a.evidence, b.evidence), max(a.neighbours-b.Photons/s.fitter.prior.median, 0)
	b.removed = true
}
