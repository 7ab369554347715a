package localize

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"math"

	"github.com/punctum/punctum/frame"
)

// study is a calibration in the making. It first guesses the noise and the PSF from statistics of the
// pixels. Then it localizes a part of the sample a few times, each time with what the last taught.
type study struct {
	learnt
	settings Settings
	sample   sample

	line noiseFit
	// quietest is the least variance that a pixel is taken to have.
	quietest float64
	// multiplied is whether the noise has the skew of electron multiplication.
	multiplied bool
	// measuredSigma is zero if the frames do not show it.
	measuredSigma float64
	flicker float64
	// molecules is the number from which the brightness was learnt.
	molecules int
}

// Each round localizes crops until it has seen this many molecules.
var roundMolecules = [...]int{600, 400, 600, 1000}

var (
	// usualFWHM, in nm, stands in when the frames show nothing.
	usualFWHM = 280.0
	// gridPoints is the number of points of the detector's grid to a sigma.
	gridPoints = tune("GP", 2)
	// Widths that differ by less than sameWidths are taken to be equal.
	sameWidths = tune("SW", 0.06)

	lightBelief = belief{spread: 0.5, wider: strayLight}
	widthBelief = belief{spread: 0.05, wider: 0.3}
)

func (st *study) learn(ctx context.Context, frames frame.Source) (err error) {
	if st.sample, err = takeSample(ctx, frames, max(cropSide, int(32*st.Sigma))); err != nil {
		return err
	}
	st.guess()
	for round, wanted := range roundMolecules {
		if len(st.sample.crops) == 0 {
			break
		}
		seen, err := st.localize(ctx, wanted)
		if err != nil {
			return err
		}
		st.update(seen, round)
		if debug > 0 {
			fmt.Printf("  round %d: n %d/%d %+v %+v sig %.3f (%.3f) spread %.3f shape %.3f em %v hot %d\n", round, len(seen.lights), seen.count, st.Noise, st.Brightness, st.Sigma, st.measuredSigma, st.SigmaSpread, st.ShapeError, st.multiplied, len(st.HotPixels))
		}
		if seen.count == 0 {
			break
		}
	}
	if st.SigmaSpread < sameWidths || st.molecules == 0 {
		st.SigmaSpread = 0
	}
	if st.molecules == 0 {
		st.measuredSigma, st.ShapeError = 0, 0
	}
	return nil
}

// guess sets everything to a first value.
func (st *study) guess() {
	s := &st.sample
	st.quietest = 1e-30
	for _, c := range s.crops {
		if e, err := expose(c.Frame); err == nil {
			// Frames without noise get a little, or their rounding would be fitted.
			st.quietest = max(st.quietest, math.Pow(2e-5*(float64(e.most)-float64(e.least)), 2))
		}
	}
	st.surveyNoise()
	// Until the PSF is known, only what is sharper than any usable one is a hot pixel.
	st.dropSpikes(cmp.Or(st.Sigma, 0.6))
	changes := s.blinking()
	if sigma, ok := guessSigma(changes); ok {
		st.measuredSigma = sigma
	}
	if st.Sigma == 0 {
		st.Sigma = cmp.Or(st.measuredSigma, min(max(usualFWHM/fwhmPerSigma/st.settings.PixelSize, 0.8), 3))
		st.dropSpikes(0.85 * st.Sigma)
	}
	st.surveyNoise()
	st.setZoom()
	st.flicker = flicker(s, changes, st.learnt)
	st.SigmaSpread, st.ShapeError, st.Clustering, st.Camera.Gain = tune("S0", 0.1), tune("E0", 0.03), 1, 1
	st.Brightness = brightness{Median: 30 * st.Sigma * math.Sqrt(st.line.variance), Spread: 2, Strays: 0.1}
	if debug > 0 {
		fmt.Printf("  guess: %+v %+v sigma %.3f\n", st.line, st.Noise, st.measuredSigma)
	}
}

func (st *study) setZoom() {
	st.Zoom = cmp.Or(st.settings.Zoom, min(max(int(math.Round(gridPoints/st.Sigma)), 1), paperZoom))
}

func (st *study) surveyNoise() {
	var survey noiseSurvey
	for _, c := range st.sample.crops {
		survey.add(c.Frame, c.Frame)
	}
	st.setNoise(survey.fit(st.quietest))
}

