package operator

import (
	"slices"

	"github.com/punctum/punctum/internal/kernel"
)

// Weighted is a map whose output is multiplied by weights that are not negative.
type Weighted struct {
	Linear
	// Weights may be nil, for ones. They may change between uses.
	Weights []float32

	work []float32
}

// Apply implements [Linear].
func (w *Weighted) Apply(dst, x []float32) {
	w.Linear.Apply(dst, x)
	if w.Weights != nil {
		kernel.Multiply(dst, dst, w.Weights)
	}
}

// Adjoint implements [Linear].
func (w *Weighted) Adjoint(dst, y []float32) {
	if w.Weights != nil {
		w.work = slices.Grow(w.work[:0], len(y))[:len(y)]
		kernel.Multiply(w.work, y, w.Weights)
		y = w.work
	}
	w.Linear.Adjoint(dst, y)
}

// SquaredNorm implements [Linear].
func (w *Weighted) SquaredNorm() float64 {
	largest := 1.0
	if w.Weights != nil {
		largest = float64(kernel.Greatest(w.Weights))
	}
	return largest * largest * w.Linear.SquaredNorm()
}

// Synthesis is a map that acts on the image with the given Haar coefficients.
type Synthesis struct {
	Linear
	haar  *Haar
	image []float32
}

// NewSynthesis returns a after the inverse of haar.
func NewSynthesis(a Linear, haar *Haar) *Synthesis {
	return &Synthesis{a, haar, make([]float32, haar.width*haar.height)}
}

// Apply implements [Linear].
func (s *Synthesis) Apply(dst, coefficients []float32) {
	s.haar.Adjoint(s.image, coefficients)
	s.Linear.Apply(dst, s.image)
}

// Adjoint implements [Linear].
func (s *Synthesis) Adjoint(dst, y []float32) {
	s.Linear.Adjoint(dst, y)
	s.haar.Apply(dst, dst)
}
