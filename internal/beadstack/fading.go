package beadstack

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// withoutFading gives all planes the background of the darkest, if it changes by more than a pixel's noise.
//
// Far from focus the beads' wings light even the darkest pixels. They light the next darkest more, which an even background
// does not. So the level of the darkest is fitted as an exponential decay plus a multiple of that difference, and only the
// multiple is the beads'.
func withoutFading(planes frame.Frames) (level frame.Frames, faded bool) {
	smooth := blur(mean(planes), 1.5).Pix
	sorted := slices.Clone(smooth)
	dark, dim := quantile(sorted, 0.25), quantile(sorted, 0.6)
	darkest, next := make([]float32, len(smooth)), make([]float32, len(smooth))
	for i, v := range smooth {
		if v <= dark {
			darkest[i] = 1
		} else if v <= dim {
			next[i] = 1
		}
	}
	counts := [2]float64{kernel.Total(darkest), kernel.Total(next)}
	if counts[1] == 0 {
		return planes, false
	}
	levels, wings, noise := make([]float64, len(planes)), make([]float64, len(planes)), math.Inf(1)
	spare := make([]float32, len(smooth)-1)
	for k, f := range planes {
		a, b := kernel.TwoDots(f.Pix, darkest, next)
		levels[k], wings[k] = a/counts[0], b/counts[1]-a/counts[0]
		kernel.Subtract(spare, f.Pix, f.Pix[1:])
		kernel.Multiply(spare, spare, darkest)
		noise = min(noise, math.Sqrt(kernel.Dot(spare, spare)/counts[0]/2))
	}
	floats.AddScaled(levels, -wingShare(levels, wings), wings)
	least := floats.Min(levels)
	if floats.Max(levels)-least <= 2*noise {
		return planes, false
	}
	for k, f := range planes {
		level = append(level, frame.New(f.Width, f.Height))
		kernel.Affine(level[k].Pix, f.Pix, 1, float32(least-levels[k]))
	}
	return level, true
}

// wingShare returns the multiple of the wings that, with a decay of any rate, best explains the levels.
func wingShare(levels, wings []float64) (share float64) {
	n, least := len(levels), math.Inf(1)
	terms, values := mat.NewDense(n, 3, nil), mat.NewVecDense(n, levels)
	for rate := 0.1; rate < 30; rate *= 1.03 {
		for k := range n {
			terms.SetRow(k, []float64{wings[k], 1, math.Exp(-rate * float64(k) / float64(n))})
		}
		var solution, misfit mat.VecDense
		if solution.SolveVec(terms, values) != nil {
			continue
		}
		misfit.MulVec(terms, &solution)
		if misfit.SubVec(&misfit, values); misfit.Norm(2) < least {
			share, least = max(solution.AtVec(0), 0), misfit.Norm(2)
		}
	}
	return share
}
