package operator

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// rankTolerance is the share of the largest tap below which a remainder is rounding.
const rankTolerance = 1e-6

// term is the outer product of a column and a row of taps.
type term struct{ column, row []float32 }

// cheapestTerms writes taps as a sum of terms: a few found by elimination (one, for a Gaussian), or
// one for each row if that takes fewer multiplications.
func cheapestTerms(taps frame.Frame) []term {
	rows := make([]term, taps.Height)
	for y := range rows {
		rows[y] = term{make([]float32, taps.Height), taps.Row(y)}
		rows[y].column[y] = 1
	}
	rest := make([]float64, len(taps.Pix))
	for i, v := range taps.Pix {
		rest[i] = float64(v)
	}
	var terms []term
	negligible := rankTolerance * math.Abs(rest[largest(rest)])
	for budget := multiplies(rows); multiplies(terms) < budget; {
		pivot := largest(rest)
		if math.Abs(rest[pivot]) <= negligible {
			return terms
		}
		terms = append(terms, eliminate(rest, taps.Width, pivot))
	}
	return rows
}

func largest(values []float64) (at int) {
	for i, v := range values {
		if math.Abs(v) > math.Abs(values[at]) {
			at = i
		}
	}
	return at
}

// eliminate takes from a matrix the term that clears the row and the column of the pivot.
func eliminate(matrix []float64, width, pivot int) term {
	t := term{make([]float32, len(matrix)/width), make([]float32, width)}
	for x := range t.row {
		t.row[x] = float32(matrix[pivot-pivot%width+x])
	}
	for y := range t.column {
		t.column[y] = float32(matrix[y*width+pivot%width] / matrix[pivot])
	}
	for y, a := range t.column {
		for x, b := range t.row {
			matrix[y*width+x] -= float64(a) * float64(b)
		}
	}
	return t
}

// multiplies is the number of multiplications that the terms take for each pixel.
func multiplies(terms []term) (count int) {
	for _, t := range terms {
		for _, taps := range [][]float32{t.column, t.row} {
			for _, v := range taps {
				if v != 0 {
					count++
				}
			}
		}
	}
	return count
}

// separable correlates with a sum of terms, a band of rows at a time: a pass down the columns gives
// a line for each row and term, and a pass along those lines gives the rows. The lines stay in cache.
type separable struct {
	across axis
	bands  []band
	lines  []float32
}

type band struct {
	down, along kernel.RowMix
	lines       int
}

// bandLines is about how many lines a band has: enough that a line's margins have left the store
// buffer before they are read as vectors.
const bandLines = 8

func newSeparable(terms []term, across, down axis) *separable {
	if len(terms) == 0 { // All the taps are zero.
		terms = []term{{make([]float32, 2*down.margin+1), make([]float32, 2*across.margin+1)}}
	}
	stride, rows := len(across.source), max(bandLines/len(terms), 1)
	width, height := stride-len(terms[0].row)+1, len(down.source)-len(terms[0].column)+1
	s := &separable{across, make([]band, (height+rows-1)/rows), make([]float32, rows*len(terms)*stride)}
	for y := range height {
		b := &s.bands[y/rows]
		if y%rows == 0 {
			b.down.Reset(across.length)
			b.along.Reset(width)
		}
		b.along.Row(y * width)
		for _, t := range terms {
			b.down.Row(b.lines*stride + across.margin)
			for k, v := range t.column {
				if source := down.source[y+k]; v != 0 && source >= 0 {
					b.down.Tap(source*across.length, v)
				}
			}
			for k, v := range t.row {
				if v != 0 {
					b.along.Tap(b.lines*stride+k, v)
				}
			}
			b.lines++
		}
	}
	return s
}

func (s *separable) correlate(dst, image []float32) {
	stride := len(s.across.source)
	for i := range s.bands {
		b := &s.bands[i]
		b.down.Apply(s.lines, image)
		for line := range b.lines {
			s.across.fillMargins(s.lines[line*stride:])
		}
		b.along.Apply(dst, s.lines)
	}
}
