package solve

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/internal/kernel"
	_ "github.com/punctum/punctum/internal/seeded"
)

func mustNew(t *testing.T, c Choice) *Solver {
	t.Helper()
	solver, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	return solver
}

func TestEverySolverFindsTheSameMinimumAndLowersItsMerit(t *testing.T) {
	for name, term := range convexTerms {
		minima, solved := map[string]float64{}, map[string]bool{}
		for _, c := range everyChoice() {
			label := fmt.Sprint(name, ": ", c.Solver, " ", c.Steplength, " ", c.Metric)
			solver := mustNew(t, c)
			p, x := leastSquares(1, term())
			signed := name == "free" || name == "l1"
			if solver.Check(p) != nil || signed && c.Metric == "split-gradient" {
				continue
			}
			merit := math.Inf(1)
			solver.Observe = func(r Result) {
				next := r.Objective + r.Inertial
				if next > merit*(1+1e-6) && c.Solver != "fista" && c.Solver != "heavy-ball" {
					t.Errorf("%s: the merit rose from %v to %v at step %d", label, merit, next, r.Iterations)
				}
				merit = next
			}
			result, err := solver.Minimize(t.Context(), p, x)
			if err != nil {
				t.Fatalf("%s: %v", label, err)
			}
			minima[label], solved[c.Solver] = p.Smooth.Reset(x)+p.Convex.Value(x), true
			if math.Abs(minima[label]/result.Objective-1) > 1e-5 {
				t.Errorf("%s: the objective is %v, reported as %v", label, minima[label], result.Objective)
			}
		}
		least := math.Inf(1)
		for _, value := range minima {
			least = min(least, value)
		}
		for label, value := range minima {
			if !(value <= least*(1+1e-4)) {
				t.Errorf("%s ends at %v, above the minimum %v", label, value, least)
			}
		}
		_, composite := term().(*Composite)
		for solver, e := range methods {
			if want := !composite || e.covers&inexact != 0; solved[solver] != want {
				t.Errorf("%s: solved by %s: %v, want %v", name, solver, solved[solver], want)
			}
		}
	}
}

// The proximal point y minimizes h, so no feasible point near it is lower.
func TestEveryProxIsOptimal(t *testing.T) {
	for name, term := range convexTerms {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
			f1, lower, upper := term(), -infinity, infinity
			switch f1 := f1.(type) {
			case *Box:
				lower, upper = f1.Lower, f1.Upper
			case *Composite:
				lower, upper = f1.Lower, f1.Upper
			}
			s := Step{X: uniform(random, unknowns, 0.2, 0.9), Gradient: uniform(random, unknowns, -1, 1), Length: 0.1 + random.Float64(), accuracy: accuracy{slack: 1e-5}}
			if rapid.Bool().Draw(t, "scaled") {
				s.Scale = uniform(random, unknowns, 0.5, 2)
			}
			h := func(move []float32) float64 {
				y := make([]float32, unknowns)
				kernel.AddScaled(y, s.X, move, 1)
				return kernel.Dot(s.Gradient, move) + inMetric(move, move, s.Scale)/(2*s.Length) + f1.Value(y) - f1.Value(s.X)
			}
			move := make([]float32, unknowns)
			forecast := f1.Propose(move, s).decrease(s.Length)
			least := h(move)
			if math.Abs(forecast-least) > 1e-4 {
				t.Fatalf("h is %v, forecast as %v", least, forecast)
			}
			for i := range move {
				for _, nudge := range []float32{-0.03, 0, 0.03} {
					other := slices.Clone(move)
					other[i] += nudge
					y := s.X[i] + other[i]
					if feasible := y >= lower-1e-6 && y <= upper+1e-6; !feasible && nudge == 0 || feasible && h(other) < least-1e-4 {
						t.Fatalf("coordinate %d at %v gives h = %v against %v", i, y, h(other), least)
					}
				}
			}
		}))
	}
}

func trajectory(t *testing.T, c Choice, p Problem, x []float32) (points [][]float32) {
	t.Helper()
	solver := mustNew(t, c)
	solver.Observe = func(r Result) { points = append(points, slices.Clone(r.X)) }
	if _, err := solver.Minimize(t.Context(), p, slices.Clone(x)); err != nil {
		t.Fatal(err)
	}
	return points
}

func distance(x, y []float32) float64 {
	return math.Sqrt(kernel.AddScaledSquare(make([]float32, len(x)), x, y, -1))
}

func TestPhilaCGReproducesConjugateGradients(t *testing.T) {
	const steps = 5 // Conjugate gradients magnify rounding at every step, so two runs soon part.
	p, x := leastSquares(2, convexTerms["free"]())
	points := trajectory(t, Choice{Solver: "phila", Steplength: "cg", MaxIterations: steps}, p, x)
	smooth := p.Smooth.(*LeastSquares)
	residual, image, product := make([]float32, unknowns), make([]float32, len(smooth.Data)), make([]float32, unknowns)
	smooth.Reset(x)
	smooth.Gradient(residual, x)
	direction := slices.Clone(residual)
	for k := 1; k <= steps; k++ {
		smooth.Operator.Apply(image, direction)
		smooth.Operator.Adjoint(product, image)
		square := kernel.Dot(residual, residual)
		length := float32(square / kernel.Dot(image, image))
		kernel.AddScaled(x, x, direction, -length)
		kernel.AddScaled(direction, residual, direction, float32(kernel.AddScaledSquare(residual, residual, product, -length)/square))
		if apart := distance(x, points[k]); apart > 1e-3*distance(points[k-1], points[k]) {
			t.Fatalf("iterate %d is %v from that of conjugate gradients", k, apart)
		}
	}
}

