package operator

import (
	"github.com/punctum/punctum/internal/kernel"
)

// Roughness is the symmetric Q for which <x, Q x> is the sum over pixels of
//
//	Weights * (laplacian(x)^2 + Tension |gradient(x)|^2),
//
// on an image that is reflected at its border.
type Roughness struct {
	Weights []float32
	Tension float32

	width, height int
	image, bend   ring
	shifted       []float32
}

// NewRoughness returns the map for images of the given size, with weights of zero.
func NewRoughness(width, height int, tension float32) *Roughness {
	return &Roughness{
		Weights: make([]float32, width*height), Tension: tension, width: width, height: height,
		image: newRing(width, height), bend: newRing(width, height), shifted: make([]float32, width+1),
	}
}

// ring holds three consecutive rows of an image, each with a reflected pixel at either end.
type ring struct {
	rows          [3][]float32
	width, height int
}

// ringMargin keeps the rows of a ring aligned.
const ringMargin = 16

func newRing(width, height int) ring {
	r := ring{width: width, height: height}
	for i := range r.rows {
		r.rows[i] = make([]float32, width+2*ringMargin)
	}
	return r
}

// row returns the place of row y, or of the nearest row that the image has.
func (r *ring) row(y int) []float32 {
	return r.rows[min(max(y, 0), r.height-1)%3][ringMargin : ringMargin+r.width]
}

func (r *ring) reflect(y int) {
	line := r.rows[y%3]
	line[ringMargin-1], line[ringMargin+r.width] = line[ringMargin], line[ringMargin+r.width-1]
}

func (r *ring) load(image []float32, y int) {
	if y < r.height {
		copy(r.row(y), image[y*r.width:])
		r.reflect(y)
	}
}

func (r *ring) stencil(y int) (centre, left, right, up, down []float32) {
	line := r.rows[y%3]
	return line[ringMargin:], line[ringMargin-1:], line[ringMargin+1:], r.row(y - 1), r.row(y + 1)
}

// Size implements [Linear].
func (q *Roughness) Size() (outputs, inputs int) { return len(q.Weights), len(q.Weights) }

// Norm bounds the largest eigenvalue of Q for a weight of one.
func (q *Roughness) Norm() float64 { return 64 + 8*float64(q.Tension) }

// SquaredNorm implements [Linear].
func (q *Roughness) SquaredNorm() float64 {
	norm := q.Norm() * float64(kernel.Greatest(q.Weights))
	return norm * norm
}

// Apply implements [Linear].
func (q *Roughness) Apply(dst, x []float32) {
	clear(dst)
	q.AddTo(dst, x)
}

// Adjoint implements [Linear].
func (q *Roughness) Adjoint(dst, y []float32) { q.Apply(dst, y) }

// AddTo adds Q x to dst, in one sweep that keeps its rows in cache.
func (q *Roughness) AddTo(dst, x []float32) {
	w := q.width
	finish := func(y int) {
		centre, left, right, up, down := q.bend.stencil(y)
		kernel.AddLaplacian(dst[y*w:][:w], centre, left, right, up, down)
	}
	q.image.load(x, 0)
	for y := range q.height {
		q.image.load(x, y+1)
		// A difference across the border is zero, so any weight will do for it.
		weights, before := q.Weights[y*w:], q.shifted
		if y == 0 {
			copy(before[1:], weights)
		} else {
			before = q.Weights[y*w-1:]
		}
		centre, left, right, up, down := q.image.stencil(y)
		kernel.AddDiffusion(dst[y*w:][:w], weights, before, q.Weights[max(y-1, 0)*w:], centre, left, right, up, down, q.Tension)
		kernel.WeightedLaplacian(q.bend.row(y), weights, centre, left, right, up, down)
		q.bend.reflect(y)
		if y > 0 {
			finish(y - 1)
		}
	}
	finish(q.height - 1)
}

// Local writes each pixel's term of the sum, without its weight.
func (q *Roughness) Local(dst, x []float32) {
	q.image.load(x, 0)
	for y := range q.height {
		q.image.load(x, y+1)
		centre, left, right, up, down := q.image.stencil(y)
		kernel.LocalRoughness(dst[y*q.width:][:q.width], centre, left, right, up, down, q.Tension)
	}
}
