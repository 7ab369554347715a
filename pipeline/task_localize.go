package pipeline

import (
	"context"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

// Localization is the task of finding the molecules in each frame. The settings need a pixel size.
func Localization(settings localize.Settings) Task {
	return Task{
		name: "localize", settings: &settings, pixelSize: settings.PixelSize,
		calibrate: func(ctx context.Context, frames frame.Source) (calibration, error) {
			c, err := localize.Calibrate(ctx, frames, settings)
			return calibration{c, c.Quantities, c.Warnings}, err
		},
	}
}

var localizeMethod = method{localize.Version, func(r recipe) (solver, error) {
	var settings localize.Settings
	var calibration localize.Calibration
	if err := r.parse(&settings, &calibration); err != nil {
		return nil, err
	}
	localizer, err := localize.New(settings, calibration)
	return func(ctx context.Context, f frame.Frame, work frame.Work) (solution, error) {
		result, err := localizer.Localize(ctx, f, work)
		molecules := make([]store.Molecule, len(result.Molecules))
		for i, m := range result.Molecules {
			m.X, m.Y = m.X+r.OriginX, m.Y+r.OriginY
			molecules[i] = store.Molecule(m)
		}
		return solution{molecules: molecules, objective: result.Objective, iterations: result.Iterations,
			converged: result.Converged, trace: result.Trace, model: result.Model}, err
	}, err
}}
