package fit

import (
	"cmp"
	"image"
	"math"
	"slices"
)

// emitterPenalty is minus the log of the prior density of emitters, per squared sigma, where emitter k is.
func (s *search) emitterPenalty(emitters []emitter, k int) float64 {
	return s.emitterPenaltyAt(math.Sqrt(s.patch.nearestSquared(emitters, k)) / s.fitter.prior.sigma)
}

// emitterPenaltyAt is the penalty at a distance, in sigmas, from the nearest other emitter. The density
// is that of the group's neighbours, drawn toward the tile's mean, and raised close to another emitter
// as far as the stack's emitters cluster.
func (s *search) emitterPenaltyAt(distance float64) float64 {
	p, area := &s.fitter.prior, math.Pi*DensityRadius*DensityRadius
	mean, logClustering := (float64(max(s.count-1, 0))+emptyTileCount)/float64(len(s.data.Pix))*p.sigma*p.sigma, 0.0
	if distance < clusterRadius {
		mean, logClustering = max(mean, s.meanNeighbours/area), p.clusterExponent*math.Log(clusterRadius/max(distance, CloseRing[0]))
	}
	return max(-logClustering-math.Log((s.neighbours+densityPriorCount)/(area+densityPriorCount/mean)), minEmitterPenalty)
}

// acceptTrial fits the trial, which is the best fit with its first emitter left out or changed, or with
// one more at its end. It commits the trial if that lowers the objective, and reports whether it did.
func (s *search) acceptTrial() bool {
	if s.joint != nil {
		s.joint.inherit(s)
	}
	if p := &s.fitter.prior; p.narrow() {
		// Under a narrow prior the outliers are a local minimum, so photons start again at the median.
		for k := range s.trial.emitters {
			if e := &s.trial.emitters[k]; e.Photons < restartRatio*p.median && e.Photons > p.median/restartRatio {
				e.Photons = p.median
			}
		}
	}
	target := s.best.marginalCost - minEvidenceGain
	switch cmp.Compare(len(s.trial.emitters), len(s.best.emitters)) {
	case -1:
		for k := range len(s.best.emitters) - len(s.trial.emitters) {
			target += s.emitterPenalty(s.best.emitters[k:], 0)
		}
		s.fitter.optimize(&s.trial, trialSteps, trialTolerance, target)
	case 0:
		// A change of depth is judged by the cost, without the Occam term. The target is on marginalCost, so it
		// has the best fit's Occam term during the fit, and the trial's own after it.
		target = s.best.cost - mirrorGain
		s.fitter.optimize(&s.trial, trialSteps, trialTolerance, target+s.best.marginalCost-s.best.cost)
		target += s.trial.marginalCost - s.trial.cost
	default:
		s.fitter.optimize(&s.trial, trialSteps, trialTolerance, target-s.emitterPenaltyAt(0))
		target -= s.emitterPenalty(s.trial.emitters, len(s.trial.emitters)-1)
	}
	if slices.ContainsFunc(s.trial.emitters, s.leftPatch) {
		s.shortfall = math.Abs(s.trial.marginalCost - target)
		return false
	}
	if !(s.trial.marginalCost < target) {
		s.shortfall = s.trial.marginalCost - target
		s.noteRival(math.Exp(-s.shortfall))
		return false
	}
	s.best, s.trial = s.trial, s.best
	s.commit(true)
	return true
}

// leftPatch reports whether an emitter has moved to pixels of the tile that its fit does not see.
func (s *search) leftPatch(e emitter) bool {
	i := s.pixel(e.X, e.Y)
	return !image.Pt(i%s.data.Width, i/s.data.Width).In(s.patch.columns.Window)
}

// noteRival takes a rejected trial, whose odds against the best fit are given, into the ambiguity of the
// group's emitters. If the trial is the truth, each of them stands for the nearest of the trial's.
func (s *search) noteRival(odds float64) {
	if !(odds > minRivalOdds) {
		return
	}
	for k, e := range s.best.emitters {
		nearest, least := -1, math.Pow(absorbRadius*s.fitter.sigma(e), 2)
		for j, rival := range s.trial.emitters {
			if squared := s.patch.psf.SquaredSeparation(e, rival); squared < least {
				nearest, least = j, squared
			}
		}
		if nearest >= 0 {
			f, own, rival, share := &s.fitter, &s.emitters[s.group[k].index], s.trial.emitters[nearest], odds/(1+odds)
			own.ambiguity += share * max(e.SquaredDistance(rival)/2+f.positionVariance(&s.trial, nearest)-f.positionVariance(&s.best, k), 0)
			if s.matched.hasDepth() {
				per, step := f.prior.parameters, rival.Defocus-e.Defocus
				own.defocusAmbiguity += share * max(step*step+f.variance(&s.trial, nearest*per+defocusParameter)-f.variance(&s.best, k*per+defocusParameter), 0)
			}
		}
	}
}

