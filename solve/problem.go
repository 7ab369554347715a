// Package solve minimizes f = f0 + f1, where f0 is smooth and f1 is convex or has convex majorants,
// by proximal-gradient methods. It knows nothing of images: a point is a []float32, and sums over it
// are float64.
package solve

// Problem is the sum of its terms. Exactly one of Convex and Concave is set.
type Problem struct {
	Smooth  Smooth
	Convex  Convex
	Concave Concave
	// Lipschitz bounds the Lipschitz constant of the gradient of Smooth. Zero means unknown.
	Lipschitz float64
	// StrongConvexity bounds the curvature of Smooth from below. Zero means unknown.
	StrongConvexity float64
	// Quadratic says that Smooth is a convex quadratic, and Nonconvex that it is not convex.
	Quadratic, Nonconvex bool
	// LongestStep is alpha_max, the bound on an adaptive steplength. Zero means 1e5.
	LongestStep float64
	// Blocks cut the point into consecutive parts, for the block-coordinate methods. Convex must then
	// be a sum over coordinates. Nil is one block.
	Blocks []Block
	// Screener may be nil. Methods that remember earlier points ignore it.
	Screener Screener
}

// Block is the part of a point that ends before coordinate End.
type Block struct {
	End int
	// Lipschitz is Problem.Lipschitz with the other blocks held fixed.
	Lipschitz float64
}

// Smooth is the term f0. It follows a current point, so that it can keep what it knows about that
// point (a residual, say) and answer a whole line search from one application of its operator.
type Smooth interface {
	// Reset makes x the current point and returns the value there.
	Reset(x []float32) float64
	// Gradient writes the gradient at the current point, which is x.
	Gradient(gradient, x []float32)
	// Aim fixes the line x + t*direction through the current point x. Neither slice changes
	// before the next Advance or Aim.
	Aim(x, direction []float32)
	// Along returns f0(x + t*direction) - f0(x), or +Inf outside the domain.
	Along(t float64) float64
	// Advance makes x + t*direction the current point and returns the value there. The caller
	// updates its x afterwards.
	Advance(t float64) float64
}

// Convex is a convex term f1, constraints included.
type Convex interface {
	// Value returns f1 at a feasible x.
	Value(x []float32) float64
	// Propose writes the move from s.X to the proximal-gradient point.
	Propose(direction []float32, s Step) Forecast
	// Along returns f1(x + t*direction) - f1(x) for the last proposal, with t in (0, 1].
	Along(x, direction []float32, t float64) float64
}

// Subdifferentiable is a Convex term that can tell how far a point is from being stationary. Phila
// takes its steplength and inertia from that; for any other term it uses the gradient of f0.
type Subdifferentiable interface {
	// Residual writes a short subgradient of f0 + f1 at x: zero where x is held at a kink or a bound.
	Residual(dst, x, gradient []float32)
}

// Concave is a term f1 = sum of phi_j(psi_j(x)) + chi(x), with each phi_j concave and nondecreasing
// and with psi_j and chi convex.
type Concave interface {
	// Value returns f1 at a feasible x.
	Value(x []float32) float64
	// Majorant returns the convex term in which each phi_j is replaced by its tangent at psi_j(x),
	// up to a constant. It is valid until the next call.
	Majorant(x []float32) Convex
}

// Step asks for the y that minimizes h(y) = <Gradient, y-X> + |y-X|^2_D / (2 Length) + f1(y) - f1(X).
type Step struct {
	X, Gradient []float32
	Length      float64 // alpha
	// Scale is the diagonal of the inverse of the metric D. Nil is the identity.
	Scale []float32

	accuracy accuracy // of an inexact proximal point
	dense    *bfgs    // stands in for Scale; only Composite takes it
}

// Forecast holds the parts of h at the proposed point y.
type Forecast struct {
	Slope    float64 // <Gradient, y-X>
	Distance float64 // |y-X|^2_D
	Change   float64 // f1(y) - f1(X)

	inner int // iterations of the inexact prox
}

// decrease is h(y), which is negative unless X is stationary.
func (f Forecast) decrease(stepLength float64) float64 {
	return f.Slope + f.Distance/(2*stepLength) + f.Change
}

// Screener confines the work on a sparse problem to the coordinates that can move. The problem's
// terms then act on that working set alone, with every other coordinate held at zero.
type Screener interface {
	// Screen looks at the gradient of the whole problem at the current point x and chooses a new
	// working set. It returns the same point over that set, whether no coordinate outside the old
	// set was free to move, and after how many steps it wants to look again.
	Screen(x []float32) (next []float32, complete bool, steps int)
}
