package calibrate

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
)

// FWHMPerSigma relates the two measures of a Gaussian's width.
var FWHMPerSigma = math.Sqrt(8 * math.Ln2)

// PSF is that of a model, with the evidence for it. Each kind has a function below that makes it, and says how it is refined.
type PSF struct {
	fit.PSF
	// MeasuredSigma is the width that the molecules show, or zero if they do not.
	MeasuredSigma float64
	// Model is zero for a Gaussian. Beads is nil unless the run is 3-D, and Sample is zero unless the model is one in the sample.
	Model  psf.Model
	Beads  *Beads
	Sample SampleDepth

	// firstDefocus is the prior from which the fits start, and rounds has the emitters to fit in each round.
	firstDefocus fit.Defocus
	rounds       []int
	// refine returns the PSF and the prior on defocus that a fit under the given ones suggests.
	refine func(*SampleFit, PSF, fit.Defocus) (PSF, fit.Defocus)

	// with returns a tabulated PSF with another model, whose maps are refined up to a degree.
	with func(m psf.Model, d fit.Defocus, degree int) PSF

	// A pupil has derivatives, as its prior needs them. They were taken before it moved by moved, in log-likelihood, of which gain was its last step.
	derivatives func() *psf.Derivatives
	prior       psf.Prior
	moved, gain float64
}

// sigma is zero if the PSF is not yet known.
func (p PSF) sigma() float64 {
	if p.Field == nil {
		return 0
	}
	return p.Traits().Sigma
}

// givenPSF returns the one that the user's bead stacks or width give, if any.
func givenPSF(ctx context.Context, given Given) (PSF, error) {
	if given.BeadStacks != nil {
		return measuredPSF(ctx, given)
	}
	if given.Sigma > 0 {
		return gaussianPSF(given.Sigma, true), nil
	}
	return PSF{}, nil
}

// firstPSF measures the width on the pixels. Unless a PSF is given, it returns a Gaussian of that width.
func firstPSF(s *sample, c Camera, p PSF, pixelSize float64) PSF {
	measured := guessSigma(s.blinking(), c.Correlated)
	if p.Field == nil {
		p = gaussianPSF(cmp.Or(measured, min(max(usualFWHM/FWHMPerSigma/pixelSize, 0.8), 3)), false)
	}
	if p.Beads != nil {
		p = p.Beads.inFrames(s, c, p)
	}
	p.MeasuredSigma, p.Error = measured, firstShapeError
	return p
}

// gaussianPSF keeps its width if that is fixed, and otherwise follows the molecules'.
func gaussianPSF(sigma float64, fixed bool) PSF {
	gaussian := func(sigma float64) psf.Field {
		return psf.NewGaussian(min(max(sigma, NarrowestPSF/FWHMPerSigma), WidestPSF/FWHMPerSigma))
	}
	refine := func(fitted *SampleFit, p PSF, d fit.Defocus) (PSF, fit.Defocus) {
		var widths []measurement
		var peaks []float32
		before, inverseSpread := math.Log(p.sigma()*(1+d.Mean)), (1+d.Mean)/d.Spread
		for _, e := range fitted.Emitters {
			scale := 1 + e.Defocus
			if width, ok := withoutPrior(math.Log(p.sigma()*scale), e.DefocusVariance, before, inverseSpread*inverseSpread, maxWidthError); ok {
				widths, peaks = append(widths, width), append(peaks, float32(e.Photons/(scale*scale)))
			}
		}
		if len(widths) == 0 {
			return p, d
		}
		found := widthPrior.learn(widths)
		if p.MeasuredSigma = math.Exp(unblurred(found, widths, peaks)); !fixed {
			p.Field, d.Mean = gaussian(p.MeasuredSigma), min(math.Exp(found.mean)/p.MeasuredSigma-1, 1)
		}
		// A width that is still wrong is one from which every molecule differs. Once it is right it is
		// left alone: under a tight prior, a narrower PSF and more molecules would each make the other likelier.
		if d.Spread = min(math.Hypot(found.spread, found.mean-before), 0.4) * (1 + d.Mean); d.Spread < fit.SameWidths {
			d.Spread = 0
		}
		return p, d
	}
	return PSF{PSF: fit.PSF{Field: gaussian(sigma)}, firstDefocus: fit.Defocus{Spread: firstSigmaSpread}, rounds: gaussianRounds, refine: refine}
}

// unblurred returns the log of the PSF's own width. That is the population's, unless motion or defocus has made most
// spots much wider than those with the highest peaks.
func unblurred(all population, widths []measurement, peaks []float32) float64 {
	var sharp []float32
	least := camera.Quantile(peaks, 1-sharpShare)
	for i, w := range widths {
		if peaks[i] >= least {
			sharp = append(sharp, float32(w.value))
		}
	}
	if own := float64(camera.Quantile(sharp, 0.5)); len(sharp) >= leastSharp && all.mean-own > math.Log(blurredWidth) && all.spread > fit.SameWidths {
		return own
	}
	return all.mean
}

