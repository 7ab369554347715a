package fit

import (
	"context"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/tile"
)

// RunFrame is one of a run of consecutive frames.
type RunFrame struct {
	// Views is empty if the frame is missing. Spans has those of each view, as for [Fitter.Fit].
	Views []frame.Frame
	Spans [][]*Span
	// Margin marks a frame that is only looked at, and Detail asks for a frame's model and trace.
	Margin, Detail bool
}

func (r RunFrame) missing() bool { return len(r.Views) == 0 }

// FitBlinks fits each molecule through the frames of its blink. It returns a result for each frame, which is zero
// for those that are missing or in the margin. At least one must not be missing. A row's Blink is as [locs.BlinkStarts] describes.
func (f *Fitter) FitBlinks(ctx context.Context, run []RunFrame, borrow func() (func(), bool)) (_ []Result, err error) {
	wholes := make([]*exposure, len(run))
	for i, r := range run {
		if !r.missing() {
			if wholes[i], err = f.expose(r.Views[0], r.Spans[0]); err != nil {
				return nil, err
			}
		}
	}
	tiles := make([][]tileResult, len(f.tiling.Tiles))
	err = tile.Share(len(tiles), borrow, f.blinkFinder, func(own *blinkFinder, k int) (err error) {
		t := f.tiling.Tiles[k]
		alone := func(i int) (tileResult, error) { return own.find(ctx, wholes[i], t, run[i].Detail) }
		tiles[k], err = own.findAll(ctx, run, alone, func(i int, found *tileResult) { own.describe(found, wholes[i], t, run[i].Detail) })
		return err
	})
	if err != nil {
		return nil, err
	}
	return byFrame(run, tiles, func(i int, parts []tileResult) Result { return f.complete(parts, wholes[i], run[i].Detail) }), nil
}

// FitBlinks is [Fitter.FitBlinks] for several views.
func (j *Joint) FitBlinks(ctx context.Context, run []RunFrame, borrow func() (func(), bool)) (_ []Result, err error) {
	wholes, models := make([][]*exposure, len(run)), make([]frame.Volume, len(run))
	for i, r := range run {
		if !r.missing() {
			if wholes[i], models[i], err = j.expose(r.Views, r.Spans, r.Detail); err != nil {
				return nil, err
			}
		}
	}
	tiles := make([][]tileResult, len(j.tilings[0].Tiles))
	err = tile.Share(len(tiles), borrow, j.finder, func(own *jointFinder, k int) (err error) {
		if own.blinks == nil {
			own.blinks = &blinkFinder{fitFinder: own.fitFinder}
			for _, v := range own.views {
				own.blinks.views = append(own.blinks.views, v.finder)
			}
		}
		alone := func(i int) (tileResult, error) { return own.find(ctx, wholes[i], j.tilings, k, models[i]) }
		tiles[k], err = own.blinks.findAll(ctx, run, alone, func(i int, found *tileResult) { own.describe(found, j.tilings, k, models[i]) })
		return err
	})
	if err != nil {
		return nil, err
	}
	return byFrame(run, tiles, func(i int, parts []tileResult) Result { return j.complete(parts, wholes[i], models[i]) }), nil
}

// byFrame makes the result of each frame of a run's core from those of its tiles.
func byFrame(run []RunFrame, tiles [][]tileResult, complete func(i int, parts []tileResult) Result) []Result {
	results, parts := make([]Result, len(run)), make([]tileResult, len(tiles))
	for i, r := range run {
		if !r.missing() && !r.Margin {
			for k := range tiles {
				parts[k] = tiles[k][i]
			}
			results[i] = complete(i, parts)
		}
	}
	return results
}

// blinkFinder returns the one for core n, and makes it if n is the next.
func (f *Fitter) blinkFinder(n int) (*blinkFinder, error) {
	if n == len(f.blinkFinders) {
		width, height := f.tiling.TileSize()
		own, err := newFitFinder(width, height, &f.model, f.options)
		if err != nil {
			return nil, err
		}
		f.blinkFinders = append(f.blinkFinders, &blinkFinder{fitFinder: own, views: []*fitFinder{own}})
	}
	return f.blinkFinders[n], nil
}
