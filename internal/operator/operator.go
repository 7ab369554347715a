// Package operator holds the linear maps that act on images, each with its true adjoint.
//
// An image is a []float32, row after row. A map keeps working memory, so one goroutine uses it at a
// time, and its output must not overlap its input.
package operator

// Linear is a linear map A.
type Linear interface {
	// Size returns the lengths of A's output and input.
	Size() (outputs, inputs int)
	// Apply sets dst to A x.
	Apply(dst, x []float32)
	// Adjoint sets dst to Aᵀ y.
	Adjoint(dst, y []float32)
	// SquaredNorm is an upper bound on the largest eigenvalue of AᵀA.
	SquaredNorm() float64
}

// Identity is the identity on vectors of that length.
type Identity int

// Size implements [Linear].
func (n Identity) Size() (outputs, inputs int) { return int(n), int(n) }

// Apply implements [Linear].
func (Identity) Apply(dst, x []float32) { copy(dst, x) }

// Adjoint implements [Linear].
func (Identity) Adjoint(dst, y []float32) { copy(dst, y) }

// SquaredNorm implements [Linear].
func (Identity) SquaredNorm() float64 { return 1 }
