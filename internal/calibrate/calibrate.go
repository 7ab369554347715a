// Package calibrate learns a [fit.Model] from a sample of a stack. Each of the model's four parts has its own
// estimators, which take the other parts and return a new one: camera.go and noise.go, psf.go, background.go and
// knots.go, and priors.go. This file has the order in which they run.
package calibrate

import (
	"cmp"
	"context"
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
)

// Given is what the user knows of the instrument. Zero values are unknown.
type Given struct {
	// PixelSize and ZStep are in nm, and Sigma in pixels.
	PixelSize, ZStep, Sigma float64
	// Sensor has the camera's maps and gain. Its excess variance is the whole read variance.
	Sensor camera.Sensor
	// BeadStacks make the run 3-D.
	BeadStacks *BeadStacks
	// WidthOnly asks for no more than a Gaussian's width.
	WidthOnly bool
}

// Estimate holds the parts of a model, each with the evidence for it.
type Estimate struct {
	Camera     Camera
	PSF        PSF
	Background Background
	Priors     Priors
	// Size is that of the frames.
	Size image.Point
	// Phase is the part of the stack from which they were learnt.
	Phase Phase
	// Fit is that of the sample in the last round.
	Fit SampleFit
}

// Model returns the parts without their evidence.
func (e *Estimate) Model() fit.Model {
	return fit.Model{Camera: e.Camera.Model, PSF: e.PSF.PSF, Background: e.Background.Background, Priors: e.Priors.Priors}
}

// Run estimates the model of a stack from the frames in which its molecules blink.
func Run(ctx context.Context, frames frame.Source, given Given) (Estimate, error) {
	if given.WidthOnly {
		return run(ctx, frames, given)
	}
	phase, err := findPhase(ctx, frames)
	if err != nil {
		return Estimate{}, err
	}
	e, err := run(ctx, phase, given)
	e.Phase, e.Background = phase, e.Background.inStack(phase)
	return e, err
}

// run first estimates each part from statistics of the pixels, and then from fits of emitters to the sample.
func run(ctx context.Context, frames frame.Source, given Given) (e Estimate, err error) {
	var first Background
	if !given.WidthOnly {
		first.Spans = background.Cut(frames.Len())
	}
	known, err := givenPSF(ctx, given)
	if err != nil {
		return e, err
	}
	frames = given.Sensor.Frames(frames)
	s, err := takeSample(ctx, frames, max(cropSide, int(32*known.sigma())), first.Spans)
	if err != nil {
		return e, err
	}
	s.radius = func(sigma float64) float64 { return Radius(sigma, given.PixelSize, given.BeadStacks != nil) }
	e = s.guess(Camera{Model: camera.Model{Sensor: given.Sensor}}, known, first, given.PixelSize)
	if len(s.crops) == 0 {
		return e.withoutMolecules(), nil
	}
	if !given.WidthOnly {
		if e.Camera, err = estimatePixels(ctx, frames, &s, e.Camera); err != nil {
			return e, err
		}
	}
	if e.Background, err = estimateSteadyLight(ctx, frames, &s, e.Model(), e.Background); err != nil {
		return e, err
	}
	if e.Camera = findStop(&s, e.Camera, e.Background, e.PSF.sigma()); e.Camera.Stop.Width > 0 {
		if e.Background, err = estimateSteadyLight(ctx, frames, &s, e.Model(), e.Background); err != nil {
			return e, err
		}
	}
	if s.setSteadyLight(e.Background, e.Model()) { // The beads have misled the guess.
		if known.Beads != nil {
			known = e.PSF // Its wings must still reach as far as theirs.
		}
		e = s.guess(e.Camera, known, e.Background, given.PixelSize)
	}
	if e, err = s.refine(ctx, e, !given.WidthOnly && given.BeadStacks == nil); err == nil {
		e, err = s.refineField(ctx, e)
	}
	if e.Priors.Molecules == 0 {
		e = e.withoutMolecules()
	}
	e.Background.Beads = fiducials(e.Background.Beads, e.Priors)
	return e, err
}

