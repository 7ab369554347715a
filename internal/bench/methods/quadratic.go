//go:build unix

package main

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/solve"
)

// quadratic is the problem of section 5.1.1 of the Phila paper. Without constraints no method can tell
// a matrix from its rotation, so it is diagonal. One more row, which nothing can fit, makes the minimum 1.
func quadratic(string) (trial, error) {
	const unknowns, condition = 100, 1000
	random := rand.New(rand.NewPCG(1, 1))
	roots, solution, data := make([]float32, unknowns+1), make([]float32, unknowns+1), make([]float32, unknowns+1)
	for i := range unknowns {
		roots[i], solution[i] = float32(math.Sqrt(1+(condition-1)*random.Float64())), random.Float32()
	}
	roots[0], roots[1] = 1, float32(math.Sqrt(condition))
	kernel.Multiply(data, roots, solution)
	data[unknowns] = math.Sqrt2
	problem := solve.Problem{
		Smooth:    &solve.LeastSquares{Operator: &operator.Weighted{Linear: operator.Identity(len(roots)), Weights: roots}, Data: data},
		Convex:    &solve.Box{Lower: -math.MaxFloat32, Upper: math.MaxFloat32},
		Quadratic: true, Lipschitz: condition, StrongConvexity: 1,
	}
	return func(ctx context.Context, c solve.Choice) (o outcome, err error) {
		solver, err := solve.New(c)
		if err != nil {
			return o, err
		}
		solver.Observe = func(r solve.Result) { o.trace = append(o.trace, r.Objective) }
		began := cpuTime()
		r, err := solver.Minimize(ctx, problem, make([]float32, len(roots)))
		if err != nil {
			return o, err
		}
		o.spent, o.iterations, o.evaluations = cpuTime()-began, r.Iterations, r.Evaluations
		o.converged, o.objective = r.Status == solve.Converged, r.Objective
		o.quality = math.Sqrt(kernel.AddScaledSquare(r.X, r.X, solution, -1))
		return o, nil
	}, nil
}
