package operator

import "github.com/punctum/punctum/internal/kernel"

// Gradient takes forward differences. Its output is two images: the differences along rows, then those
// down columns. A difference across the border is zero.
type Gradient struct{ Width, Height int }

// Size implements [Linear].
func (g Gradient) Size() (outputs, inputs int) { return 2 * g.Width * g.Height, g.Width * g.Height }

// SquaredNorm implements [Linear].
func (Gradient) SquaredNorm() float64 { return 8 }

// Apply implements [Linear].
func (g Gradient) Apply(dst, x []float32) {
	n := g.Width * g.Height
	kernel.Subtract(dst[:n-1], x[1:], x)
	kernel.Subtract(dst[n:2*n-g.Width], x[g.Width:], x)
	g.clearBorder(dst)
}

func (g Gradient) clearBorder(y []float32) {
	n := g.Width * g.Height
	for i := g.Width - 1; i < n; i += g.Width {
		y[i] = 0
	}
	clear(y[2*n-g.Width : 2*n])
}

// Adjoint implements [Linear]. It sets the elements of y that lie across the border to zero.
func (g Gradient) Adjoint(dst, y []float32) {
	g.clearBorder(y)
	n, w := g.Width*g.Height, g.Width
	along, down := y[:n], y[n:2*n]
	var left float32
	for i, v := range along[:w] {
		dst[i], left = left-v-down[i], v
	}
	kernel.TwoDifferences(dst[w:n], along[w-1:], along[w:], down, down[w:])
}

// Hessian takes the first and second differences of an image that is reflected at its border. Its
// output is five images: the two of [Gradient], then the second differences along rows, down columns
// and mixed.
type Hessian struct{ Width, Height int }

// Size implements [Linear].
func (h Hessian) Size() (outputs, inputs int) { return 5 * h.Width * h.Height, h.Width * h.Height }

// SquaredNorm implements [Linear].
func (Hessian) SquaredNorm() float64 { return 8 + 3*16 }

func (h Hessian) planes(y []float32) (along, down, alongTwice, downTwice, mixed []float32) {
	n := h.Width * h.Height
	return y[:n], y[n : 2*n], y[2*n : 3*n], y[3*n : 4*n], y[4*n : 5*n]
}

// Apply implements [Linear].
func (h Hessian) Apply(dst, x []float32) {
	Gradient(h).Apply(dst, x)
	along, down, alongTwice, downTwice, mixed := h.planes(dst)
	n, w := len(along), h.Width
	alongTwice[0] = along[0]
	kernel.Subtract(alongTwice[1:], along[1:], along) // Each row is preceded by the zero that ends the last.
	copy(downTwice[:w], down)
	kernel.Subtract(downTwice[w:], down[w:], down)
	kernel.Subtract(mixed[:n-w], along[w:], along)
	clear(mixed[n-w:])
}

// Adjoint implements [Linear]. It uses y as working memory.
func (h Hessian) Adjoint(dst, y []float32) {
	along, down, alongTwice, downTwice, mixed := h.planes(y)
	n, w := len(along), h.Width
	clear(mixed[n-w:])
	kernel.AddDifference(along[:n-1], alongTwice, alongTwice[1:])
	kernel.Subtract(along[:w], along, mixed)
	kernel.AddDifference(along[w:], mixed, mixed[w:])
	kernel.AddDifference(down[:n-w], downTwice, downTwice[w:])
	Gradient(h).Adjoint(dst, y)
}
