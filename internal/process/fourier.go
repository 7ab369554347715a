package process

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
)

// torus is a square image whose opposite edges meet. Folding a wider field onto it keeps the field's
// Fourier transform exactly, at fewer frequencies, so its size need not grow with the field.
type torus struct {
	size   int // a power of two
	pixel  float64
	values []complex128
}

func newTorus(size int, pixel float64) *torus {
	return &torus{size: size, pixel: pixel, values: make([]complex128, size*size)}
}

func (t *torus) index(column, row int) int {
	return (row&(t.size-1))*t.size + column&(t.size-1)
}

// signed maps a row or column to the offset, or frequency, nearest zero that it stands for.
func (t *torus) signed(i int) int { return (i+t.size/2)&(t.size-1) - t.size/2 }

// add shares a weight among the four pixels around a point.
func (t *torus) add(p position, weight complex128) {
	x, y := p.x/t.pixel, p.y/t.pixel
	left, top := math.Floor(x), math.Floor(y)
	right, lower := complex(x-left, 0), weight*complex(y-top, 0)
	column, row := int(left), int(top)
	t.values[t.index(column, row)] += (weight - lower) * (1 - right)
	t.values[t.index(column+1, row)] += (weight - lower) * right
	t.values[t.index(column, row+1)] += lower * (1 - right)
	t.values[t.index(column+1, row+1)] += lower * right
}

// transform replaces the image by its Fourier transform, transposed. A second call gives the image
// back, the right way round but mirrored through the origin and scaled.
func (t *torus) transform() {
	fft := fourier.NewCmplxFFT(t.size)
	rows := func() {
		for start := 0; start < len(t.values); start += t.size {
			row := t.values[start : start+t.size]
			fft.Coefficients(row, row)
		}
	}
	rows()
	t.transpose()
	rows()
}

func (t *torus) transpose() {
	const block = 8
	for top := 0; top < t.size; top += block {
		for left := top; left < t.size; left += block {
			for row := top; row < top+block; row++ {
				for column := max(left, row+1); column < left+block; column++ {
					a, b := row*t.size+column, column*t.size+row
					t.values[a], t.values[b] = t.values[b], t.values[a]
				}
			}
		}
	}
}
