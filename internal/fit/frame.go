package fit

import (
	"cmp"
	"context"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/tile"
	"github.com/punctum/punctum/solve"
)

// Solvers are the methods whose theory covers CEL0, a nonsmooth concave penalty. The first is the default.
var Solvers = []string{"ir-vmila", "ista", "ista-backtracking", "c2fb"}

// Options are a user's choices of method. Zero values take the defaults.
type Options struct {
	// Paper asks for CEL0 as published, of which the model's Sigma is all that it uses.
	Paper bool
	// Choice, Eta and Zoom are the detector's.
	solve.Choice
	Eta  float64
	Zoom int
	// Sensitivity takes the noise to be that many times smaller.
	Sensitivity float64
	// Radius is how far from a molecule a row may lie and not be false.
	Radius float64
}

// Zoom is the usual number of points of the detector's grid along the side of a pixel.
func Zoom(sigma float64) int { return min(max(int(math.Round(gridPoints/sigma)), 1), PaperZoom) }

func (o Options) zoom(m *Model) int {
	if o.Paper {
		return cmp.Or(o.Zoom, PaperZoom)
	}
	return cmp.Or(o.Zoom, Zoom(m.Sigma()))
}

// choice is the solver, with a default for its tolerance.
func (o Options) choice(tolerance float64) solve.Choice {
	c := o.Choice
	c.Solver, c.Tolerance, c.MaxIterations = cmp.Or(c.Solver, Solvers[0]), cmp.Or(c.Tolerance, tolerance), cmp.Or(c.MaxIterations, paperSteps)
	return c
}

// Validate reports a choice of solver that cannot work.
func (o Options) Validate() error {
	_, err := solve.New(o.choice(detectorTolerance))
	return err
}

// Result is what was found in a frame. Package localize describes the fields. Depths are nanometres.
type Result struct {
	Molecules, Beads   []locs.Molecule
	Objective          float64
	Iterations         int
	Converged, Stalled bool
	Trace              []float64
	Model              frame.Frame
	// Residuals are the evidence for the self-check. The paper's method has none.
	Residuals residual.Grid
}

// tileResult is the result for a tile's whole area, except that Objective is that of its core. Positions
// are in the frame's pixels.
type tileResult = Result

// finder finds the emitters of a tile.
type finder interface {
	find(ctx context.Context, whole *exposure, t tile.Tile, detail bool) (tileResult, error)
}

// Fitter works on frames one after another, reusing its memory. It is not safe for concurrent use.
type Fitter struct {
	model   Model
	options Options
	tiling  tiling
	// finders holds one for the calling goroutine, and one for each core that was ever borrowed at once.
	finders      []finder
	blinkFinders []*blinkFinder
	// lone gives beads their depth, where the PSF measures it.
	lone *Lone
}

// New returns the fitter for a model.
func New(m Model, o Options) *Fitter {
	f := &Fitter{model: m, options: o}
	if m.PSF.Traits().Depth > 0 {
		f.lone = NewLone(m)
	}
	return f
}

// Fit finds the molecules of a recorded frame, over the steady light of its span and then of those beside it.
// It solves the tiles on this core and on any that it can borrow.
func (f *Fitter) Fit(ctx context.Context, recorded frame.Frame, spans []*Span, work frame.Work) (Result, error) {
	whole, err := f.expose(recorded, spans)
	if err != nil {
		return Result{}, err
	}
	results := make([]tileResult, len(f.tiling.Tiles))
	err = tile.Share(len(results), work.Borrow, f.finder, func(own finder, k int) (err error) {
		results[k], err = own.find(ctx, whole, f.tiling.Tiles[k], work.Detail)
		return err
	})
	if err != nil {
		return Result{}, err
	}
	return f.complete(results, whole, work.Detail), nil
}

// complete makes a frame's result from those of its tiles.
func (f *Fitter) complete(results []tileResult, whole *exposure, detail bool) Result {
	result := f.tiling.join(results, detail, !f.options.Paper)
	result.Beads = f.beadRows(whole)
	f.model.Camera.Sensor.Uncorrect(result.Model)
	return result
}

// expose prepares a recorded frame, and the tiling for its size.
func (f *Fitter) expose(recorded frame.Frame, spans []*Span) (*exposure, error) {
	if f.tiling.Width != recorded.Width || f.tiling.Height != recorded.Height {
		f.tiling, f.finders, f.blinkFinders = newTiling(recorded.Width, recorded.Height, f.model.Sigma(), f.options.zoom(&f.model)), nil, nil
	}
	return f.model.expose(recorded, spans, f.tiling)
}

// finder returns the finder for core n, and makes it if n is the next.
func (f *Fitter) finder(n int) (own finder, err error) {
	if n < len(f.finders) {
		return f.finders[n], nil
	}
	width, height := f.tiling.TileSize()
	if f.options.Paper {
		own, err = newPaperFinder(width, height, &f.model, f.options)
	} else {
		own, err = newFitFinder(width, height, &f.model, f.options)
	}
	if err == nil {
		f.finders = append(f.finders, own)
	}
	return own, err
}
