package fit

import (
	"context"
	"image"
	"math"
	"math/bits"
	"slices"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/solve"
)

// The CEL0 model: section 4.2 of Bonettini, Pezzi, Prato and Rebegoldi, "On an iteratively reweighted
// linesearch based algorithm for nonconvex composite optimization". Over x >= 0 on the fine grid,
//
//	minimize |W (A x - y)|^2 / 2 + sum of phi(|a_j| x_j),   phi(t) = eta - max(sqrt(2 eta) - t, 0)^2 / 2
//
// where A is the camera, a_j is a column of W A, and W weighs the pixels: the identity in the paper.

// cel0 solves the model for frames of one size. It is the problem's operator, its penalty and its
// screener at once, because all three change together when the live set does.
type cel0 struct {
	dictionary
	solver  *solve.Solver
	fit     solve.LeastSquares
	tangent solve.Box

	root       float32   // sqrt(2 eta)
	weights    []float32 // the diagonal of W, or nil
	screenings int       // calls of Screen in this solve
	dense      bool      // whether the work is still on the whole grid

	// Over the whole grid. While the work is on the live set, whole holds x as last screened.
	whole, wholeNorms, gradient []float32
	// These have a bit for each column that is lit, that is free to move, and that is in the live set.
	marks, movers, chosen []uint64
	// Over the grid or the live set, whichever is worked on.
	norms, liveNorms, liveX, slopes []float32
	indexes                         []int32 // of the live set
	weighted                        []float32
	trace                           []float64
	lit                             []emitter
}

func newCEL0(d dictionary, choice solve.Choice) (*cel0, error) {
	solver, err := solve.New(choice)
	if err != nil {
		return nil, err
	}
	pixels, fine := d.all.Size()
	words := (fine + 63) / 64
	c := &cel0{
		dictionary: d, solver: solver,
		whole: make([]float32, fine), wholeNorms: make([]float32, fine), gradient: make([]float32, fine), slopes: make([]float32, fine),
		marks: make([]uint64, words), movers: make([]uint64, words), chosen: make([]uint64, words),
		weighted: make([]float32, pixels),
	}
	c.fit.Operator, c.tangent.Upper = c, float32(math.Inf(1))
	c.weigh(nil)
	return c, nil
}

// weigh sets the diagonal of W, where nil is the identity, and computes the exact column norms.
func (c *cel0) weigh(weights []float32) {
	c.weights = weights
	if weights == nil {
		kernel.Fill(c.weighted, 1)
	} else {
		kernel.Multiply(c.weighted, weights, weights)
	}
	c.squared.Adjoint(c.wholeNorms, c.weighted)
	kernel.SquareRoot(c.wholeNorms, c.wholeNorms)
}

// solve minimizes for data = W y. In two dimensions it starts from what the caller left in c.whole, and in three from
// zero. The result has no molecules yet, and its objective is the part within core. The lit grid points last until the
// next call.
func (c *cel0) solve(ctx context.Context, data []float32, eta float64, core image.Rectangle, detail bool) (tileResult, []emitter, error) {
	c.screenings = 0
	c.root, c.dense, c.norms, c.fit.Data = float32(math.Sqrt(2*eta)), true, c.wholeNorms, data
	lipschitz := c.all.SquaredNorm()
	if c.weights != nil {
		lipschitz *= math.Pow(float64(slices.Max(c.weights)), 2)
	}
	if c.trace, c.solver.Observe = nil, nil; detail {
		c.solver.Observe = func(r solve.Result) { c.trace = append(c.trace, r.Objective) }
	}
	start := c.whole
	if c.hasDepth() { // A first step on the whole grid would light hundreds of columns for each emitter.
		clear(c.whole)
		clear(c.marks)
		kernel.Affine(c.weighted, data, -1, 0)
		if start, _ = c.chooseLive(c.weighted); len(start) == 0 {
			c.dense, c.norms, start = true, c.wholeNorms, c.whole
		}
	}
	end, err := c.solver.Minimize(ctx, solve.Problem{Smooth: &c.fit, Concave: c, Screener: c, Lipschitz: lipschitz}, start)
	if err != nil {
		return tileResult{}, nil, err
	}
	found := tileResult{Iterations: end.Iterations, Converged: end.Status == solve.Converged, Stalled: end.Status == solve.Stalled, Trace: c.trace}
	for y := core.Min.Y; y < core.Max.Y; y++ {
		row := c.fit.Residual()[y*c.width:][core.Min.X:core.Max.X]
		found.Objective += kernel.Dot(row, row) / 2
	}
	c.lit = c.lit[:0]
	for i, value := range end.X {
		if value <= 0 {
			continue
		}
		index := i
		if !c.dense {
			index = int(c.indexes[i])
		}
		l := c.point(index)
		l.Photons = float64(value)
		c.lit = append(c.lit, l)
		if t := min(c.norms[i]*value, c.root); holds(core, l.X, l.Y, 0) {
			found.Objective += float64(t * (c.root - t/2))
		}
	}
	return found, c.lit, nil
}