func TestRitzStepsSolveAQuadraticInTwoUnknowns(t *testing.T) {
	p := Problem{Smooth: &LeastSquares{Operator: matrix{{1, 0}, {0, 0.3}}, Data: []float32{1, 3}}, Convex: convexTerms["free"]()}
	points := trajectory(t, Choice{Solver: "vmila", Steplength: "ritz", MaxIterations: 4}, p, []float32{0, 0})
	if last := points[len(points)-1]; distance(last, []float32{1, 10}) > 1e-3 {
		t.Errorf("one sweep ends at %v", last)
	}
}

func TestPALMOnOneBlockIsISTA(t *testing.T) {
	p, x := leastSquares(3, convexTerms["l1"]())
	p.Blocks = nil
	palm, ista := trajectory(t, Choice{Solver: "palm", MaxIterations: 20}, p, x), trajectory(t, Choice{Solver: "ista", MaxIterations: 20}, p, x)
	if apart := distance(palm[20], ista[20]); apart > 1e-5 {
		t.Errorf("they end %v apart", apart)
	}
}

func TestPolyaksParametersBeatFixedOnes(t *testing.T) {
	steps := func(strongConvexity float64) int {
		smooth := &LeastSquares{Operator: matrix{{1, 0}, {0, 0.1}, {0, 0}}, Data: []float32{1, 1, 1}}
		p := Problem{Smooth: smooth, Convex: convexTerms["free"](), Quadratic: true, Lipschitz: 1, StrongConvexity: strongConvexity}
		return len(trajectory(t, Choice{Solver: "heavy-ball"}, p, []float32{0, 0}))
	}
	if tuned, fixed := steps(0.01), steps(0); tuned >= fixed {
		t.Errorf("%d steps with the condition number and %d without", tuned, fixed)
	}
}

func TestReweightedMethodsReachAStationaryPoint(t *testing.T) {
	for _, name := range []string{"ista", "ista-backtracking", "c2fb"} {
		p, x := sparseRecovery(1)
		points := trajectory(t, Choice{Solver: name, Tolerance: 1e-9, MaxIterations: 1e5}, p, x)
		x = points[len(points)-1]
		gradient, move := make([]float32, len(x)), make([]float32, len(x))
		p.Smooth.Reset(x)
		p.Smooth.Gradient(gradient, x)
		if f := p.Concave.Majorant(x).Propose(move, Step{X: x, Gradient: gradient, Length: 1}); f.Distance > 1e-4 {
			t.Errorf("%s: a unit step still moves by %v", name, math.Sqrt(f.Distance))
		}
	}
}

func TestARunDoesNotDependOnTheOneBefore(t *testing.T) {
	for _, c := range everyChoice() {
		c.MaxIterations = 15
		for _, name := range []string{"box", "total variation"} {
			solver, f1 := mustNew(t, c), convexTerms[name]()
			var ends [][]float32
			for _, seed := range []uint64{1, 2, 1} {
				p, x := leastSquares(seed, f1)
				if _, err := solver.Minimize(t.Context(), p, x); err != nil && solver.Check(p) == nil {
					t.Fatal(err)
				}
				ends = append(ends, x)
			}
			if !slices.Equal(ends[0], ends[2]) {
				t.Errorf("%s, %+v: the second run of a problem differs from the first", name, c)
			}
		}
	}
}

func TestARefusalNamesWhatWorks(t *testing.T) {
	for _, c := range []struct {
		choice       Choice
		change       func(*Problem)
		cause, works string
	}{
		{Choice{Solver: "fista"}, func(p *Problem) { p.Nonconvex = true }, "not convex", "phila"},
		{Choice{Solver: "ipiano"}, func(p *Problem) { p.Convex = convexTerms["total variation"]() }, "exact proximal step", "i2piano"},
		{Choice{Solver: "ista"}, func(p *Problem) { p.Lipschitz = 0 }, "Lipschitz", "ista-backtracking"},
		{Choice{Solver: "phila", Steplength: "cg"}, func(p *Problem) { p.Quadratic = false }, "quadratic", "--steplength bb2"},
		{Choice{Solver: "phila"}, func(p *Problem) { p.Convex, p.Concave = nil, &logSum{} }, "concave", "c2fb, ir-vmila, ista"},
		{Choice{Solver: "vmila", Metric: "majorant"}, func(p *Problem) { p.Smooth = struct{ Smooth }{p.Smooth} }, "no such metric", "--metric identity, 0-bfgs"},
	} {
		p, x := leastSquares(1, convexTerms["box"]())
		c.change(&p)
		if _, err := mustNew(t, c.choice).Minimize(t.Context(), p, x); err == nil || !strings.Contains(err.Error(), c.cause) || !strings.Contains(err.Error(), c.works) {
			t.Errorf("%+v: got %v, want %q and %q", c.choice, err, c.cause, c.works)
		}
	}
}
