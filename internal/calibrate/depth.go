package calibrate

import (
	"context"
	"math"

	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/pupil"
)

// SampleDepth says how far from the coverslip the plane in focus lies, in nanometres.
type SampleDepth struct {
	Depth, StandardError float64
	// Oriented is whether the molecules have shown which way is up.
	Oriented bool
}

// Mismatched reports whether a sample's refractive index is not the immersion's, so that the PSF changes with depth.
func Mismatched(o pupil.Objective) bool { return math.Abs(o.Sample-o.Immersion) > matchedIndex }

// findDepth returns an estimate with the PSF at the sample's depth in place of the beads', if the objective is known and the
// sample's refractive index is not the immersion's.
//
// Beads look nearly the same whichever way the stage has moved through them, but molecules in the sample do not, since their
// spherical aberration has a known sign. So both ways are tried.
func (s *sample) findDepth(ctx context.Context, e Estimate) (Estimate, error) {
	b := e.PSF.Beads
	if b == nil || !b.Model.HasPupil() || !Mismatched(b.given.Objective) {
		return e, nil
	}
	reversed, optics := *b, b.Optics
	var err error
	if reversed.Optics, err = optics.Reversed(ctx); err != nil {
		return e, err
	}
	reversed.given.Maps = psf.Model{Maps: b.given.Maps}.Twin().Maps
	reversed.Model = reversed.placed(reversed.Optics)
	// The prior on brightness and the number of crops are fixed first, so that all trials are judged alike.
	e.PSF.Error = firstShapeError / 4
	if e.Fit, err = s.fit(ctx, &e, min(len(s.crops), firstDepthCrops), 0); err != nil {
		return e, err
	}
	crops := s.cropsFor(retrievalEmitters, e.Fit.Density)
	if len(e.Fit.lights) >= minRetrievalEmitters {
		p := brightnessPrior.learn(e.Fit.lights)
		e.Priors.Brightness = fit.Brightness{Median: math.Exp(p.mean), Spread: max(p.spread, brightnessPrior.spread), Strays: 0.1}
	}
	var ways [2]Estimate
	for i, beads := range [2]*Beads{b, &reversed} {
		if ways[i], err = s.fitDepth(ctx, e, beads, crops); err != nil {
			return e, err
		}
	}
	gain := ways[0].Fit.roughCost - ways[1].Fit.roughCost
	oriented := math.Abs(gain) > orientedGain+orientedShare*float64(ways[0].Fit.Count)
	e = ways[0]
	if oriented && gain > 0 {
		e = ways[1]
	}
	e.PSF.Sample.Oriented = oriented
	return e, nil
}

// fitDepth returns the estimate at the depth that best explains some crops, with its fit.
func (s *sample) fitDepth(ctx context.Context, start Estimate, b *Beads, crops int) (best Estimate, err error) {
	o, depths := b.given.Objective, firstDepths
	if b.given.SampleDepth > 0 {
		depths = []float64{b.given.SampleDepth}
	}
	for i, depth := range depths {
		e, m := start, b.Model.InSample(o.NA*o.NA/(o.Sample*o.Sample), depth)
		usual, prior := m.Pupil.Prior(), psf.Prior{}
		// The aberrations that are alike on opposite sides of the pupil set the scale of z, which only beads can show.
		for j, order := range pupil.Orders {
			if c := psf.Aberration + psf.Coefficient(j); order[0]%2 == 1 {
				prior.Values[c] = usual.Values[c]
			}
		}
		prior.Values[psf.Blur], prior.Values[psf.Depth] = usual.Values[psf.Blur], psf.Normal{Mean: depth, Spread: max(depth, unknownDepth)}
		if b.given.SampleDepth > 0 {
			prior.Values[psf.Depth].Spread = max(givenDepthShare*depth, givenDepthError)
		}
		e.PSF = b.psf(m, prior, nil)
		e.PSF.Error, e.PSF.Sample, e.Priors.Defocus = start.PSF.Error, SampleDepth{Depth: depth, StandardError: math.Inf(1)}, e.PSF.firstDefocus
		if e.Fit, err = s.fit(ctx, &e, crops, 0); err != nil {
			return e, err
		}
		if i == 0 || e.Fit.roughCost < best.Fit.roughCost {
			best = e
		}
	}
	for round := 0; ; round++ {
		if best.Fit, err = s.fit(ctx, &best, crops, forPupil); err != nil || round == depthSteps || round > 0 && best.PSF.gain < settledPupilGain {
			return best, err
		}
		best.PSF, best.Priors.Defocus = best.PSF.refine(&best.Fit, best.PSF, best.Priors.Defocus)
	}
}
