package pipeline

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

const (
	// An acquisition whose blinking has not settled within steadyFrames is taken as it is. Until then it may be
	// one whose laser is still off, or whose molecules are still all on or bleaching.
	steadyFrames = 1600
	// With fewer than scantMolecules, the median brightness is off by over 5 %.
	scantMolecules = 100
)

// Localization is the task of finding the molecules in each frame. The settings need a pixel size.
func Localization(settings localize.Settings) Task {
	if settings.Fit == "frames" {
		settings.Fit = "" // The default is stored and sent as it always was.
	}
	task := newTask("localize", settings, settings.PixelSize, func(ctx context.Context, frames frame.Source) (calibration, error) {
		c, err := localize.Calibrate(ctx, frames, settings)
		c.SampledBackgrounds = nil // Workers are sent each span's own.
		learnt := calibration{value: c, quantities: c.Quantities, warnings: c.Warnings}
		if settings.Preset != "paper" {
			learnt.empty = c.Fit == nil || (c.Unsettled || !c.NeedsGrowingBackgrounds()) && frames.Len() < steadyFrames
			learnt.scant = !learnt.empty && c.Fit.Molecules < scantMolecules
		}
		if unpaired, ok := errors.AsType[*calibrate.UnpairedError](err); ok && (unpaired.Few || frames.Len() < steadyFrames) || errors.Is(err, calibrate.ErrFewRatios) {
			return calibration{value: c, empty: true, refusal: err}, nil
		}
		return learnt, err
	})
	task.results = results{store.RowResults, 0, 4} // only a very dense frame has molecules that take more than it does
	task.channels = settings.Views
	task.inRuns = settings.Fit == localize.FitBlinks
	task.firstFrames = 2 * localize.GrowingSpan
	task.series = func(run store.Run, frames *checkedFrames) (assetSeries, error) {
		return backgrounds(settings, run, frames)
	}
	return task
}

// backgrounds is the series of a run's static backgrounds.
func backgrounds(settings localize.Settings, run store.Run, frames *checkedFrames) (assetSeries, error) {
	var c localize.Calibration
	if err := json.Unmarshal(run.Calibration, &c); err != nil {
		return assetSeries{}, fmt.Errorf("the calibration of run %d cannot be read: %w", run.ID, err)
	}
	estimate := localize.EstimateBackground
	compute := func(ctx context.Context, span int) ([]byte, error) {
		background, err := estimate(ctx, frames, settings, c, span)
		if err = cmp.Or(frames.err(), err); err != nil {
			return nil, err
		}
		return background.MarshalBinary()
	}
	if _, growing := frames.source.(Growing); growing && c.NeedsGrowingBackgrounds() {
		estimate = localize.EstimateGrowingBackground
		return growingSpans(run, frames, localize.GrowingSpan, c.StackLength, compute), nil
	} else if growing {
		return assetSeries{}, nil
	}
	return assetSeries{role: backgroundRole, spansOf: c.SpansOf, ahead: spansAhead(run), compute: compute}, nil
}

var localizeMethod = method{version: versionOf[localize.Settings], open: func(p parameters) (solver, error) {
	var settings localize.Settings
	var calibration localize.Calibration
	if err := p.parse(&settings, &calibration); err != nil {
		return nil, err
	}
	localizer, err := localize.New(settings, calibration)
	return func(ctx context.Context, in unitInput, work frame.Work) (solution, error) {
		if in.run == nil {
			result, err := localizer.LocalizeOver(ctx, in.pixels.Plane(0), backgroundsIn(in.spans), work)
			return p.localized(result), err
		}
		var run []localize.RunFrame
		for _, f := range in.run {
			run = append(run, localize.RunFrame{Frame: f.image, Backgrounds: backgroundsIn(f.spans), Margin: f.margin, Detail: f.sample})
		}
		results, err := localizer.LocalizeBlinks(ctx, run, work.Borrow)
		var all solution
		for _, result := range results {
			all.frames = append(all.frames, p.localized(result))
		}
		return all, err
	}, err
}}

func backgroundsIn(spans []assetValue) (backgrounds []*localize.Background) {
	for _, span := range spans {
		backgrounds = append(backgrounds, span.background)
	}
	return backgrounds
}

// localized is a frame's result in the coordinates of the uncropped image.
func (p parameters) localized(result localize.Result) solution {
	molecules := make([]store.Molecule, len(result.Molecules))
	for i, m := range result.Molecules {
		m.X, m.Y = m.X+p.OriginX, m.Y+p.OriginY
		molecules[i] = store.Molecule(m)
	}
	return solution{molecules: molecules, objective: result.Objective, iterations: result.Iterations, residuals: result.Residuals,
		converged: result.Converged, stalled: result.Stalled, trace: result.Trace, model: unit.Unpack(result.Model, unit.Shape{Channel: 1, Time: 1, Z: 1})}
}