// tryRemoveOrSplit tries the tile without emitter i, then with it at another depth, and then with two in its place.
// An emitter with no group is fitted once and for all, unless its residual makes one of the last two likely.
func (s *search) tryRemoveOrSplit(i int) {
	e, f := &s.emitters[i], &s.fitter
	if e.pending = false; !s.openGroup(e.emitter, i) {
		e.removed = true
		return
	}
	lone, tolerance := len(s.group) == 1, trialTolerance
	if lone {
		tolerance = finalTolerance
	}
	f.optimize(&s.best, trialSteps, tolerance, math.Inf(1))
	s.commit(false)
	own := s.best.emitters[0]
	dx, dy, gain := s.elongation()
	if lone {
		s.noteVariances(e)
		e.final = true
	}
	// Under a symmetric PSF the residual does not show that an emitter is on the wrong side of focus.
	if s.tryRemove() || lone && !f.prior.traits.Symmetric && s.splitEvidence(own, gain) < -unlikelyTrial {
		return
	}
	e.final = false // Its rivals will add to its variances.
	if !s.tryDefocus() && !s.full {
		s.trySplits(own, dx, dy)
	}
}

// tryRemove tries the group without its first emitter, whose photons start in the nearest other if that is close.
func (s *search) tryRemove() bool {
	own := s.best.emitters[0]
	s.trial.emitters = append(s.trial.emitters[:0], s.best.emitters[1:]...)
	if others := s.trial.emitters; len(others) > 0 && math.Hypot(others[0].X-own.X, others[0].Y-own.Y) < absorbRadius*s.fitter.sigma(own) {
		others[0] = merged(others[0], own)
	}
	if s.acceptTrial() {
		return true
	}
	s.emitters[s.group[0].index].evidence = s.shortfall
	return false
}

// splitEvidence is the log of the odds that are expected for a lone emitter being two, from the gain of its elongation.
func (s *search) splitEvidence(e emitter, gain float64) float64 {
	whole, _, _ := s.fitter.prior.photons(e.Photons)
	half, _, _ := s.fitter.prior.photons(e.Photons / 2)
	return gain + whole - 2*half - s.emitterPenaltyAt(0)
}

// trySplits tries the group's first emitter as two that lie along a direction. They start side by side at its own
// depth, and at the usual depth or, in three dimensions, at different ones.
func (s *search) trySplits(own emitter, dx, dy float64) bool {
	sigma := s.fitter.sigma(own)
	dx, dy = dx*splitDistance*sigma, dy*splitDistance*sigma
	if s.matched.hasDepth() {
		return s.trySplit(own, 2*dx, 2*dy, 0) || s.trySplit(own, dx, dy, splitDistance)
	}
	usual := own
	usual.Defocus = s.fitter.prior.defocus.Mean
	return s.trySplit(usual, dx, dy, 0) || sigma > (1+SameWidths)*s.fitter.sigma(usual) && s.trySplit(own, 2*dx, 2*dy, 0)
}

// trySplit tries the group's first emitter as two, which start on either side of a centre.
func (s *search) trySplit(centre emitter, dx, dy, defocusStep float64) bool {
	half := func(sign float64) emitter {
		return emitter{X: centre.X + sign*dx, Y: centre.Y + sign*dy, Photons: centre.Photons / 2, Defocus: s.fitter.prior.traits.Clamp(centre.Defocus + sign*defocusStep)}
	}
	s.trial.emitters = append(append(s.trial.emitters[:0], s.best.emitters...), half(-1))
	s.trial.emitters[0] = half(1)
	return s.acceptTrial()
}

// tryDefocus tries the group's first emitter on the other side of focus. Then it tries the first two, the
// first three and so on as one emitter that is out of focus, since the detector finds such a one in pieces.
func (s *search) tryDefocus() bool {
	var sum emitter
	var moment float64 // the photons' second moment about their centroid, on one axis
	for k, e := range s.best.emitters {
		sigma := s.fitter.sigma(e)
		moment += e.Photons*sigma*sigma + e.Photons*sum.Photons/(e.Photons+sum.Photons)*e.SquaredDistance(sum)/2
		sum = merged(sum, e)
		sides, ok := s.patch.psf.Defocused(math.Sqrt(moment/sum.Photons), s.fitter.prior.defocus.Spread)
		if !ok {
			break
		}
		for _, defocus := range sides {
			if k == 0 && defocus*e.Defocus > 0 && math.Abs(e.Defocus) > math.Abs(defocus)/2 {
				continue // The fit is there already.
			}
			s.trial.emitters = append(s.trial.emitters[:0], s.best.emitters[k:]...)
			if s.trial.emitters[0] = (emitter{X: sum.X, Y: sum.Y, Photons: sum.Photons, Defocus: defocus}); s.acceptTrial() {
				return true
			}
		}
	}
	return s.joint != nil && s.joint.tryDefocus(s)
}

// merged returns e with the photons of the other too, at their centroid.
func merged(e, other emitter) emitter {
	e.Photons += other.Photons
	share := other.Photons / e.Photons
	e.X, e.Y, e.Defocus = e.X+share*(other.X-e.X), e.Y+share*(other.Y-e.Y), e.Defocus+share*(other.Defocus-e.Defocus)
	return e
}
