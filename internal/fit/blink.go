package fit

import (
	"context"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/tile"
)

// RunFrame is one of a run of consecutive frames.
type RunFrame struct {
	// Recorded has no pixels if the frame is missing. Spans are as for [Fitter.Fit].
	Recorded frame.Frame
	Spans    []*Span
	// Margin marks a frame that is only looked at, and Detail asks for a frame's model and trace.
	Margin, Detail bool
}

// FitBlinks fits each molecule through the frames of its blink. It returns a result for each frame, which is zero
// for those that are missing or in the margin. A row's Blink is as [locs.BlinkStarts] describes.
func (f *Fitter) FitBlinks(ctx context.Context, run []RunFrame, borrow func() (func(), bool)) (_ []Result, err error) {
	wholes, results := make([]*exposure, len(run)), make([]Result, len(run))
	for i, r := range run {
		if len(r.Recorded.Pix) > 0 {
			if wholes[i], err = f.expose(r.Recorded, r.Spans); err != nil {
				return nil, err
			}
		}
	}
	tiles := make([][]tileResult, len(f.tiling.Tiles))
	err = tile.Share(len(tiles), borrow, f.blinkFinder, func(own *blinkFinder, k int) (err error) {
		tiles[k], err = own.findAll(ctx, run, wholes, f.tiling.Tiles[k])
		return err
	})
	if err != nil {
		return nil, err
	}
	for i, whole := range wholes {
		if whole == nil || run[i].Margin {
			continue
		}
		parts := make([]tileResult, len(tiles))
		for k := range tiles {
			parts[k] = tiles[k][i]
		}
		results[i] = f.tiling.join(parts, run[i].Detail, true)
		results[i].Beads = f.beadRows(whole)
		f.model.Camera.Sensor.Uncorrect(results[i].Model)
	}
	return results, nil
}

// blinkFinder is finder for blinks.
func (f *Fitter) blinkFinder(n int) (*blinkFinder, error) {
	if n == len(f.blinkFinders) {
		width, height := f.tiling.TileSize()
		own, err := newFitFinder(width, height, &f.model, f.options)
		if err != nil {
			return nil, err
		}
		f.blinkFinders = append(f.blinkFinders, &blinkFinder{fitFinder: own})
	}
	return f.blinkFinders[n], nil
}
