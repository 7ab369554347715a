package localize

import (
	"bytes"
	"cmp"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
)

const inCounts = "The gain is unknown, so intensities are in counts, not photons. Pass --camera-gain."

const unknownGain = "the frames do not show the camera's gain, so `intensity [photon]` and the other columns in photons hold counts; pass --camera-gain in counts per photon"

func (c *Calibration) describeCamera(e *calibrate.Estimate, s Settings) {
	c.describeGain(e, s)
	c.describeOffset(e, s)
	c.describeReadNoise(e, s)
	if e.Camera.Correlated {
		c.warn("neighbouring pixels share their noise, as after interpolation, smoothing or enlarging, or with a camera's stripes or fast readout; dim molecules " +
			"may be missed and uncertainties are rough; if the frames were processed, localize the raw ones and correct drift with report --drift")
	}
	c.state("background-noise", math.Sqrt(e.Camera.Line.Variance), "counts", frame.Estimated, "")
	c.state("background-scale", c.KnotSpacing*s.PixelSize, "nm", frame.Estimated, "The background is fitted in each frame, with no detail finer than this.")
	if open := c.Stop.Transmission; open != nil {
		hidden := 100 * float64(bytes.Count(open, []byte{0})) / float64(len(open))
		c.state("field-stop", hidden, "%", frame.Estimated, "This share of the pixels gets no light, and is left out. Those at the rim are corrected.")
	}
	c.state("hot-pixels", float64(len(c.HotPixels)), "", frame.Estimated, "They are left out of the fit.")
}

func (c *Calibration) describeGain(e *calibrate.Estimate, s Settings) {
	given, slope, measured := s.gain(), c.Noise.Slope, e.Camera.Line.Measured()
	// Electron multiplication doubles the variance of the light.
	gain, note := slope, ""
	if given > 0 && measured && slope > math.Sqrt2*given && s.CameraMaps.Gain == nil || given == 0 && e.Multiplied() {
		gain, note = slope/2, "The noise is that of an EMCCD camera: twice the variance of the light alone."
	}
	switch {
	case given > 0:
		source := "--camera-gain"
		if s.CameraMaps.Gain != nil {
			source, note = "the median of --camera-gain-map", ofMap
		}
		c.Camera.Gain = given
		c.state("camera-gain", given, "counts/photon", frame.Given, note)
		if measured && math.Abs(math.Log(gain/given)) > calibrate.GainTolerance {
			c.warn("%s is %.6g, but the noise suggests %.3g counts a photon (%.3g for an EMCCD); photons follow the given gain, so check it", source, given, slope, slope/2)
		}
	case measured:
		c.Camera.Gain = gain
		c.state("camera-gain", gain, "counts/photon", frame.Estimated, cmp.Or(note, "From the noise. If the camera is an EMCCD, the gain is half of this: pass --camera-gain."))
	default:
		c.Camera.Gain = 1
		c.state("camera-gain", 1, "counts/photon", frame.Assumed, inCounts)
		if e.Priors.Molecules > 0 {
			c.warn(unknownGain)
		}
	}
}

const ofMap = "The median of the map. Each pixel is corrected by its own."

func (c *Calibration) describeOffset(e *calibrate.Estimate, s Settings) {
	given, n, line := s.offset(), c.Noise, e.Camera.Line
	if given == nil {
		if line.Measured() || s.gain() > 0 {
			c.Camera.Offset = n.Zero
			c.state("camera-offset", n.Zero, "counts", frame.Estimated, "Read noise cannot be told from background light, so this is a little low and the background high.")
		} else {
			c.state("camera-offset", 0, "counts", frame.Assumed, "The background includes the camera's offset. Pass --camera-offset.")
		}
		return
	}
	source, note := "--camera-offset", ""
	if s.CameraMaps.Offset != nil {
		source, note = "the median offset of --camera-offset-map or --dark", ofMap
	}
	c.Camera.Offset = *given
	c.state("camera-offset", *given, "counts", frame.Given, note)
	if *given > line.Level+3*math.Sqrt(line.Variance) {
		c.warn("%s is %.6g, but the frames' background is only about %.4g counts; the offset is the camera's reading in the dark", source, *given, line.Level)
	}
	// Read noise only lowers the level at which the noise law reaches zero, so the offset is above that.
	slack := (offsetTolerance+3*line.SlopeError/n.Slope)*(line.Level-n.Zero) + offsetSlack*n.Slope
	if (line.Measured() || s.gain() > 0 && !e.Camera.Correlated) && *given < n.Zero-slack {
		c.warn("%s is %.6g, but the noise suggests about %.4g counts, so `offset [photon]` is too high; give the camera's reading in the dark, or leave it out", source, *given, n.Zero)
	}
}

func (c *Calibration) describeReadNoise(e *calibrate.Estimate, s Settings) {
	noisy := c.NoisyPixels
	if s.CameraMaps.Variance == nil {
		if offset := s.offset(); offset != nil && e.Camera.Line.Measured() && *offset > c.Noise.Zero {
			c.state("read-noise", math.Sqrt(c.Noise.Slope*(*offset-c.Noise.Zero)), "counts", frame.Estimated, "")
		}
		c.state("noisy-pixels", float64(len(noisy.Indexes)), "", frame.Estimated, "They vary more than their light explains, and count for less in the fit. With --dark every pixel has its own noise.")
		return
	}
	c.state("read-noise", math.Sqrt(c.ReadVariance), "counts", frame.Given, "That of the usual pixel. Each is weighed by its own.")
	switch {
	case c.ReadVariance > darkTolerance*e.Camera.Line.Variance:
		c.warn("--camera-variance-map or --dark gives a variance of %.3g counts squared, but the frames' background has only %.3g; it must be measured in the dark, with the same camera settings", c.ReadVariance, e.Camera.Line.Variance)
	case e.Camera.Many(len(noisy.Indexes)):
		c.warn("%d pixels are noisier than --camera-variance-map or --dark says; check that it is of the same part of the camera, the same way up, and with the same settings", len(noisy.Indexes))
	}
}
