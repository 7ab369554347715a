package restore

import (
	"math"

	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

// quadratic is the term <x, Q x> / 2 of a roughness and a slope, and with it a squared error |W H x - g|^2 / 2 if
// the model has one. It updates the error's gradient along with each step, so that a step applies the blur
// and its adjoint only once, and Q may change between steps.
type quadratic struct {
	*operator.Roughness
	along *operator.Slope
	// forward is W H, or nil without a squared error.
	forward *operator.Weighted
	data    []float32
	law     varianceLaw
	levels  sliceLevels
	// coverage is the share of each unknown's light that the camera sees.
	coverage []float32
	// errorGradient is that of the squared error, and errorChange its change along the direction.
	errorGradient, errorChange []float32
	seen                       []float32
	// gradient is the whole term's, unless it is stale.
	gradient                []float32
	stale                   bool
	value, slope, curvature float64
}

func newQuadratic(m *variational) *quadratic {
	n := m.Whole.Len()
	q := &quadratic{
		Roughness: operator.NewRoughness(m.Whole, m.aspect, m.tuning().tension), along: operator.NewSlope(m.Whole), law: m.varianceLaw(), levels: m.levels,
		gradient: kernel.Zeros(n), coverage: kernel.Zeros(n), errorGradient: kernel.Zeros(n), errorChange: kernel.Zeros(n), seen: kernel.Zeros(len(m.data)),
	}
	q.law.base += q.law.growth * m.background
	return q
}

// addError makes a squared error part of the term.
func (q *quadratic) addError(forward *operator.Weighted, data []float32) {
	q.forward, q.data = forward, data
	kernel.Fill(q.seen, 1)
	forward.Linear.Adjoint(q.coverage, q.seen)
	kernel.Clamp(q.coverage, q.coverage, leastCoverage, math.MaxFloat32)
}

func (q *quadratic) lipschitz() float64 {
	bound := q.Norm()*float64(kernel.Greatest(q.Weights)) + q.along.Bound()
	if q.forward != nil {
		bound += q.forward.SquaredNorm()
	}
	return bound
}

// weigh multiplies q.seen by W.
func (q *quadratic) weigh() {
	if q.forward.Weights != nil {
		kernel.Multiply(q.seen, q.seen, q.forward.Weights)
	}
}

func (q *quadratic) Reset(x []float32) float64 {
	q.value, q.stale = (q.Form(x)+q.along.Form(x))/2, true
	if q.forward != nil {
		q.forward.Apply(q.seen, x)
		kernel.AddScaled(q.seen, q.seen, q.data, -1)
		q.levels.remove(q.seen, q.forward.Weights)
		q.value += kernel.Dot(q.seen, q.seen) / 2
		q.weigh()
		q.forward.Linear.Adjoint(q.errorGradient, q.seen)
	}
	return q.value
}

func (q *quadratic) gradientAt(x []float32) []float32 {
	if q.stale {
		q.Add(q.gradient, q.errorGradient, x)
		q.along.Add(q.gradient, x)
	}
	q.stale = false
	return q.gradient
}

func (q *quadratic) Gradient(gradient, x []float32) { copy(gradient, q.gradientAt(x)) }

func (q *quadratic) Aim(x, direction []float32) {
	if q.forward != nil {
		q.forward.Apply(q.seen, direction)
		q.levels.remove(q.seen, q.forward.Weights)
		q.weigh()
		q.forward.Linear.Adjoint(q.errorChange, q.seen)
	}
	q.slope, q.curvature = kernel.TwoDots(direction, q.gradientAt(x), q.errorChange)
	q.curvature += q.Form(direction) + q.along.Form(direction)
}

func (q *quadratic) Along(t float64) float64 { return t * (q.slope + t*q.curvature/2) }

func (q *quadratic) Advance(t float64) float64 {
	kernel.AddScaled(q.errorGradient, q.errorGradient, q.errorChange, float32(t))
	q.value, q.stale = q.value+q.Along(t), true
	return q.value
}

// Curvature takes for the squared error that of Richardson-Lucy, in which bright voxels take long steps. It is
// the majorant of De Pierro where the blurred image is near the data.
func (q *quadratic) Curvature(dst, x []float32) {
	a, b := q.along.Weights()
	kernel.AdaptiveCurvature(dst, q.coverage, x, q.Weights, a, b, q.law.growth, q.law.base, camera.LeastVariance, float32(metricShare*q.Norm()), metricShare*operator.SlopeNorm)
}
