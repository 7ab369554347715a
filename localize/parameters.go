package localize

import (
	"cmp"
	"errors"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// parameters are a [fit.Model] in the form in which it is stored.
type parameters struct {
	// Sigma is the PSF's standard deviation in pixels, and SigmaSpread the share by which molecules
	// differ in it; at zero they are all fitted with Sigma.
	Sigma       float64 `json:"sigma"`
	SigmaSpread float64 `json:"sigma_spread,omitempty"`
	Zoom        int     `json:"zoom"`
	// ShapeError is the share by which a bright pixel differs from the model, beyond its noise. Such pixels
	// count for less. It is zero where the PSF was learnt well.
	ShapeError float64    `json:"shape_error,omitempty"`
	Noise      noise      `json:"noise,omitzero"`
	Brightness brightness `json:"brightness,omitzero"`
	// KnotSpacing is that of the background's spline, in pixels.
	KnotSpacing float64 `json:"knot_spacing,omitempty"`
	// The stack's StackLength frames are cut into SpanCount spans of equal length.
	StackLength int `json:"stack_length,omitempty"`
	SpanCount   int `json:"span_count,omitempty"`
	// Clustering is how much likelier a molecule is close to another than a few PSF widths from it.
	Clustering float64 `json:"clustering,omitempty"`
	// Haze is the share of the wide spots that are molecules far from focus.
	Haze   float64 `json:"haze,omitempty"`
	Motion motion  `json:"motion,omitzero"`
	Stop   stop    `json:"stop,omitzero"`
	// Camera turns counts into the photons of the results.
	Camera photonScale `json:"camera"`
	// HotPixels holds indexes into a frame, in rising order.
	HotPixels []int `json:"hot_pixels,omitempty"`

	psfParameters
	// ReadVariance is the part of a variance map that the noise law holds already, in counts squared.
	ReadVariance float64     `json:"read_variance,omitempty"`
	NoisyPixels  noisyPixels `json:"noisy_pixels,omitzero"`
	// Joint is present if the frames have several views. All else is then the first one's.
	Joint *jointParameters `json:"joint,omitempty"`
}

// psfParameters is the PSF that was learnt from a stack. It is a Pupil, or the Volume of a 3-D run, or
// else the Gaussian of Sigma.
type psfParameters struct {
	Pupil  *pupil  `json:"pupil,omitempty"`
	Volume *volume `json:"volume,omitempty"`
	// Maps vary the Pupil across the field.
	Maps *fieldMaps `json:"maps,omitempty"`
	// BeadOptics vary and continue the Volume. SampleOptics take their place in the fit if z is true distance.
	BeadOptics   *psfModel `json:"bead_optics,omitempty"`
	SampleOptics *psfModel `json:"sample_optics,omitempty"`
	// The emitters' defocus, in radians at a pupil's rim or a volume's nanometres, has the scale DefocusSpread about DefocusMean.
	DefocusMean   float64 `json:"defocus_mean,omitempty"`
	DefocusSpread float64 `json:"defocus_spread,omitempty"`
}

// These are types of this package, so that the public API does not include internal ones.
type (
	noise       camera.Noise
	noisyPixels camera.NoisyPixels
	brightness  fit.Brightness
	motion      fit.Motion
	stop        camera.Stop
	pupil       psf.Pupil
	volume      psf.Volume
	fieldMaps   psf.Maps
	psfModel    psf.Model
)

// photonScale is the gain in counts a photon, and the offset in counts.
type photonScale struct {
	Gain   float64 `json:"gain"`
	Offset float64 `json:"offset"`
}

// store returns the parameters of an estimate.
func store(e *calibrate.Estimate, s Settings) parameters {
	sigma, defocus := e.PSF.Traits().Sigma, e.Priors.Defocus
	p := parameters{
		Sigma: sigma, Zoom: cmp.Or(s.Zoom, fit.Zoom(sigma)), ShapeError: e.PSF.Error, Brightness: brightness(e.Priors.Brightness), Clustering: e.Priors.Clustering,
		Noise: noise(e.Camera.Noise), HotPixels: e.Camera.HotPixels, ReadVariance: e.Camera.ReadVariance, NoisyPixels: noisyPixels(e.Camera.Noisy),
		Haze: e.Priors.Haze, Motion: motion(e.Priors.Motion), Stop: stop(e.Camera.Stop),
		KnotSpacing: e.Background.KnotSpacing, StackLength: e.Background.Frames,
	}
	if e.Background.NeedsSpans() {
		p.SpanCount = e.Background.Count
	}
	m := e.PSF.Model
	switch kind := psf.Even(e.PSF.Field).(type) {
	case *psf.Retrieved:
		p.psfParameters = psfParameters{Pupil: (*pupil)(&kind.Pupil), DefocusMean: defocus.Mean * psf.RimPhase, DefocusSpread: defocus.Spread * psf.RimPhase}
		if !m.Maps.Even() {
			p.Maps = (*fieldMaps)(&m.Maps)
		}
	case *psf.Measured:
		nm := kind.Traits().Depth
		p.psfParameters = psfParameters{Volume: (*volume)(e.PSF.Beads.Volume), BeadOptics: (*psfModel)(&e.PSF.Beads.Model), DefocusMean: defocus.Mean * nm, DefocusSpread: defocus.Spread * nm}
		if m.Pupil.InSample() {
			p.SampleOptics = (*psfModel)(&m)
		}
	default:
		p.DefocusMean, p.SigmaSpread = defocus.Mean, defocus.Spread
	}
	return p
}

// model is the inverse of store. It tabulates the PSF.
func (c *parameters) model(s Settings) fit.Model {
	m := fit.Model{
		Camera:     camera.Model{Sensor: s.mappedSensor().WithNoise(c.ReadVariance, camera.NoisyPixels(c.NoisyPixels)), Noise: c.noiseLaw(), HotPixels: c.HotPixels, Stop: camera.Stop(c.Stop)},
		PSF:        fit.PSF{Error: c.ShapeError},
		Background: fit.Background{KnotSpacing: c.KnotSpacing, Spans: c.spans()},
		Priors:     fit.Priors{Brightness: fit.Brightness(c.Brightness), Clustering: c.Clustering, Haze: c.Haze, Motion: fit.Motion(c.Motion)},
	}
	defocus := func(unit float64) fit.Defocus {
		return fit.Defocus{Mean: c.DefocusMean / unit, Spread: c.DefocusSpread / unit, Freedom: calibrate.DefocusFreedom}
	}
	switch {
	case c.Pupil != nil:
		m.Priors.Defocus = defocus(psf.RimPhase)
		m.PSF.Field = c.sharedField(func() psf.Field { return calibrate.Tabulate(c.optics(), m.Priors.Defocus) })
	case c.Volume != nil:
		m.PSF.Field = c.sharedField(func() psf.Field { return psf.Vary(psf.InDepth((*psf.Volume)(c.Volume), c.optics()), c.optics()) })
		m.Priors.Defocus = defocus(m.PSF.Traits().Depth)
	default:
		m.PSF.Field, m.Priors.Defocus = psf.NewGaussian(c.Sigma), fit.Defocus{Mean: c.DefocusMean, Spread: c.SigmaSpread}
	}
	return m
}

// optics returns the model with which molecules are fitted. It is zero for a Gaussian, and for the volume of an earlier release.
func (c *psfParameters) optics() psf.Model {
	if c.Pupil != nil {
		return psf.Model{Pupil: psf.Pupil(*c.Pupil), Maps: psf.Maps(*cmp.Or(c.Maps, new(fieldMaps)))}
	}
	return psf.Model(*cmp.Or(c.SampleOptics, c.BeadOptics, new(psfModel)))
}

// noiseLaw leaves counts as they are for the paper preset, which has none.
func (c *parameters) noiseLaw() camera.Noise {
	return camera.Noise{Slope: cmp.Or(c.Noise.Slope, 1), Zero: c.Noise.Zero}
}

func (c *parameters) spans() background.Spans {
	return background.Spans{Frames: c.StackLength, Count: c.SpanCount}
}

var errOtherCalibration = errors.New("the calibration does not belong to these settings; make it with Calibrate")

// check reports settings that are not complete, and parameters that Calibrate cannot have given for them.
func (c *parameters) check(s Settings) error {
	if err := s.complete(); err != nil {
		return err
	}
	fwhm, b, noisy := c.Sigma*fwhmPerSigma, c.Brightness, c.NoisyPixels
	sound := []bool{
		fwhm > calibrate.NarrowestPSF/2 && fwhm < 2*calibrate.WidestPSF && c.Zoom >= 1 && c.Zoom <= 16 && c.Camera.Gain > 0,
		s.paper() || c.Noise.Slope > 0 && b.Median > 0 && b.Spread > 0 && b.Strays > 0 && b.Strays < 1 && c.Clustering >= 1 && c.KnotSpacing >= 1 && slices.IsSorted(c.HotPixels),
		c.Joint == nil && (c.Volume != nil) == (s.PSF != nil) && new(c.optics()).Valid(),
		c.Haze >= 0 && c.Haze < 1 && (c.Motion.Share == 0 || c.Motion.Length > 0) && (c.Stop.Width == 0 || c.Stop.Width > 0 && len(c.Stop.Transmission) >= c.Stop.Width),
		c.Volume == nil || c.Pupil == nil && (*psf.Volume)(c.Volume).Valid() && c.DefocusSpread > 0,
		c.Pupil == nil || psf.Pupil(*c.Pupil).Valid() && c.DefocusSpread > 0 && kernel.Finite(c.DefocusMean),
		len(noisy.Indexes) == 0 || len(noisy.Indexes) == len(noisy.Excess) && slices.Min(noisy.Indexes) >= 0 && slices.Max(noisy.Indexes) < noisy.Width*noisy.Height &&
			s.CameraMaps.checkSize(frame.Frame{Width: noisy.Width, Height: noisy.Height}) == nil,
	}
	if slices.Contains(sound, false) {
		return errOtherCalibration
	}
	return nil
}
