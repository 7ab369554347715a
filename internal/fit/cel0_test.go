package fit

import (
	"image"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/solve"
)

// weightedModel returns a model with uneven weights, and data W y for it.
func weightedModel(t *testing.T, choice solve.Choice) (*cel0, []float32) {
	t.Helper()
	simulator, err := simulate.New(simulate.Settings{Width: 27, Height: 18, Frames: 1, Molecules: new(12.0), Structure: simulate.Uniform})
	if err != nil {
		t.Fatal(err)
	}
	frames, _ := simulator.Stack()
	c, err := newCEL0(gaussianDictionary(27, 18, 3, 1.1, 0), choice)
	if err != nil {
		t.Fatal(err)
	}
	weights, data := make([]float32, 27*18), slices.Clone(frames[0].Pix)
	for i := range data {
		weights[i] = 1 + float32(i%5)/10
		data[i] = weights[i] * (data[i] - 120) / 300
	}
	c.weigh(weights)
	c.all.Adjoint(c.whole, data)
	kernel.AtLeast(c.whole, c.whole, 0)
	return c, data
}

func TestCEL0GradientMatchesDifferences(t *testing.T) {
	c, data := weightedModel(t, solve.Choice{Solver: "ir-vmila"})
	c.dense, c.norms, c.root, c.fit.Data = true, c.wholeNorms, 0.2, data
	random := rand.New(rand.NewPCG(1, 2))
	x, direction, gradient := make([]float32, len(c.whole)), make([]float32, len(c.whole)), make([]float32, len(c.whole))
	for i := range x {
		x[i], direction[i] = 0.1+random.Float32(), random.Float32()
	}
	c.fit.Reset(x)
	c.fit.Gradient(gradient, x)
	terms := map[string]struct {
		value func([]float32) float64
		slope float64
	}{
		"data term": {c.fit.Reset, kernel.Dot(gradient, direction)},
		"penalty":   {c.Value, c.Majorant(x).Value(direction)},
	}
	for name, term := range terms {
		at := func(step float32) float64 {
			moved := make([]float32, len(x))
			kernel.AddScaled(moved, x, direction, step)
			return term.value(moved)
		}
		within(t, "the slope of the "+name, term.slope, (at(0.01)-at(-0.01))/0.02, 0.002)
	}
}

// The solver works on the live set, but what it returns must be stationary on the whole grid.
func TestCEL0DescendsToAStationaryPointOfTheWholeProblem(t *testing.T) {
	const eta = 0.02
	c, data := weightedModel(t, solve.Choice{Solver: "ir-vmila", Tolerance: 1e-9, MaxIterations: 20000})
	found, lights, err := c.solve(t.Context(), data, eta, image.Rect(0, 0, 27, 18), true)
	if err != nil || !found.Converged || c.dense || len(lights) < 5 {
		t.Fatalf("error %v, converged %v, still dense %v, %d lights", err, found.Converged, c.dense, len(lights))
	}
	for i := 1; i < len(found.Trace); i++ {
		if found.Trace[i] > found.Trace[i-1]*(1+1e-6) {
			t.Fatalf("the objective rose from %v to %v", found.Trace[i-1], found.Trace[i])
		}
	}
	x, gradient := make([]float32, len(c.whole)), make([]float32, len(c.whole))
	for j := range x {
		for _, l := range lights {
			if l.SquaredDistance(c.point(j)) == 0 {
				x[j] = float32(l.Photons)
			}
		}
	}
	c.dense, c.norms = true, c.wholeNorms
	within(t, "the reported objective", found.Objective, c.fit.Reset(x)+c.Value(x), 1e-4)
	c.fit.Gradient(gradient, x)
	for j, g := range gradient {
		slope := float64(g + c.norms[j]*max(c.root-c.norms[j]*x[j], 0))
		if slope < -1e-3 || x[j] > 0 && slope > 1e-3 {
			t.Errorf("fine pixel %d is at %v with a slope of %v", j, x[j], slope)
		}
	}
}

func TestCEL0AllocatesNothingOnceItHasRun(t *testing.T) {
	c, data := weightedModel(t, solve.Choice{Solver: "ir-vmila"})
	start, ctx := slices.Clone(c.whole), t.Context()
	allocations := testing.AllocsPerRun(3, func() {
		copy(c.whole, start)
		if _, _, err := c.solve(ctx, data, 0.02, image.Rect(0, 0, 27, 18), false); err != nil {
			t.Error(err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations a frame", allocations)
	}
}
