package solve

import (
	"math"
	"math/rand/v2"
	"slices"
)

var infinity = float32(math.Inf(1))

// differences are those of neighbouring coordinates, at each of the given distances in turn.
type differences []int

func (d differences) Apply(dst, x []float32) {
	clear(dst)
	for k, distance := range d {
		for i := range len(x) - distance {
			dst[k*len(x)+i] = x[i+distance] - x[i]
		}
	}
}

func (d differences) Adjoint(dst, y []float32) {
	clear(dst)
	for k, distance := range d {
		for i := range len(dst) - distance {
			dst[i+distance] += y[k*len(dst)+i]
			dst[i] -= y[k*len(dst)+i]
		}
	}
}

const unknowns = 36

func uniform(random *rand.Rand, n int, lower, upper float32) []float32 {
	out := make([]float32, n)
	for i := range out {
		out[i] = lower + (upper-lower)*random.Float32()
	}
	return out
}

// convexTerms makes each kind of Convex term, over so many unknowns. All of them admit x = 0.5.
var convexTerms = map[string]func() Convex{
	"free":        func() Convex { return &Box{Lower: -infinity, Upper: infinity} },
	"nonnegative": func() Convex { return &Box{Upper: infinity} },
	"box":         func() Convex { return &Box{Lower: 0.2, Upper: 0.9} },
	"l1":          func() Convex { return &L1{Weight: 0.3} },
	"total variation": func() Convex {
		tv := &Norm{Operator: differences{1, 6}, Rows: 2 * unknowns, SquaredNorm: 8, Weight: 0.1, Paired: true}
		return &Composite{Terms: []*Norm{tv}, Upper: infinity}
	},
	"two norms": func() Convex {
		data := uniform(rand.New(rand.NewPCG(9, 9)), unknowns, 0, 1)
		return &Composite{Upper: 1, Terms: []*Norm{
			{Operator: differences{1}, Rows: unknowns, SquaredNorm: 4, Weight: 0.05},
			{Operator: unchanged{}, Rows: unknowns, SquaredNorm: 1, Weight: 0.1, Data: data},
		}}
	},
}

// leastSquares returns a strongly convex problem whose operator has no negative entry, and a start.
func leastSquares(seed uint64, f1 Convex) (Problem, []float32) {
	const rows = 50
	random := rand.New(rand.NewPCG(seed, 1))
	a := make(matrix, rows)
	for i := range a {
		a[i] = uniform(random, unknowns, 0, 0.1)
		a[i][i%unknowns] += 0.5 + random.Float32()
	}
	smooth := &LeastSquares{Operator: a, Data: uniform(random, rows, -1, 4)}
	x := slices.Repeat([]float32{0.5}, unknowns)
	smooth.Reset(x)
	sums := make([]float32, unknowns)
	smooth.Curvature(sums, x)
	lipschitz := float64(slices.Max(sums))
	return Problem{
		Smooth: smooth, Convex: f1, Quadratic: true, Lipschitz: lipschitz,
		Blocks: []Block{{End: 10, Lipschitz: lipschitz}, {End: unknowns}},
	}, x
}

// everyChoice lists each method with each of its steplengths and metrics.
func everyChoice() (all []Choice) {
	for name, e := range methods {
		for _, steplength := range e.steplengths {
			for _, metric := range e.metrics {
				all = append(all, Choice{Solver: name, Steplength: steplength, Metric: metric, Tolerance: 1e-9, MaxIterations: 20000})
			}
		}
	}
	return all
}
