package pipeline

import (
	"context"
	"errors"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/restore"
)

// Restoration is the task of deblurring, denoising or inpainting each frame.
func Restoration(settings restore.Settings) Task {
	bare := settings
	bare.PSF, bare.Mask, bare.Filters = frame.Frame{}, frame.Frame{}, nil
	return Task{
		name: settings.Task, settings: &bare, pixelSize: settings.PixelSize,
		images: append([]frame.Frame{settings.PSF, settings.Mask}, settings.Filters...),
		calibrate: func(ctx context.Context, frames frame.Source) (calibration, error) {
			c, err := restore.Calibrate(ctx, frames, settings)
			return calibration{c, c.Quantities, c.Warnings}, err
		},
	}
}

var restoreMethod = method{restore.Version, func(r recipe) (solver, error) {
	var settings restore.Settings
	var calibration restore.Calibration
	if err := r.parse(&settings, &calibration); err != nil {
		return nil, err
	}
	if len(r.images) < 2 {
		return nil, errors.New("a malformed message (no place for a PSF and a mask)")
	}
	settings.PSF, settings.Mask = r.images[0], r.images[1]
	settings.Filters = append(settings.Filters, r.images[2:]...)
	restorer, err := restore.New(settings, calibration)
	return func(ctx context.Context, f frame.Frame, work frame.Work) (solution, error) {
		result, err := restorer.Restore(ctx, f, work)
		return solution{image: result.Image, objective: result.Objective, iterations: result.Iterations,
			converged: result.Converged, trace: result.Trace, model: result.Model}, err
	}, err
}}