func (c *cel0) columns() operator.Linear {
	if c.dense {
		return c.all
	}
	return c.live
}

// Apply implements solve.Operator.
func (c *cel0) Apply(dst, x []float32) {
	c.columns().Apply(dst, x)
	if c.weights != nil {
		kernel.Multiply(dst, dst, c.weights)
	}
}

// Adjoint implements solve.Operator.
func (c *cel0) Adjoint(dst, y []float32) { c.columns().Adjoint(dst, c.weighed(y)) }

func (c *cel0) weighed(y []float32) []float32 {
	if c.weights == nil {
		return y
	}
	kernel.Multiply(c.weighted, y, c.weights)
	return c.weighted
}

// Value implements solve.Concave.
func (c *cel0) Value(x []float32) float64 { return kernel.Cel0Value(x, c.norms, c.root) }

// Majorant implements solve.Concave.
func (c *cel0) Majorant(x []float32) solve.Convex {
	c.tangent.Weights = c.slopes[:len(x)]
	kernel.Cel0Slope(c.tangent.Weights, x, c.norms, c.root)
	return &c.tangent
}

// Screen implements solve.Screener. A dark fine pixel is free to move when the gradient of the data
// term is below -sqrt(2 eta) |a_j|, the slope of its penalty at zero. In three dimensions the live set is called
// complete after sliceScreenings rounds, since the search adds the emitters that are still missing.
func (c *cel0) Screen(x []float32) (next []float32, complete bool, steps int) {
	if c.screenings++; c.hasDepth() && c.screenings > sliceScreenings {
		return x, true, liveSteps
	}
	if c.dense {
		kernel.Below(c.marks, c.wholeNorms, x, math.MaxFloat32)
		if float64(countMarks(c.marks)) > liveShare*float64(len(x)) {
			return x, true, denseSteps
		}
	} else {
		clear(c.marks)
		for i, index := range c.indexes {
			c.whole[index] = x[i]
			if x[i] > 0 {
				c.marks[index/64] |= 1 << (index % 64)
			}
		}
	}
	if next, complete = c.chooseLive(c.fit.Residual()); c.hasDepth() {
		return next, complete, denseSteps
	}
	return next, complete, liveSteps
}

// chooseLive makes the live set of the marked columns and of those that a residual nearly frees, and returns x over
// it. Complete is whether all the free ones were in the last set.
func (c *cel0) chooseLive(residual []float32) (x []float32, complete bool) {
	c.all.Adjoint(c.gradient, c.weighed(residual))
	kernel.Below(c.movers, c.gradient, c.wholeNorms, -c.root)
	complete = true
	for i, movers := range c.movers {
		complete = complete && (c.dense || movers&^c.chosen[i] == 0)
	}
	kernel.Below(c.chosen, c.gradient, c.wholeNorms, -nearShare*c.root)
	if c.hasDepth() {
		// An emitter frees hundreds of slices' columns, so only the steepest among neighbours are let in at a time.
		c.keepPeaks(c.chosen, func(i int) float32 { return -c.gradient[i] / (c.wholeNorms[i] + 1e-20) })
	}
	for i, marks := range c.marks {
		c.chosen[i] |= marks
	}
	c.indexes = c.live.Choose(c.chosen)
	c.liveX, c.liveNorms = c.liveX[:0], c.liveNorms[:0]
	for _, index := range c.indexes {
		c.liveX, c.liveNorms = append(c.liveX, c.whole[index]), append(c.liveNorms, c.wholeNorms[index])
	}
	c.dense, c.norms = false, c.liveNorms
	return c.liveX, complete
}

func countMarks(marks []uint64) (count int) {
	for _, word := range marks {
		count += bits.OnesCount64(word)
	}
	return count
}