// pupilPSF is refined by phase retrieval, with maps of up to a degree.
func pupilPSF(m psf.Model, d fit.Defocus, degree int) PSF {
	mean, prior := tabulateMean(m, d), m.Pupil.Prior()
	// By itself a focal surface cannot be told from the sample's shape, and the prior on defocus covers that.
	prior.Degree, prior.Focus = degree, degree > 0 && m.Maps.Aberrated()
	return PSF{
		PSF: fit.PSF{Field: psf.Vary(mean, m)}, MeasuredSigma: mean.Traits().Sigma, Model: m, rounds: pupilRounds, prior: prior, with: pupilPSF,
		derivatives: sync.OnceValue(func() *psf.Derivatives { return psf.NewDerivatives(mean, m.Pupil, prior) }),
		refine: func(fitted *SampleFit, p PSF, d fit.Defocus) (PSF, fit.Defocus) {
			if d = refineDefocus(fitted, d, minDefocusSpread, maxDefocusSpread); fitted.retrieval == nil {
				return p, d
			}
			better, gain := fitted.retrieval.Evidence.Step(p.prior)
			next := pupilPSF(better, d, degree)
			if next.Error, next.gain = p.Error, gain; p.moved+gain <= staleDerivativesGain && next.prior.Focus == prior.Focus {
				next.derivatives, next.moved = p.derivatives, p.moved+gain
			}
			return next, d
		},
	}
}

// Tabulate returns the PSF of a 2-D run's model, for emitters with a prior on their defocus. An even one, which is
// small, has the whole range, since the focus may drift after the frames of the calibration.
func Tabulate(m psf.Model, d fit.Defocus) psf.Field {
	if m.Maps.Even() {
		d.Spread = maxDefocusSpread
	}
	return psf.Vary(tabulateMean(m, d), m)
}

// tabulateMean goes to the most that an emitter is fitted with: two radians beyond three spreads.
func tabulateMean(m psf.Model, d fit.Defocus) *psf.Retrieved {
	radians := math.Ceil(2 + psf.RimPhase*(math.Abs(d.Mean)+3*d.Spread) + m.Maps.Most(&m.Maps.Focus))
	return psf.NewRetrieved(m.Pupil, min(radians/psf.RimPhase, maxDefocus))
}

// retrievePupil returns an estimate with a pupil in place of its Gaussian, and whether that explains the crops
// clearly better. Both are judged under one wide prior on photons and the same pixel weights.
func retrievePupil(ctx context.Context, s *sample, gaussian Estimate) (e Estimate, better bool, err error) {
	fitted, err := s.fit(ctx, &gaussian, s.cropsFor(retrievalEmitters, gaussian.Fit.Density), 0)
	if err != nil || len(fitted.lights) < minRetrievalEmitters {
		return e, false, err
	}
	p, priors := brightnessPrior.learn(fitted.lights), &gaussian.Priors
	gaussian.PSF, priors.Defocus = gaussian.PSF.refine(&fitted, gaussian.PSF, priors.Defocus)
	priors.Brightness = fit.Brightness{Median: math.Exp(p.mean), Spread: max(p.spread, brightnessPrior.spread), Strays: max(p.outliers, 0.1)}
	priors.Defocus.Spread, priors.Clustering, gaussian.Fit = max(priors.Defocus.Spread, fit.SameWidths), fitted.clustering(), fitted

	e = gaussian
	e.Priors.Defocus = fit.Defocus{Spread: firstDefocusSpread, Freedom: DefocusFreedom}
	e.PSF = pupilPSF(psf.Model{Pupil: psf.NewPupil(0.95 * gaussian.PSF.MeasuredSigma), Maps: psf.Maps{Area: bounds(s.mean)}}, e.Priors.Defocus, 0)
	e.PSF.Error = gaussian.PSF.Error
	for round := range retrievalRounds {
		if e.Fit, err = s.fit(ctx, &e, s.cropsFor(retrievalEmitters, e.Fit.Density), forPupil); err != nil {
			return e, false, err
		}
		e.PSF.Error = max(e.Fit.shapeError(), e.PSF.Error/2)
		e.PSF, e.Priors.Defocus = e.PSF.refine(&e.Fit, e.PSF, e.Priors.Defocus)
		if round == trialRounds-1 {
			crops := s.cropsFor(retrievalEmitters, gaussian.Fit.Density)
			gaussian.PSF.Error = e.PSF.Error
			if e.Fit, err = s.fit(ctx, &e, crops, forPupil); err != nil {
				return e, false, err
			}
			without, err := s.fit(ctx, &gaussian, crops, 0)
			if err != nil || !(e.Fit.roughCost < without.roughCost-pupilAdvantage*float64(without.Count)-float64(e.PSF.prior.Free())) {
				return e, false, err
			}
			e.PSF, e.Priors.Defocus = e.PSF.refine(&e.Fit, e.PSF, e.Priors.Defocus)
		}
		if round >= trialRounds && e.PSF.gain < settledPupilGain {
			break
		}
	}
	return e, true, nil
}
