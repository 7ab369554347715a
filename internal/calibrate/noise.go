package calibrate

import (
	"context"
	"math"

	"github.com/punctum/punctum/internal/camera"
)

// firstNoise finds out what kind of noise the crops have, and measures it.
func firstNoise(s *sample, c Camera) Camera {
	c.minVariance = 1e-30
	for _, crop := range s.crops {
		if e, err := camera.NewExposure(crop.Frame); err == nil {
			// Frames without noise get a little, or their rounding would be fitted.
			c.minVariance = max(c.minVariance, math.Pow(2e-5*(float64(e.Most)-float64(e.Least)), 2))
		}
	}
	c.Correlated, c.pixels = camera.Correlated(s.images()), len(s.mean.Pix)
	return measureNoise(s, c)
}

// measureNoise takes the noise law from the crops' pixels.
func measureNoise(s *sample, c Camera) Camera {
	if c.Correlated {
		line := camera.CoarseNoise(s.images())
		line.Variance = max(line.Variance, c.minVariance)
		return c.withLine(line)
	}
	var survey camera.PixelNoise
	for _, crop := range s.crops {
		survey.Add(crop.Frame, crop.Frame)
	}
	line := survey.Fit(c.minVariance)
	// The fit meets a fixed pattern as noise, so the variance keeps it. The gain must not.
	if temporal := c.temporal.Line; temporal.Measured() {
		line.Slope, line.SlopeError, line.Lit = temporal.Slope, temporal.SlopeError, true
	}
	return c.withLine(line)
}

// withLine takes the slope from the line if that is sure of it, and else from what else is known.
func (c Camera) withLine(line camera.NoiseFit) Camera {
	slope, gain := line.Slope, c.Sensor.Gain
	switch {
	case c.Sensor.GainMap.Pix != nil && math.Abs(math.Log(slope/gain)) < GainTolerance:
		slope = gain // A map is better measured than the line.
	case line.Measured():
	case gain > 0 && line.Slope < 1.5*gain+line.SlopeError:
		slope = gain
	case gain > 0:
		slope = 2 * gain
	case line.Slope < 3*line.SlopeError || !line.Lit:
		// A slope too steep costs little, and one too flat takes the noise of bright pixels for
		// molecules. Backgrounds are seldom under ten photons.
		slope = math.Sqrt(line.Variance / 10)
	}
	c.Line, c.Noise = line, line.WithSlope(slope)
	return c
}

// remeasureNoise measures the noise on the residuals of fits that assume much less of it. A fit that assumes
// too much leaves molecules in its residuals, and so would confirm itself.
func remeasureNoise(ctx context.Context, s *sample, e Estimate) (Camera, error) {
	c := e.Camera
	for pass := 0; pass < 4 && e.PSF.sigma() < undersampledSigma && !c.Correlated; pass++ {
		e.Camera, e.PSF.Error = c, 0
		assumed := &e.Camera.Noise
		assumed.Slope /= 8
		if dark := float64(camera.Quantile(s.crops[0].Pix, 0.02)); dark < assumed.Zero {
			assumed.Zero = dark - assumed.Slope
		}
		fitted, err := s.fit(ctx, &e, min(len(s.crops), 2), forNoise)
		line := fitted.noise.Fit(c.minVariance)
		if err != nil || !line.Lit || line.Slope > c.Line.Slope/5 {
			return c, err
		}
		c = c.withLine(line)
	}
	return c, nil
}

// refineNoise corrects the noise law by the residuals of a fit.
func refineNoise(fitted *SampleFit, c Camera) Camera {
	switch line, smear := fitted.noise.Fit(c.minVariance), fitted.smear.Factor(); {
	case smear > 1:
		line.Slope, line.SlopeError, line.Variance = smear*line.Slope, smear*line.SlopeError, smear*line.Variance
		c.Correlated, c.smeared = false, true
		return c.withLine(line)
	case c.Correlated || c.smeared:
	case line.Lit && line.Slope+2*line.SlopeError < c.Line.Slope || line.Measured() && !c.Line.Measured():
		// A narrow PSF or a very bright molecule leaks into the first measure of the noise, but not into the residuals.
		return c.withLine(line)
	case !c.Line.Measured():
		// Where the slope is a guess, it is at least steep enough to explain the noise's bright tail.
		c.Noise = c.Line.WithSlope(c.Noise.Slope * fitted.skew())
	}
	return c
}
