package localize

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/psf"
)

func (c *Calibration) describePSF(e *calibrate.Estimate, s Settings) {
	defer c.describeField(e, s)
	if measured, ok := psf.Even(e.PSF.Field).(*psf.Measured); ok {
		c.describeDepth(e, s, measured)
		return
	}
	toNM := fwhmPerSigma * s.PixelSize
	switch measured := e.PSF.MeasuredSigma * toNM; {
	case s.FWHM > 0:
		c.state("fwhm", s.FWHM, "nm", frame.Given, "")
		if measured > 0 && math.Abs(math.Log(measured/s.FWHM)) > 0.15 {
			c.warn("--fwhm is %g nm, but the molecules measure about %.0f nm; check it and the pixel size, or leave --fwhm out", s.FWHM, measured)
		}
	case measured > 0:
		c.state("fwhm", measured, "nm", frame.Estimated, "")
		if measured < 100 || measured > 1500 {
			c.warn("the molecules measure %.3g nm across, where light microscopes give 200 to 700 nm; check that the pixel size of %g nm "+
				"(--pixel-size) is that in the sample, not on the camera", measured, s.PixelSize)
		}
	default:
		c.state("fwhm", c.Sigma*toNM, "nm", frame.Assumed, "")
		c.warn("the sampled frames show no molecules to measure the PSF on, so its FWHM is taken as %.0f nm; pass --fwhm in nm", c.Sigma*toNM)
	}
	if s.paper() {
		return
	}
	if c.Pupil != nil {
		waves := func(radians ...float64) float64 { return floats.Norm(radians, 2) / (2 * math.Pi) }
		c.state("aberrations", waves(c.Pupil.Aberrations[:]...), "waves", frame.Estimated,
			"Root mean square over the pupil, which was learnt from the molecules. A well-aligned microscope has under 0.07.")
		c.state("defocus-spread", waves(c.DefocusSpread), "waves", frame.Estimated, "Each molecule is fitted with its own defocus.")
	} else if c.SigmaSpread > 0 {
		c.state("fwhm-spread", 100*c.SigmaSpread, "%", frame.Estimated, "Molecules differ in width, so each is fitted with its own.")
	}
	if c.ShapeError > 0 {
		c.state("shape-error", 100*c.ShapeError, "%", frame.Estimated, "Bright pixels differ this much from the model, and count for less.")
	}
}
