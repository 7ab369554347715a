package restore

import (
	"cmp"
	"context"
	"errors"

	"github.com/punctum/punctum/frame"
)

// Calibration is what was learnt from a whole stack, so that all its frames are treated alike.
type Calibration struct {
	// Quantities and Warnings are for people to read.
	Quantities []frame.Quantity `json:"quantities"`
	Warnings   []string         `json:"warnings,omitempty"`
	// Survey is what the defaults follow from.
	Survey Survey `json:"survey"`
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
	// These are the weights of the squared gradient, the squared Laplacian and the adaptive prior's
	// roughness with which a linear filter is expected to restore the frames best.
	GradientWeight  float64 `json:"gradient_weight"`
	LaplacianWeight float64 `json:"laplacian_weight"`
	PilotWeight     float64 `json:"pilot_weight"`
	// PilotRoughness is the mean roughness of what the last of those filters gives.
	PilotRoughness float64 `json:"pilot_roughness"`
	Rim            Rim     `json:"rim"`
}

func (s Survey) span() float64 { return s.Brightest - s.Darkest }

// assumedSurvey serves where the frames show nothing.
var assumedSurvey = Survey{Mean: 0.5, Brightest: 1, Noise: 0.01, Contrast: 1, GradientWeight: 0.01, LaplacianWeight: 0.01, PilotWeight: 0.01, PilotRoughness: 0.01}

const (
	sampleFrames = 8
	// samplePixels bounds the sample of a stack of large frames.
	samplePixels = 1 << 22
	// searchFrames is how many frames are tried when the first sample shows nothing.
	searchFrames = 256
)

// Calibrate estimates what the settings leave open, from a sample of the frames. It refuses a PSF or a
// mask that does not fit them.
func Calibrate(ctx context.Context, frames frame.Source, s Settings) (Calibration, error) {
	if err := s.Validate(); err != nil {
		return Calibration{}, err
	}
	r, err := newRecipe(s, assumedSurvey)
	if err != nil {
		return Calibration{}, err
	}
	var taken sample
	for _, count := range []int{sampleFrames, searchFrames} {
		if err := taken.draw(ctx, frames, r, count); err != nil {
			return Calibration{}, err
		}
		if len(taken.frames) > 0 {
			break
		}
	}
	if !taken.read {
		return Calibration{}, cmp.Or(taken.failure, errors.New("there are no frames to restore"))
	}
	if r, err = newRecipe(s, taken.survey(r)); err != nil {
		return Calibration{}, err
	}
	taken.warn(r)
	return r.Calibration, nil
}
