package solve

import "github.com/punctum/punctum/internal/kernel"

// L1 is the Convex term Weight times the sum of |x|. Its prox is soft thresholding.
type L1 struct {
	Weight float64

	change float64
}

// Value implements Convex.
func (l *L1) Value(x []float32) float64 { return l.Weight * kernel.SumAbs(x) }

// Propose implements Convex.
func (l *L1) Propose(direction []float32, s Step) (f Forecast) {
	length, weight := float32(s.Length), float32(l.Weight)
	if s.Scale == nil {
		f.Slope, f.Change, f.Distance = kernel.ShrinkStep(direction, s.X, s.Gradient, length, weight)
	} else {
		f.Slope, f.Change, f.Distance = kernel.ScaledShrinkStep(direction, s.X, s.Gradient, s.Scale, length, weight)
	}
	f.Change *= l.Weight
	l.change = f.Change
	return f
}

// Along implements Convex.
func (l *L1) Along(x, direction []float32, t float64) float64 {
	if t == 1 {
		return l.change
	}
	return l.Weight * kernel.AbsChange(x, direction, float32(t))
}

// Residual implements Subdifferentiable as in section 5.2.3 of the Phila paper.
func (l *L1) Residual(dst, x, gradient []float32) {
	kernel.AbsSubgradient(dst, x, gradient, float32(l.Weight))
}
