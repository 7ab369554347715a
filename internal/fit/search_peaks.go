package fit

import (
	"iter"
	"math"
	"math/bits"

	"github.com/punctum/punctum/internal/kernel"
)

// tryPeaks tries a new emitter at each peak of the residual.
func (s *search) tryPeaks() {
	if s.peaksTried {
		return
	}
	s.peaksTried = true
	for candidate, deviations := range s.candidates(peakThreshold) {
		if s.gatherGroup(candidate, -1); s.full || len(s.group) == 0 && s.loneEvidence(candidate, deviations) < -unlikelyTrial || !s.openPatch(candidate) {
			continue
		}
		s.fitter.optimize(&s.best, trialSteps, trialTolerance, math.Inf(1))
		s.commit(false)
		s.trial.emitters = append(append(s.trial.emitters[:0], s.best.emitters...), candidate)
		s.acceptTrial()
	}
}

// loneEvidence is the log of the odds for an emitter at a peak that has no group. Its information is the
// square of its deviations on its log photons, and half of that on each axis.
func (s *search) loneEvidence(peak emitter, deviations float64) float64 {
	priorCost, _, _ := s.fitter.prior.photons(peak.Photons)
	occam := math.Log(deviations*deviations*deviations/2) - 1.5*math.Log(2*math.Pi)
	return deviations*deviations/2 - priorCost - occam - s.emitterPenaltyAt(clusterRadius)
}

// peaks yields an emitter at each local maximum of the score test of the residual, with
// its height, from a threshold. Both are in standard deviations.
func (s *search) peaks(threshold float32) iter.Seq2[emitter, float64] {
	kernel.PhotonMisfit(s.values.Pix, s.weights.Pix, s.data.Pix, s.model.Pix, s.pixelWeight.Pix)
	kernel.Multiply(s.values.Pix, s.values.Pix, s.weights.Pix)
	s.matched.all.Adjoint(s.score, s.values.Pix)
	s.matched.squared.Adjoint(s.information, s.weights.Pix)
	kernel.AtLeast(s.information, s.information, 1e-20)
	kernel.SquareRoot(s.information, s.information)
	kernel.Affine(s.score, s.score, -1, 0)
	kernel.Below(s.marks, s.score, s.information, -threshold)
	height := func(i int) float32 { return -s.score[i] / s.information[i] }
	s.matched.keepPeaks(s.marks, height)
	return func(yield func(emitter, float64) bool) {
		for word, mark := range s.marks {
			for ; mark != 0; mark &= mark - 1 {
				i := word*64 + bits.TrailingZeros64(mark)
				e := s.matched.point(i)
				if e.Photons = float64(height(i) / s.information[i]); !yield(e, float64(height(i))) {
					return
				}
			}
		}
	}
}