// setNoise takes the slope from the line if that is sure of it, and else from what else is known.
func (st *study) setNoise(line noiseFit) {
	st.line, st.Noise = line, line.noise()
	s := st.settings
	switch {
	case line.measured():
	case s.CameraGain > 0 && line.slope < 1.5*s.CameraGain+line.slopeError:
		st.Noise = line.withSlope(s.CameraGain)
	case s.CameraGain > 0:
		st.Noise = line.withSlope(2 * s.CameraGain)
	case line.slope < 3*line.slopeError || !line.lit:
		// A slope too steep costs little, and one too flat takes the noise of bright pixels for
		// molecules. Backgrounds are seldom under ten photons.
		st.Noise = line.withSlope(math.Sqrt(line.variance / 10))
	}
}

// dropSpikes finds the hot pixels in the mean frame, and takes them and any other spikes out of the crops.
func (st *study) dropSpikes(sigma float64) {
	s := &st.sample
	st.HotPixels = nil
	if s.count > 1 {
		st.HotPixels = spikes(s.mean, usable(s.mean), sigma, noise{st.Noise.Slope / float64(s.count), st.Noise.Zero})
	}
	for _, c := range s.crops {
		found := spikes(c.Frame, usable(c.Frame), sigma, st.Noise)
		for _, hot := range st.HotPixels {
			if at := image.Pt(hot%s.mean.Width, hot/s.mean.Width); at.In(c.area) {
				found = append(found, (at.Y-c.area.Min.Y)*c.Width+at.X-c.area.Min.X)
			}
		}
		for _, i := range found {
			c.Pix[i] = float32(math.NaN())
		}
	}
}

// localize works on the first crops.
func (st *study) localize(ctx context.Context, wanted int) (seen lesson, err error) {
	c := Calibration{learnt: st.learnt}
	c.HotPixels = nil // They are NaN in the crops.
	first := st.sample.crops[0]
	// The stack's properties do not depend on how the user would have it solved.
	finder, err := newFitFinder(first.Width, first.Height, Settings{}, c)
	if err != nil {
		return seen, err
	}
	seen.earlier = map[image.Rectangle][]molecule{}
	all := image.Rect(0, 0, first.Width, first.Height)
	for _, crop := range st.sample.crops {
		e, exposeErr := expose(crop.Frame)
		if exposeErr != nil {
			continue
		}
		if _, err := finder.find(ctx, e, tile{all, all}, false); err != nil {
			return seen, err
		}
		if st.sample.apart {
seen.compare(crop.area, finder.scene.molecules, &finder.search.fitter.prior)
}
		if seen.add(finder.scene, &finder.search.fitter.prior, st.Noise); seen.count >= wanted && (seen.near > 0 || !st.sample.apart || seen.count >= 3*wanted) {
			break
		}
	}
	return seen, nil
}

func (st *study) update(seen lesson, round int) {
	if st.molecules = len(seen.lights); st.molecules > 0 {
		p := lightBelief.learn(seen.lights)
		// Blobs of several molecules make them seem brighter, by no more than their crowding allows.
		if single := math.Log(st.flicker); single < p.logFlicker() {
			p = p.trimmed(max(single, p.logFlicker()-math.Log1p(seen.overlap())))
		}
if debug>0 {fmt.Printf("   %+v\n",p)}
		st.Brightness = brightness{Median: math.Exp(p.mean), Spread: max(p.spread, tune("LS", 0.03)), Strays: min(max(p.strays, tune("ST", 0.01)), 0.9)}
	}
	if len(seen.widths) > 0 {
		p, before := widthBelief.learn(seen.widths), st.Sigma
		st.measuredSigma, st.SigmaSpread = math.Exp(p.mean), p.spread
		if st.settings.FWHM == 0 {
			st.Sigma = min(max(st.measuredSigma, narrowestPSF/fwhmPerSigma), widestPSF/fwhmPerSigma)
			st.setZoom()
		}
		// A width that is still wrong is one from which every molecule differs. Once it is right it is
		// left alone: under a tight prior, a narrower PSF and more molecules would each excuse the other.
		if st.SigmaSpread = min(math.Hypot(p.spread, p.mean-math.Log(before)), 0.4); st.SigmaSpread < sameWidths {
			st.SigmaSpread = 0
		}
	}
	st.ShapeError, st.Clustering, st.multiplied = seen.shapeError(), seen.clustering(), seen.multiplied()
	// A narrow PSF leaks into the first measure of the noise, but is gone from the residuals.
	if line := seen.noise.fit(st.quietest); st.Sigma < leakySigma && line.lit && line.slope < st.line.slope {
		st.setNoise(line)
	}
	if debug > 0 {
		fmt.Printf("   skew %.2f %.2f %+v\n", seen.cubes/seen.cubesScale, math.Sqrt(15/seen.cubesScale), seen.noise.fit(st.quietest))
	}
}
const leakySigma = 1

