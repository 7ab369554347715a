// Package restore deblurs, denoises and inpaints frames.
package restore

import (
	"context"
	"errors"

	"github.com/punctum/punctum/frame"
)

// Calibration is what was learnt from a whole stack, so that all its frames are treated alike.
type Calibration struct {
	Quantities []frame.Quantity `json:"quantities"`
	Warnings   []string         `json:"warnings,omitempty"`
}

// Result is one restored frame.
type Result struct {
	// Image is in the input's intensity units.
	Image      frame.Frame
	Objective  float64
	Iterations int
	// Converged is false when the solver ran out of iterations.
	Converged bool
	// Trace is the objective after each iteration, and Model what the camera would see of Image
	// without noise. Both need [frame.Work.Detail].
	Trace []float64
	Model frame.Frame
}

// Restorer restores frames one after another, reusing its memory.
type Restorer struct{}

// Validate reports settings that cannot work.
func (s Settings) Validate() error { return nil }

// Calibrate estimates what the settings leave open.
func Calibrate(context.Context, frame.Source, Settings) (Calibration, error) {
	return Calibration{}, nil
}

// New prepares to restore frames.
func New(Settings, Calibration) (*Restorer, error) { return &Restorer{}, nil }

// Restore restores one frame.
func (r *Restorer) Restore(context.Context, frame.Frame, frame.Work) (Result, error) {
	return Result{}, errors.ErrUnsupported
}
