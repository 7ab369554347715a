package localize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
)

// Calibration is what was learnt from a whole stack, so that all its frames are treated alike. It
// can be stored as JSON.
type Calibration struct {
	// Quantities has each value for a reader, with where it came from.
	Quantities []frame.Quantity `json:"quantities"`
	Warnings   []string         `json:"warnings,omitempty"`
	// Beads holds those that last through the stack, the brightest first.
	Beads []Bead `json:"beads,omitempty"`
	// BackgroundImage shows the static background of the whole field halfway through the stack, without
	// the beads, in the unit of [Molecule.Background]. It is binned to at most 256 pixels a side, and
	// absent if the stack is too short to show it.
	BackgroundImage frame.Frame `json:"background_image,omitzero"`
	// SampledBackgrounds holds those of a few spans, as [Background.MarshalBinary] encodes them, if the stack has
	// steady detail or beads. Only [Localizer.Localize] needs them.
	SampledBackgrounds [][]byte `json:"sampled_backgrounds,omitempty"`
	// Depth is present in 3-D runs, whose molecules have a Z.
	Depth *DepthCalibration `json:"depth,omitempty"`
	// Field is present if a pupil describes the PSF, or if that varies across the field.
	Field *FieldCalibration `json:"field,omitempty"`
	// Unsettled is whether the molecules blink as usual in only a few of the frames, or are still bleaching fast. More
	// frames would then give a better calibration.
	Unsettled bool `json:"unsettled,omitempty"`
	// Fit is absent with the paper preset, and if the sample shows no molecules.
	Fit *ModelFit `json:"fit,omitempty"`

	parameters
}

// Calibrate estimates what the settings leave open, from a sample of the frames.
func Calibrate(ctx context.Context, frames frame.Source, s Settings) (Calibration, error) {
	if err := s.complete(); err != nil {
		return Calibration{}, err
	}
	if frames.Len() == 0 {
		return Calibration{}, errors.New("there are no frames to calibrate from")
	}
	if s.Joint {
		return calibrateJointly(ctx, frames, s)
	}
	return calibrateView(ctx, frames, s, new(calibrate.Estimate))
}

// calibrateView calibrates frames of one view, and leaves its estimate in e.
func calibrateView(ctx context.Context, frames frame.Source, s Settings, e *calibrate.Estimate) (_ Calibration, err error) {
	if s.PSF != nil && len(s.PSF.stacks) == 0 {
		return Calibration{}, errors.New("the settings have no planes of beads; make them with NewBeadStacks")
	}
	if err := s.CameraMaps.checkStack(ctx, frames); err != nil {
		return Calibration{}, err
	}
	if given := s.given(); s.paper() && s.FWHM > 0 {
		e.PSF.Field = psf.NewGaussian(given.Sigma)
	} else if *e, err = calibrate.Run(ctx, frames, given); err != nil {
		return Calibration{}, err
	}
	c := Calibration{parameters: store(e, s)}
	c.state("pixel-size", s.PixelSize, "nm", frame.Given, "")
	c.describePSF(e, s)
	if s.paper() {
		c.describePaper(s)
		return c, nil
	}
	c.Unsettled = e.Phase.Fading || e.Phase.Len() < min(frames.Len(), settledFrames)*3/4
	c.describeCamera(e, s)
	c.describeMolecules(e, s)
	if err := errors.Join(c.describeBackground(e, s), c.checkSaturation(ctx, frames)); err != nil {
		return Calibration{}, err
	}
	return c, nil
}

func (c *Calibration) state(name string, value float64, unit string, origin frame.Origin, note string) {
	c.Quantities = append(c.Quantities, frame.Quantity{Name: name, Value: value, Unit: unit, Origin: origin, Note: note})
}

func (c *Calibration) warn(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

func givenOr(given bool, otherwise frame.Origin) frame.Origin {
	if given {
		return frame.Given
	}
	return otherwise
}

func (c *Calibration) describePaper(s Settings) {
	c.parameters = parameters{Sigma: c.Sigma, Zoom: cmp.Or(s.Zoom, fit.PaperZoom), Camera: photonScale{Gain: cmp.Or(s.CameraGain, 1)}}
	c.state("zoom", float64(c.Zoom), "", givenOr(s.Zoom > 0, frame.Assumed), "")
	c.state("eta", cmp.Or(s.Eta, fit.PaperEta), "", givenOr(s.Eta > 0, frame.Assumed), "")
	if s.CameraGain > 0 {
		c.state("camera-gain", s.CameraGain, "counts/photon", frame.Given, "")
	} else {
		c.state("camera-gain", 1, "counts/photon", frame.Assumed, inCounts)
	}
	if s.CameraOffset != nil {
		c.Camera.Offset = *s.CameraOffset
		c.state("camera-offset", c.Camera.Offset, "counts", frame.Given, "")
	}
}

func (c *Calibration) describeMolecules(e *calibrate.Estimate, s Settings) {
	c.state("zoom", float64(c.Zoom), "", givenOr(s.Zoom > 0, frame.Estimated), "The detector's grid. Positions are then fitted off it.")
	c.state("sensitivity", cmp.Or(s.Sensitivity, 1), "", givenOr(s.Sensitivity > 0, frame.Assumed), "")
	if s.Eta > 0 {
		c.state("eta", s.Eta, "", frame.Given, "")
	} else {
		c.state("eta", math.Pow(fit.DetectorThreshold/cmp.Or(s.Sensitivity, 1), 2)/2, "noise variances", frame.Estimated, "The detector weighs each pixel by its noise.")
	}
	if e.Priors.Molecules == 0 {
		return
	}
	unit, note := "counts", "Molecules differ too much for a blob's light to tell how many it holds."
	if e.Camera.Line.Measured() || s.gain() > 0 {
		unit = "photons"
	}
	if c.Brightness.Spread < fit.NarrowSpread {
		note = "Molecules are alike, so a blob's light helps to tell how many it holds."
	}
	c.state("brightness", c.Brightness.Median/c.Camera.Gain, unit, frame.Estimated, fmt.Sprintf("The median of %d molecules.", e.Priors.Molecules))
	c.state("brightness-spread", 100*c.Brightness.Spread, "%", frame.Estimated, note)
	c.checkFit(e)
	if c.Haze > 0.5 {
		c.state("haze", 100*c.Haze, "%", frame.Estimated, "This share of the wide spots is molecules too far from focus to place. They get no rows.")
	}
	if c.Motion.Share > 0 {
		c.state("motion-blur", 100*c.Motion.Share, "%", frame.Estimated, "This share of the spots looks like two, as when molecules move during an exposure. Each gets one row.")
	}
	c.state("clustering", c.Clustering, "", frame.Estimated, "1 for molecules spread evenly, over 3 along thin filaments. The higher, the likelier that a bright blob is two.")
}
