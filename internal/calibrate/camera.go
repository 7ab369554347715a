package calibrate

import (
	"context"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
)

// Camera is that of a model, with the evidence for it.
type Camera struct {
	camera.Model
	// Line is the photon transfer curve from which the noise law was taken.
	Line camera.NoiseFit
	// Correlated is whether the noise of neighbouring pixels is. With smeared, the noise law allows for that.
	Correlated, smeared bool
	// ReadVariance is the part of a variance map that the noise law holds already, in counts squared.
	ReadVariance float64
	Noisy        camera.NoisyPixels

	temporal camera.TemporalNoise
	// minVariance is the least that a pixel is taken to have.
	minVariance float64
	// dropped counts those of a frame's pixels that are beyond noisyExcess.
	dropped, pixels int
}

// findHotPixels finds those of the mean frame. It takes them and any other spikes out of the crops, and counts those.
func findHotPixels(s *sample, c Camera, sigma float64) (_ Camera, dropped int) {
	if s.count > 1 {
		c.HotPixels = camera.HotPixels(s.mean, frame.Frame{}, sigma, camera.Noise{Slope: c.Noise.Slope / float64(s.count), Zero: c.Noise.Zero})
	}
	for _, crop := range s.crops {
		for _, i := range camera.HotPixels(crop.Frame, frame.Frame{}, sigma, c.Noise) {
			crop.Pix[i], dropped = float32(math.NaN()), dropped+1
		}
	}
	for _, hot := range c.HotPixels {
		dropped += s.drop(hot)
	}
	return c, dropped
}

// estimatePixels learns each pixel's noise from the corrected frames, given a first noise law. It takes the
// noisiest out of the crops, and measures that law again.
func estimatePixels(ctx context.Context, frames frame.Source, s *sample, c Camera) (_ Camera, err error) {
	mapped := c.Sensor
	dropNoisy := func() {
		c.Sensor, c.dropped = mapped.WithNoise(c.ReadVariance, c.Noisy), 0
		for i, excess := range c.Sensor.ExcessVariance.Pix {
			if float64(excess) > noisyExcess*c.Line.Variance {
				c.dropped++
				s.drop(i)
			}
		}
		c = measureNoise(s, c)
	}
	if variances := mapped.ExcessVariance.Pix; variances != nil {
		limit, count := float64(camera.Quantile(variances, 0.5))+noisyExcess*c.Line.Variance, 0.0
		for _, v := range variances {
			if float64(v) <= limit {
				c.ReadVariance, count = c.ReadVariance+float64(v), count+1
			}
		}
		c.ReadVariance /= count
		dropNoisy()
	}
	if c.Correlated {
		return c, nil
	}
	law := c.Line
	law.Slope = c.Noise.Slope
	if c.temporal, err = camera.SurveyTemporalNoise(ctx, frames, law, c.Sensor.ExcessVariance); len(c.temporal.Noisy) == 0 {
		return measureNoise(s, c), err
	}
	c.Noisy = camera.NoisyPixels{Width: s.mean.Width, Height: s.mean.Height, Indexes: c.temporal.Noisy, Excess: c.temporal.Excess}
	dropNoisy()
	return c, err
}

// Multiplied reports whether the noise clearly has the skew of electron multiplication: 1.5, where counted
// photons have 1. An EMCCD reads all its pixels through one amplifier, so noisy pixels rule it out.
func (e *Estimate) Multiplied() bool {
	c, slope := &e.Camera, e.Camera.Noise.Slope
	if c.Many(c.dropped) || c.Correlated {
		return false
	}
	if !(c.temporal.SkewError < slope/2) { // The frames are too few or too dense, which leaves the residuals.
		return e.Fit.skew() > 1
	}
	return c.temporal.Skew > max(1.2*slope, slope+2.5*math.Hypot(c.temporal.SkewError, c.Line.SlopeError))
}

// Many reports whether so many noisy pixels are more than chance and bright spots give.
func (c *Camera) Many(noisy int) bool {
	return float64(noisy) > max(chanceNoisyShare*float64(c.pixels), 5)
}

// findStop looks for a field stop in the sampled spans' static images.
func findStop(s *sample, c Camera, b Background, sigma float64) Camera {
	if len(b.Sampled) == 0 {
		return c
	}
	static, blinking := frame.New(s.mean.Width, s.mean.Height), frame.New(s.mean.Width, s.mean.Height)
	for _, span := range b.Sampled {
		kernel.AddScaled(static.Pix, static.Pix, span.Static.Pix, 1/float32(len(b.Sampled)))
	}
	kernel.Combine(blinking.Pix, s.mean.Pix, static.Pix, float32(1/c.Noise.Slope), float32(-1/c.Noise.Slope))
	kernel.Affine(static.Pix, static.Pix, float32(1/c.Noise.Slope), float32(-c.Noise.Zero/c.Noise.Slope))
	if transmission, dark, ok := background.FindStop(static, blinking, sigma); ok {
		c.Stop = camera.Stop{Width: static.Width, Dark: c.Noise.Zero + dark*c.Noise.Slope}
		for _, t := range transmission.Pix {
			c.Stop.Transmission = append(c.Stop.Transmission, byte(t*math.MaxUint8+0.5))
		}
	}
	return c
}
