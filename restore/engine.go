package restore

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/solve"
)

// model turns frames of one size into problems. Its images are in working units.
type model interface {
	// unknowns is the length of a point.
	unknowns() int
	// start takes in the frame that x begins with, whose unknown pixels are filled, and leaves the
	// starting point in x. It returns the proximal-gradient steps that took.
	start(ctx context.Context, x, known []float32) (steps int, err error)
	problem() solve.Problem
	// defaultMetric names the metric in which Phila converges fastest.
	defaultMetric() string
	// finish makes any last correction to the point at which the solver stopped.
	finish(x []float32)
	// image writes the image for which a point stands.
	image(dst, x []float32)
	// predict writes what the camera would see of a point.
	predict(dst, x []float32)
}

const (
	// logarithmicTolerance is the default where most of the objective is a constant sum of logarithms.
	logarithmicTolerance = 2e-7
	// leastWindow keeps one poor iteration of a reweighted method from ending a run.
	leastWindow = 4
)

// engine is a model with its solver and memory.
type engine struct {
	*config
	shape operator.Shape
	// first is the slice of its volume at which a block begins.
	first  int
	model  model
	solver *solve.Solver
	x      []float32
}

func newEngine(c *config, shape operator.Shape, first int) (e *engine, err error) {
	e = &engine{config: c, shape: shape, first: first}
	if c.Task == inpaint {
		e.model = newInpainting(c, shape[0], shape[1])
	} else {
		e.model = newVariational(c, shape, first)
	}
	choice := c.Choice
	if choice.Solver == "phila" && choice.Metric == "" {
		choice.Metric = e.model.defaultMetric()
	}
	e.x = kernel.Zeros(e.model.unknowns())
	adaptiveDefaults := c.has("adaptive") && choice.Solver == "phila" && choice.Tolerance == 0
	switch {
	case adaptiveDefaults:
		choice.Tolerance = adaptiveTolerance
	case choice.Tolerance == 0 && c.noise.logarithmic:
		choice.Tolerance = logarithmicTolerance
	}
	if e.solver, err = solve.New(choice); err != nil {
		return nil, err
	}
	if e.solver.Window = max(e.solver.Window, leastWindow); adaptiveDefaults {
		e.solver.Window = adaptiveWindow
	}
	if m, ok := e.model.(*variational); ok && m.pilot != nil {
		// The pilot always uses Phila's defaults, so that every solver is given the same problem. One solver for both
		// saves a third of the memory.
		own := solve.Choice{Solver: "phila", Metric: m.defaultMetric(), MaxIterations: choice.MaxIterations}
		if m.pilot.solver = e.solver; choice.Solver != own.Solver || choice.Metric != own.Metric || choice.Steplength != "" {
			m.pilot.solver, err = solve.New(own)
		}
	}
	return e, err
}

// restore takes a frame whose unknown pixels are filled. The slices of a volume stand one below another. The result
// has its Model if the self-check needs it.
func (e *engine) restore(ctx context.Context, f frame.Frame, known []float32, detail bool) (result Result, err error) {
	kernel.Affine(e.x[:len(f.Pix)], f.Pix, float32(1/e.step), float32(-e.offset/e.step))
	e.solver.Observe = nil
	if result.Iterations, err = e.model.start(ctx, e.x, known); err != nil {
		return Result{}, explain(err)
	}
	if detail {
		e.solver.Observe = func(r solve.Result) {
			if r.Iterations > 0 {
				result.Trace = append(result.Trace, r.Objective*e.size)
			}
		}
	}
	end, err := e.solver.Minimize(ctx, e.model.problem(), e.x)
	if err != nil {
		return Result{}, explain(err)
	}
	result.Objective, result.Converged, result.Stalled = end.Objective*e.size, end.Status == solve.Converged, end.Status == solve.Stalled
	result.Iterations += end.Iterations
	result.Evaluations, result.DualIterations = end.Evaluations, end.DualIterations
	result.Image = frame.New(f.Width, f.Height)
	image := result.Image.Pix
	e.model.finish(end.X)
	e.model.image(image, end.X)
	if detail || e.checked() {
		result.Model = frame.New(f.Width, f.Height)
		e.model.predict(result.Model.Pix, end.X)
		kernel.Affine(result.Model.Pix, result.Model.Pix, float32(e.step), float32(e.offset))
	}
	kernel.Affine(image, image, float32(e.step), float32(e.offset))
	kernel.Clamp(image, image, float32(e.lower), float32(e.upper))
	if e.Task == inpaint { // Known pixels come back bit for bit.
		for i := range image {
			if known == nil || known[i] != 0 {
				image[i] = f.Pix[i]
			}
		}
	}
	if total := kernel.SumAbs(e.x) + kernel.SumAbs(image) + math.Abs(result.Objective); !(total < math.Inf(1)) {
		return Result{}, explain(solve.ErrNotFinite)
	}
	return result, nil
}

func explain(err error) error {
	if errors.Is(err, solve.ErrNotFinite) {
		return fmt.Errorf("%w: the frame's values are far beyond those of the other frames, or a weight or constant is", err)
	}
	return err
}
