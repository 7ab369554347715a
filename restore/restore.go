// Package restore deblurs, denoises and inpaints frames, and deblurs volumes.
//
// [Calibrate] looks at a stack once, and a [Restorer] then treats all its frames alike. A model is a
// data term, chosen by the noise, plus any number of priors; package solve minimizes it.
//
// Each data term is a file data_*.go and a line in noiseModels, and each prior a file prior_*.go and a
// line in priorModels. The tags of [Settings].Noise and Priors list their names for the command line.
package restore

import (
	"context"
	"errors"
	"fmt"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

// Result is one restored frame.
type Result struct {
	// Image is in the input's intensity units.
	Image     frame.Frame
	Objective float64
	// Iterations counts proximal-gradient steps, Evaluations the values of the smooth term that the
	// solver asked for, and DualIterations its work on inexact proximal points.
	Iterations, Evaluations, DualIterations int
	// Converged is false when the solver ran out of iterations or stalled. Stalled is whether its
	// line search failed short of the tolerance.
	Converged, Stalled bool
	// Trace is the objective after each iteration, and Model what the camera would see of Image
	// without noise. Both need [frame.Work.Detail].
	Trace []float64
	Model frame.Frame
	// Evidence is what a report's self-check needs, in a form that may change. Inpainting has none, nor has noise with outliers.
	Evidence []byte
}

// Restorer restores frames one after another, reusing its memory. It is not safe for concurrent use.
type Restorer struct {
	config *config
	// engines are for one size of frame or tile. All but the first are for borrowed cores.
	engines   []*engine
	badPixels pixelTest
	padding   camera.PaddingFinder
}

// New prepares to restore frames, with the calibration that [Calibrate] gave for the same settings.
func New(s Settings, c Calibration) (*Restorer, error) {
	used := c.UsedPSF.Volume()
	if s.volumes() && s.NA == 0 && used.Pix != nil { // The calibration has all that is needed of them.
		s.PSFSlices = used.Slices()
	}
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if !(c.Survey.Noise > 0 && c.Survey.span() > 0) || s.preparesPSF() != (used.Pix != nil) {
		return nil, errors.New("the calibration is empty; get one from Calibrate")
	}
	resolved, err := newConfig(s, c)
	if err != nil {
		return nil, err
	}
	return &Restorer{config: resolved, badPixels: resolved.pixelTest(resolved.Survey), padding: resolved.paddingFinder()}, nil
}

// Restore restores one frame. Pixels that are not finite numbers count as unknown, like masked ones.
// The result is finite, or there is an error.
func (r *Restorer) Restore(ctx context.Context, f frame.Frame, work frame.Work) (Result, error) {
	if r.config.volumes() {
		return Result{}, errors.New("the settings are for volumes; call RestoreVolume")
	}
	if f.Width < 1 || f.Height < 1 || len(f.Pix) != f.Width*f.Height {
		return Result{}, fmt.Errorf("the frame has %d values for %dx%d pixels", len(f.Pix), f.Width, f.Height)
	}
	if err := r.config.checkSize(f.Width, f.Height); err != nil {
		return Result{}, err
	}
	known, err := knownPixels(f, r.config.Mask)
	if err != nil {
		return Result{}, err
	}
	if known != nil {
		f = f.Crop(0, 0, f.Width, f.Height)
		fillUnknown(f, known)
	}
	unpadded, known, padding := withoutPadding(r.padding, f, known)
	result, err := r.restoreInsideBorder(ctx, unpadded, known, work)
	copyPadding(result.Image, f, padding)
	copyPadding(result.Model, f, padding)
	return result, err
}

// restoreInsideBorder restores a frame whose unknown pixels are filled, and leaves its border as it is.
func (r *Restorer) restoreInsideBorder(ctx context.Context, f frame.Frame, known []float32, work frame.Work) (Result, error) {
	border := r.config.Survey.Rim
	if border == (Rim{}) || min(f.Width, f.Height) < shortestSide {
		return r.restoreFilled(ctx, f, known, work)
	}
	result, err := r.restoreFilled(ctx, border.inside(f), border.inside(frame.Frame{Width: f.Width, Height: f.Height, Pix: known}).Pix, work)
	if err != nil {
		return Result{}, err
	}
	result.Image, result.Model = border.around(result.Image, f), border.around(result.Model, f)
	kernel.Clamp(result.Image.Pix, result.Image.Pix, float32(r.config.lower), float32(r.config.upper))
	return result, nil
}

// restoreFilled restores a frame whose unknown pixels are filled.
func (r *Restorer) restoreFilled(ctx context.Context, f frame.Frame, known []float32, work frame.Work) (result Result, err error) {
	f, known, bad := r.badPixels.without(f, known)
	known = r.config.withoutSaturated(f.Pix, known)
	if grid := r.config.tiling(f.Width, f.Height); len(grid.Tiles) > 1 {
		result, err = r.restoreTiles(ctx, grid, f, known, work)
	} else if e, failure := r.engine(0, operator.Shape{f.Width, f.Height, 1}, 0); failure != nil {
		err = failure
	} else {
		result, err = e.restore(ctx, f, known, work.Detail)
	}
	if err == nil && r.config.checked() {
		result.Evidence = r.config.evidence(f.Unstacked(1), known, result, bad).Encode()
	}
	if !work.Detail {
		result.Model = frame.Frame{}
	}
	return result, err
}

// engine returns the engine with which a core restores frames, tiles or blocks of one shape and first slice.
func (r *Restorer) engine(core int, shape operator.Shape, first int) (*engine, error) {
	if len(r.engines) > 0 && (r.engines[0].shape != shape || r.engines[0].first != first) {
		r.engines = nil
	}
	for len(r.engines) <= core {
		e, err := newEngine(r.config, shape, first)
		if err != nil {
			return nil, err
		}
		r.engines = append(r.engines, e)
	}
	return r.engines[core], nil
}
