package restore

import (
	"context"
	"errors"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
)

// Calibration is what was learnt from a whole stack, so that all its frames are treated alike.
type Calibration struct {
	// Quantities and Warnings are for people to read.
	Quantities []frame.Quantity `json:"quantities"`
	Warnings   []string         `json:"warnings,omitempty"`
	// Survey holds the statistics from which the defaults are derived.
	Survey Survey       `json:"survey"`
	Layout VolumeLayout `json:"layout,omitzero"`
	// UsedPSF is the PSF that was computed from the optics or prepared from PSFSlices. Otherwise it is zero.
	UsedPSF StoredPSF `json:"psf,omitzero"`
	// Microscope has every number from which UsedPSF was computed, if it was.
	Microscope Optics `json:"microscope,omitzero"`
	// Doubt repeats the warning, if any, that the frames contradict the PSF.
	Doubt string `json:"doubt,omitempty"`
}

// Survey holds the statistics of a stack, in its own intensity units.
type Survey struct {
	Darkest   float64 `json:"darkest"`
	Mean      float64 `json:"mean"`
	Brightest float64 `json:"brightest"`
	// Noise is the standard deviation of the noise at the mean. At a level v its variance is greater by
	// the fraction VarianceGrowth * (v - Mean).
	Noise          float64 `json:"noise"`
	VarianceGrowth float64 `json:"variance_growth"`
	// Contrast is the arithmetic mean of that variance over its geometric mean: 1 for even noise, and
	// several for a few bright objects on black.
	Contrast float64 `json:"contrast"`
	// These are the weights of the squared gradient and the squared Laplacian with which a linear filter is expected
	// to restore the frames best.
	GradientWeight  float64 `json:"gradient_weight"`
	LaplacianWeight float64 `json:"laplacian_weight"`
	// Deprecated: it is no longer measured or used.
	PilotWeight float64 `json:"pilot_weight"`
	// Deprecated: it is no longer measured or used.
	PilotRoughness float64 `json:"pilot_roughness"`
	// Ceiling is the value at which the camera clipped, or zero. The default model counts pixels there as unknown.
	Ceiling float64 `json:"ceiling,omitzero"`
	// Rim is the border that is left unrestored.
	Rim Rim `json:"rim"`
}

func (s Survey) span() float64 { return s.Brightest - s.Darkest }

func (s Survey) noise() camera.RelativeNoise {
	return camera.RelativeNoise{Mean: s.Mean, Deviation: s.Noise, Growth: s.VarianceGrowth}
}

// assumedSurvey is used where the frames are blank.
var assumedSurvey = Survey{Mean: 0.5, Brightest: 1, Noise: 0.01, Contrast: 1, GradientWeight: 0.01, LaplacianWeight: 0.01}

// uncalibrated serves to check settings before any frame is read.
var uncalibrated = Calibration{Survey: assumedSurvey}

// Calibrate estimates what the settings leave open, from a sample of the frames. It refuses a PSF or a
// mask that does not fit them.
func Calibrate(ctx context.Context, frames frame.Source, s Settings) (Calibration, error) {
	if err := s.Validate(); err != nil {
		return Calibration{}, err
	}
	if frames.Len() == 0 {
		return Calibration{}, errors.New("there are no frames to restore")
	}
	c, err := calibrate(ctx, frames, s, s.firstGuess())
	if err == nil && s.volumes() && s.NA > 0 {
		c, err = c.withOpticsTested(ctx, frames, s)
	}
	if err != nil {
		return Calibration{}, err
	}
	return c.Calibration, nil
}

// calibrate takes the modality that a computed PSF has if the settings name none.
func calibrate(ctx context.Context, frames frame.Source, s Settings, modality string) (*config, error) {
	known, err := preparePSF(ctx, frames, s, modality)
	if err != nil {
		return nil, err
	}
	known.Survey = assumedSurvey
	c, err := newConfig(s, known)
	if err != nil {
		return nil, err
	}
	taken, err := takeSample(ctx, frames, c)
	if err != nil {
		return nil, err
	}
	known.Survey = taken.survey(c)
	if c, err = newConfig(s, known); err != nil {
		return nil, err
	}
	taken.warn(c)
	return c, nil
}
