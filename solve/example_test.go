package solve_test

import (
	"context"
	"fmt"
	"log"

	"github.com/punctum/punctum/solve"
)

// dense is a matrix, a row at a time. Any linear map with its adjoint will do.
type dense [][]float32

func (m dense) Apply(dst, x []float32) {
	for i, row := range m {
		dst[i] = row[0]*x[0] + row[1]*x[1] + row[2]*x[2]
	}
}

func (m dense) Adjoint(dst, y []float32) {
	clear(dst)
	for i, row := range m {
		for j, a := range row {
			dst[j] += a * y[i]
		}
	}
}

// deblurring is the least squares fit to a blurred (0, 1, 2). Each example adds its f1.
func deblurring() solve.Problem {
	blur := dense{{0.8, 0.2, 0}, {0.2, 0.6, 0.2}, {0, 0.2, 0.8}}
	return solve.Problem{Smooth: &solve.LeastSquares{Operator: blur, Data: []float32{0.2, 1, 1.8}}, Lipschitz: 1, Quadratic: true}
}

// totalVariation is a tenth of the absolute differences, on 0 <= x <= 10. Its prox is inexact.
func totalVariation() solve.Convex {
	differences := &solve.Norm{Operator: dense{{-1, 1, 0}, {0, -1, 1}}, Rows: 2, SquaredNorm: 4, Weight: 0.1}
	return &solve.Composite{Terms: []*solve.Norm{differences}, Lower: 0, Upper: 10}
}

// cappedL1 sums min(x, 0.5) / 10 on 0 <= x <= 10: it favours zeros, and leaves large values alone.
type cappedL1 struct{}

func (cappedL1) Value(x []float32) (sum float64) {
	for _, v := range x {
		sum += float64(min(v, 0.5)) / 10
	}
	return sum
}

func (cappedL1) Majorant(x []float32) solve.Convex {
	slopes := make([]float32, len(x))
	for i, v := range x {
		if v < 0.5 {
			slopes[i] = 0.1
		}
	}
	return &solve.Box{Lower: 0, Upper: 10, Weights: slopes}
}

// minimize solves a problem from (1, 1, 1) and prints the solution.
func minimize(choice solve.Choice, p solve.Problem) {
	solver, err := solve.New(choice)
	if err != nil {
		log.Fatal(err)
	}
	result, err := solver.Minimize(context.Background(), p, []float32{1, 1, 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", result.X)
}

func Example_phila() {
	p := deblurring()
	p.Convex = &solve.L1{Weight: 0.1}
	minimize(solve.Choice{Solver: "phila"}, p)
	// Output: [0.0 0.8 1.9]
}

func Example_philaCG() {
	p := deblurring()
	p.Convex = &solve.Box{Lower: 0, Upper: 1.5}
	minimize(solve.Choice{Solver: "phila", Steplength: "cg"}, p)
	// Output: [0.0 1.3 1.5]
}

func Example_vmila() {
	p := deblurring()
	p.Convex = totalVariation()
	minimize(solve.Choice{Solver: "vmila", Steplength: "ritz", Metric: "split-gradient"}, p)
	// Output: [0.2 1.0 1.8]
}

func Example_ifb() {
	p := deblurring()
	p.Convex = totalVariation()
	minimize(solve.Choice{Solver: "ifb"}, p)
	// Output: [0.2 1.0 1.8]
}

func Example_i2Piano() {
	p := deblurring()
	p.Convex = totalVariation()
	minimize(solve.Choice{Solver: "i2piano"}, p)
	// Output: [0.2 1.0 1.8]
}

func Example_iPila() {
	p := deblurring()
	p.Convex = totalVariation()
	minimize(solve.Choice{Solver: "ipila"}, p)
	// Output: [0.2 1.0 1.8]
}

func Example_iPiano() {
	p := deblurring()
	p.Convex = &solve.Box{Lower: 0, Upper: 1.5}
	minimize(solve.Choice{Solver: "ipiano"}, p)
	// Output: [0.0 1.3 1.5]
}

func Example_variableMetricIPiano() {
	p := deblurring()
	p.Convex = &solve.Box{Lower: 0, Upper: 1.5}
	minimize(solve.Choice{Solver: "vm-ipiano"}, p)
	// Output: [0.0 1.3 1.5]
}

func Example_blockIPiano() {
	p := deblurring()
	p.Convex = &solve.Box{Lower: 0, Upper: 1.5}
	p.Blocks = []solve.Block{{End: 1}, {End: 3}}
	minimize(solve.Choice{Solver: "bc-vm-ipiano"}, p)
	// Output: [0.0 1.3 1.5]
}

func Example_palm() {
	p := deblurring()
	p.Convex = &solve.Box{Lower: 0, Upper: 1.5}
	p.Blocks = []solve.Block{{End: 1}, {End: 3}}
	minimize(solve.Choice{Solver: "palm"}, p)
	// Output: [0.0 1.3 1.5]
}

func Example_ista() {
	p := deblurring()
	p.Convex = &solve.L1{Weight: 0.1}
	minimize(solve.Choice{Solver: "ista"}, p)
	// Output: [0.0 0.8 1.9]
}

func Example_fista() {
	p := deblurring()
	p.Convex = &solve.L1{Weight: 0.1}
	minimize(solve.Choice{Solver: "fista"}, p)
	// Output: [0.0 0.8 1.9]
}

func Example_heavyBall() {
	p := deblurring()
	p.Convex = &solve.Box{Lower: 0, Upper: 1.5}
	minimize(solve.Choice{Solver: "heavy-ball"}, p)
	// Output: [0.0 1.3 1.5]
}

func Example_irVMILA() {
	p := deblurring()
	p.Concave = cappedL1{}
	minimize(solve.Choice{Solver: "ir-vmila"}, p)
	// Output: [0.0 1.0 2.0]
}

func Example_reweightedISTA() {
	p := deblurring()
	p.Concave = cappedL1{}
	minimize(solve.Choice{Solver: "ista-backtracking"}, p)
	// Output: [0.0 1.0 2.0]
}

func Example_c2fb() {
	p := deblurring()
	p.Concave = cappedL1{}
	minimize(solve.Choice{Solver: "c2fb"}, p)
	// Output: [0.0 1.0 2.0]
}
