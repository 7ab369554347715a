package restore

import (
	"context"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/tile"
)

// A large frame is restored in overlapping tiles if its prior is the adaptive one, whose pixels affect
// each other only within a few widths of the PSF. That bounds the memory, keeps it in cache and lets
// idle cores help. The tiles depend on nothing but the frame's size and the PSF's, so neither does the result.

const (
	// tileSide is the longest side of a tile with a small PSF.
	tileSide = 512
	// tileOverlaps is the longest side with a large PSF, in overlaps of two tiles.
	tileOverlaps = 6
	// tileFade is the least number of pixels over which one tile fades into the next.
	tileFade = 16
	// tileAlign makes a tile's rows a whole number of vectors.
	tileAlign = 16
)

// local reports whether a part of a frame can be restored on its own.
func (c *config) local() bool {
	return len(c.priors) == 1 && c.has("adaptive") && c.Boundary != "periodic"
}

// tiling returns a single tile unless the model is local.
func (c *config) tiling(width, height int) tile.Grid {
	if !c.local() {
		return tile.Layout{Side: max(width, height)}.Split(width, height)
	}
	margin := max(c.psf.Width, c.psf.Height, tileFade)
	return tile.Layout{Side: max(tileSide, tileOverlaps*(2*margin+tileFade)), Margin: margin, Fade: tileFade, Align: tileAlign}.Split(width, height)
}

// restoreTiles restores the tiles on this core and on any that it can borrow.
func (r *Restorer) restoreTiles(ctx context.Context, grid tile.Grid, f frame.Frame, known []float32, work frame.Work) (Result, error) {
	results := make([]Result, len(grid.Tiles))
	width, height := grid.TileSize()
	engineFor := func(core int) (*engine, error) { return r.engine(core, operator.Shape{width, height, 1}, 0) }
	err := tile.Share(len(results), work.Borrow, engineFor, func(e *engine, k int) (err error) {
		mask := grid.Crop(frame.Frame{Width: f.Width, Height: f.Height, Pix: known}, k)
		results[k], err = e.restore(ctx, grid.Crop(f, k), mask.Pix, work.Detail)
		return err
	})
	if err != nil {
		return Result{}, err
	}
	whole := join(grid, results)
	kernel.Clamp(whole.Image.Pix, whole.Image.Pix, float32(r.config.lower), float32(r.config.upper))
	return whole, nil
}

// join blends the tiles' images. The objective is theirs, scaled to the frame's area, and each count
// is the largest of theirs.
func join(grid tile.Grid, parts []Result) Result {
	whole := Result{Image: frame.New(grid.Width, grid.Height), Converged: true}
	if parts[0].Model.Pix != nil {
		whole.Model = frame.New(grid.Width, grid.Height)
	}
	var steps int
	for _, part := range parts {
		steps = max(steps, len(part.Trace))
	}
	if steps > 0 {
		whole.Trace = make([]float64, steps)
	}
	share := float64(grid.Width*grid.Height) / float64(len(parts)*len(parts[0].Image.Pix))
	for k, part := range parts {
		grid.Blend(whole.Image, part.Image, k)
		grid.Blend(whole.Model, part.Model, k)
		whole.Objective += share * part.Objective
		whole.Converged, whole.Stalled = whole.Converged && part.Converged, whole.Stalled || part.Stalled
		whole.Iterations, whole.Evaluations = max(whole.Iterations, part.Iterations), max(whole.Evaluations, part.Evaluations)
		whole.DualIterations = max(whole.DualIterations, part.DualIterations)
		for i := range whole.Trace {
			value := part.Objective
			if i < len(part.Trace) {
				value = part.Trace[i]
			}
			whole.Trace[i] += share * value
		}
	}
	return whole
}
