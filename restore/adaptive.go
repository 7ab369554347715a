package restore

import (
	"context"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/solve"
)

var tune = []float64{1, 0.1, 2, 3, 0.5, 0.5, 0.5, 0.1, 1, 4, 1, 1, 5, 5, 0}

// The adaptive prior: half the sum of
//
//	rough(x) / (delta^2 + local mean of rough(pilot)),   rough(x) = laplacian(x)^2 + tension |gradient x|^2,
//
// where the pilot is a quick restoration of the same frame. It smooths hard where the pilot is flat and
// lightly where it has structure. Once the pilot is known the prior is quadratic.

func adaptiveWeight(r *recipe) float64 {
	return tune[0] * r.Survey.PilotWeight * r.Survey.PilotRoughness
}

func adaptiveSmoothing(r *recipe) float64 { return math.Sqrt(tune[1] * r.Survey.PilotRoughness) }

// roughness is the term <x, Q x> / 2.
type roughness struct {
	*operator.Roughness
	spread                  *operator.Blur
	gradient, bend          []float32 // Q x, and Q direction
	value, slope, curvature float64
}

func newRoughness(width, height int) *roughness {
	n := width * height
	return &roughness{
		Roughness: operator.NewRoughness(width, height, float32(tune[3])), spread: bendingSpread(width, height),
		gradient: make([]float32, n), bend: make([]float32, n),
	}
}

func (q *roughness) lipschitz() float64 { return q.Norm() * float64(slices.Max(q.Weights)) }

func (q *roughness) Reset(x []float32) float64 {
	q.Apply(q.gradient, x)
	q.Local(q.bend, x)
	q.value = kernel.Dot(q.bend, q.Weights) / 2
	return q.value
}

func (q *roughness) Gradient(gradient, _ []float32) { copy(gradient, q.gradient) }

func (q *roughness) Aim(_, direction []float32) {
	q.Apply(q.bend, direction)
	q.slope, q.curvature = kernel.Dot(q.gradient, direction), kernel.Dot(q.bend, direction)
}

func (q *roughness) Along(t float64) float64 { return t * (q.slope + t*q.curvature/2) }

func (q *roughness) Advance(t float64) float64 {
	kernel.AddScaled(q.gradient, q.gradient, q.bend, float32(t))
	q.value += q.Along(t)
	return q.value
}

func (q *roughness) Curvature(dst, _ []float32) {
	q.spread.Apply(dst, q.Weights)
	kernel.Affine(dst, dst, float32(q.Norm()/64*tune[10]), 0)
}

// pilot finds the weights of the adaptive prior for each frame.
type pilot struct {
	*roughness
	weight, floor float32 // floor is delta^2
	pool          *operator.Blur
}

func addAdaptive(m *variational, weight, smoothing float64) {
	m.pilot = &pilot{newRoughness(m.width, m.height), float32(weight), squaredSmoothing(smoothing), smoother(tune[2], m.width, m.height)}
	m.terms = append(m.terms, m.pilot.roughness)
}

// run restores x with even weights, then with those that the result suggests, and sets the weights for
// the restoration proper. It always uses Phila, so that every solver is given the same problem.
func (p *pilot) run(ctx context.Context, m *variational, x []float32) (steps int, err error) {
	fill(p.Weights, float32(tune[11]*m.Survey.PilotWeight*m.precision*m.step*m.step/m.size))
	for _, n := range tune[12:15] {
		if n == 0 {
			break
		}
		solver, _ := solve.New(solve.Choice{Solver: "phila", Metric: m.defaultMetric(), MaxIterations: int(n)})
		result, err := solver.Minimize(ctx, m.problem(), x)
		if err != nil {
			return 0, err
		}
		steps += result.Iterations
		p.Local(p.bend, x)
		p.pool.Apply(p.Weights, p.bend)
		kernel.OverSum(p.Weights, p.Weights, p.weight, p.floor)
	}
	return steps, nil
}
