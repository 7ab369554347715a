package pipeline

import (
	"cmp"
	"context"
	"encoding/json"
	"runtime"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/restore"
)

// firstRestoredFrames are enough to measure the noise.
const firstRestoredFrames = 8

// Restoration is the task of deblurring, denoising or inpainting each frame, or of deblurring each volume if the
// settings have Slices. The units of such a run are the overlapping blocks of its volumes.
func Restoration(settings restore.Settings) Task {
	task := newTask(cmp.Or(settings.Task, "deblur"), settings, settings.PixelSize, func(ctx context.Context, frames frame.Source) (calibration, error) {
		c, err := restore.Calibrate(ctx, frames, settings)
		return calibration{value: c, quantities: c.Quantities, warnings: c.Warnings}, err
	})
	task.firstFrames = firstRestoredFrames
	task.fixedKey = fixedKey{
		fields: []string{"Task", "PSF", "Mask", "Filters"},
		images: append([]frame.Frame{settings.PSF, settings.Mask}, settings.Filters...),
	}
	if settings.Slices > 1 {
		task.calibratedRole = "PSFSlices"
		task.cut = func(ctx context.Context, slices frame.Source) (unit.Layout, error) {
			layout, err := restore.LayoutOf(ctx, slices, settings)
			return blocksOf(layout), err
		}
	}
	return task
}

func blocksOf(l restore.VolumeLayout) unit.Layout {
	return unit.Layout{Width: l.Width, Height: l.Height, Depth: l.Depth, BlockSide: l.BlockSize}
}

var restoreMethod = method{version: versionOf[restore.Settings], open: openRestorer, units: func(p parameters) unit.Layout {
	var c struct{ Layout restore.VolumeLayout }
	_ = json.Unmarshal(p.calibration, &c) // parameters.parse reports it
	return blocksOf(c.Layout)
}}

func openRestorer(p parameters) (solver, error) {
	var settings restore.Settings
	var calibration restore.Calibration
	if err := p.parse(&settings, &calibration); err != nil {
		return nil, err
	}
	restorer, err := restore.New(settings, calibration)
	if err == nil && settings.Slices > 1 {
		return blockSolver(settings, calibration), nil
	}
	return func(ctx context.Context, in unitInput, work frame.Work) (solution, error) {
		result, err := restorer.Restore(ctx, in.pixels.Plane(0), work)
		return restored(result, in), err
	}, err
}

// blockSolver restores the blocks of volumes. A job keeps the solvers of several runs, so this one keeps no
// restorer between blocks. Building one is little work beside using it.
func blockSolver(settings restore.Settings, calibration restore.Calibration) solver {
	return func(ctx context.Context, in unitInput, work frame.Work) (solution, error) {
		restorer, err := restore.New(settings, calibration)
		if err != nil {
			return solution{}, err
		}
		block := in.pixels.Volume()
		release, err := in.reserve(ctx, restorer.VolumeMemory(block.Width, block.Height, block.Depth))
		if err != nil {
			return solution{}, err
		}
		defer release()
		defer runtime.GC() // Otherwise the garbage would grow as large as the restorer, which doubles the memory.
		result, err := restorer.RestoreBlock(ctx, block, in.start.Z, work)
		return restored(result, in), err
	}
}

func restored(result restore.Result, in unitInput) solution {
	return solution{pixels: unit.Unpack(result.Image, in.pixels.Shape), objective: result.Objective, iterations: result.Iterations,
		converged: result.Converged, stalled: result.Stalled, trace: result.Trace, residuals: result.Evidence, model: unit.Unpack(result.Model, in.pixels.Shape)}
}