// guess gives each part a first value. It takes the hot pixels out of the crops.
func (s *sample) guess(c Camera, p PSF, b Background, pixelSize float64) Estimate {
	c = firstNoise(s, c)
	// Until the PSF is known, only what is sharper than any usual one is a hot pixel.
	c, dropped := findHotPixels(s, c, cmp.Or(p.sigma(), 0.6))
	known := p.Field != nil
	if p = firstPSF(s, c, p, pixelSize); !known {
		var more int
		c, more = findHotPixels(s, c, 0.85*p.sigma())
		dropped += more
	}
	if dropped > 0 {
		c = measureNoise(s, c)
	}
	b.KnotSpacing = knotSpacing(knotSigmas[0], p)
	return Estimate{Size: bounds(s.mean).Size(), Camera: c, PSF: p, Background: b, Priors: firstPriors(c, p)}
}

// refine improves on the guess by localizing.
func (s *sample) refine(ctx context.Context, e Estimate, tryPupil bool) (_ Estimate, err error) {
	if e.Camera, err = remeasureNoise(ctx, s, e); err != nil {
		return e, err
	}
	if e, err = s.findDepth(ctx, e); err != nil {
		return e, err
	}
	if e, err = s.withKnots(ctx, e); err != nil {
		return e, err
	}
	if tryPupil {
		with, better, err := retrievePupil(ctx, s, e)
		if better { // A background that followed what a Gaussian left of the emitters may now be smoother.
			if with, err = s.withKnots(ctx, with); err == nil {
				with, err = s.alternate(ctx, with)
			}
		}
		// A pupil whose molecules vanish once the noise is better known was learnt from that noise. So was one that no lens has.
		if err != nil || better && with.Priors.Molecules >= minRetrievalEmitters/2 && with.PSF.Model.Valid() {
			return with, err
		}
	}
	return s.alternate(ctx, e)
}

// withKnots chooses the background's knots, and allows the PSF the error that remains under them.
func (s *sample) withKnots(ctx context.Context, e Estimate) (_ Estimate, err error) {
	e.Background.KnotSpacing, e.Fit, err = chooseKnots(ctx, s, e)
	e.PSF.Error = max(e.Fit.shapeError(), firstShapeError/4)
	return e, err
}

// alternate fits the sample and estimates the camera, the PSF and the priors from the fits, in rounds.
func (s *sample) alternate(ctx context.Context, e Estimate) (_ Estimate, err error) {
	single, rounds, moved := fluctuationBrightness(s, &e), e.PSF.rounds, false
	for round := 0; round < len(rounds) || moved && round < len(rounds)+motionRounds; round++ {
		gathered := forNoise | forPupil
		if round >= len(rounds)-1 {
			gathered |= forCheck
		}
		if e.Fit, err = s.fit(ctx, &e, s.cropsFor(rounds[min(round, len(rounds)-1)], e.Fit.Density), gathered); err != nil {
			return e, err
		}
		e.Camera = refineNoise(&e.Fit, e.Camera)
		e.Priors = refineBrightness(&e.Fit, e.Priors, firstPriors(e.Camera, e.PSF).Brightness, single)
		e.PSF, e.Priors.Defocus = e.PSF.refine(&e.Fit, e.PSF, e.Priors.Defocus)
		e.PSF.Error, e.Priors.Clustering = e.Fit.shapeError(), e.Fit.clustering()
		e.Priors.Haze, e.Priors.Motion = estimateHaze(&e.Fit, e.PSF), estimateMotion(&e.Fit, e.PSF)
		if e.Priors.Motion.Share > 0 && !moved {
			// So far the parts of molecules were counted, and a brightness that suits those would keep them apart.
			// Blur also takes away the contrast that fluctuationBrightness measures.
			moved, single = true, math.Inf(1)
			e.Priors.Brightness.Spread = max(e.Priors.Brightness.Spread, brightnessPrior.spread)
		}
		if e.Fit.Count == 0 {
			break
		}
	}
	return e, nil
}

// withoutMolecules drops what only molecules can show.
func (e Estimate) withoutMolecules() Estimate {
	if e.PSF.MeasuredSigma, e.PSF.Error = 0, 0; e.Priors.Defocus.Freedom == 0 {
		e.Priors.Defocus.Spread = 0
	}
	return e
}

// Radius is how far from a molecule, in pixels, a row may lie and not be false.
func Radius(sigma, pixelSize float64, depth bool) float64 {
	if depth {
		return max(falseDistanceInDepth/pixelSize, falseWidths*sigma)
	}
	return max(falseDistance/pixelSize, falseWidths*sigma)
}
