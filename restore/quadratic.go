package restore

import (
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

// quadratic is the term <x, Q x> / 2 of a roughness Q, and with it a squared error |W H x - g|^2 / 2 if
// the model has one. It follows its own gradient from step to step, so that a step applies its Hessian
// once and does little else.
type quadratic struct {
	*operator.Roughness
	spread *operator.Blur
	// seen is W H, or nil without a squared error.
	seen *operator.Weighted
	data []float32
	// precision is the square of W, or nil for ones, and dataCurvature the error's part of the majorant.
	precision, dataCurvature []float32

	gradient, bend, work    []float32 // bend is the Hessian times the direction
	value, slope, curvature float64
}

func newQuadratic(width, height int) *quadratic {
	n := width * height
	return &quadratic{
		Roughness: operator.NewRoughness(width, height, tension), spread: bendingSpread(width, height),
		gradient: make([]float32, n), bend: make([]float32, n), work: make([]float32, n),
	}
}

// refresh takes in a new W.
func (q *quadratic) refresh() {
	if q.seen == nil {
		return
	}
	q.dataCurvature = sized(q.dataCurvature, len(q.work))
	if q.seen.Weights == nil {
		q.precision = nil
		fill(q.dataCurvature, float32(q.seen.SquaredNorm()))
		return
	}
	q.precision = sized(q.precision, len(q.work))
	kernel.Multiply(q.precision, q.seen.Weights, q.seen.Weights)
	q.seen.Linear.Adjoint(q.dataCurvature, q.precision)
}

func (q *quadratic) lipschitz() float64 {
	bound := q.Norm() * float64(kernel.Greatest(q.Weights))
	if q.seen != nil {
		bound += q.seen.SquaredNorm()
	}
	return bound
}

func (q *quadratic) Reset(x []float32) float64 {
	q.Local(q.work, x)
	q.value = kernel.Dot(q.work, q.Weights) / 2
	if q.seen == nil {
		clear(q.gradient)
	} else {
		q.seen.Apply(q.work, x)
		q.value += kernel.AddScaledSquare(q.work, q.work, q.data, -1) / 2
		if q.precision != nil {
			kernel.Multiply(q.work, q.work, q.seen.Weights)
		}
		q.seen.Linear.Adjoint(q.gradient, q.work)
	}
	q.AddTo(q.gradient, x)
	return q.value
}

func (q *quadratic) Gradient(gradient, _ []float32) { copy(gradient, q.gradient) }

func (q *quadratic) Aim(_, direction []float32) {
	if q.seen == nil {
		clear(q.bend)
	} else {
		q.seen.Linear.Apply(q.work, direction)
		if q.precision != nil {
			kernel.Multiply(q.work, q.work, q.precision)
		}
		q.seen.Linear.Adjoint(q.bend, q.work)
	}
	q.AddTo(q.bend, direction)
	q.slope, q.curvature = kernel.TwoDots(direction, q.gradient, q.bend)
}

func (q *quadratic) Along(t float64) float64 { return t * (q.slope + t*q.curvature/2) }

func (q *quadratic) Advance(t float64) float64 {
	kernel.AddScaled(q.gradient, q.gradient, q.bend, float32(t))
	q.value += q.Along(t)
	return q.value
}

func (q *quadratic) Curvature(dst, _ []float32) {
	q.spread.Apply(dst, q.Weights)
	if share := float32(q.Norm() / 64); q.seen == nil {
		kernel.Affine(dst, dst, share, 0)
	} else {
		kernel.AddScaled(dst, q.dataCurvature, dst, share)
	}
}
