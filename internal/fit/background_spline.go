package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// surface fits a quadratic spline to an image by weighted least squares, with a penalty on its
// bending that carries it smoothly beneath structures where the weights are small.
type surface struct {
	across, down splineAxis
	normal       blas64.SymmetricBand
	cholesky     blas64.TriangularBand
	knots        []float64
	// half is an image whose columns are summed onto the knots, and turned is its transpose. whole has
	// its rows summed too, with a row for each sum across.
	half, turned, whole []float32
	product             []float32
	// bending is the penalty's part of the normal matrix, for a stiffness of 1.
	bending []float64
}

// splineAxis maps between the pixels of an axis and its knots. Its maps act down the columns of an image.
type splineAxis struct {
	pixels, knots int
	// toKnots sums the pixels by each knot's weights, and toPixels is its transpose. toPairs has three sums
	// for each knot: by its weights times its own, times the next knot's, and times those of the one after.
	toKnots, toPixels, toPairs kernel.RowMix
}

func knotCount(pixels int, spacing float64) int {
	return max(int(math.Round(float64(pixels)/spacing)), 1) + 2
}

// newSplineAxis makes the maps for images of the given width, and toPairs for those of pairsWidth.
func newSplineAxis(pixels, knots, width, pairsWidth int) splineAxis {
	a := splineAxis{pixels: pixels, knots: knots}
	a.toKnots.Reset(width)
	a.toPixels.Reset(width)
	a.toPairs.Reset(pairsWidth)
	// Each pixel has the first of its three knots, and their weights.
	first, weights := make([]int, pixels), make([][3]float32, pixels)
	for i := range pixels {
		whole, t := math.Modf((float64(i) + 0.5) * float64(knots-2) / float64(pixels))
		first[i], weights[i] = int(whole), [3]float32{float32((1 - t) * (1 - t) / 2), float32(0.5 + t*(1-t)), float32(t * t / 2)}
		a.toPixels.Row(i * width)
		for k, w := range weights[i] {
			a.toPixels.Tap((first[i]+k)*width, w)
		}
	}
	for j := range knots {
		start, _ := slices.BinarySearch(first, j-2)
		end, _ := slices.BinarySearch(first, j+1)
		a.toKnots.Row(j * width)
		for i := start; i < end; i++ {
			a.toKnots.Tap(i*width, weights[i][j-first[i]])
		}
		for later := range 3 {
			a.toPairs.Row((3*j + later) * pairsWidth)
			for i := start; i < end; i++ {
				if k := j - first[i]; k+later < 3 {
					a.toPairs.Tap(i*pairsWidth, weights[i][k]*weights[i][k+later])
				}
			}
		}
	}
	return a
}

// newSurface returns a surface whose knots are about the given number of pixels apart.
func newSurface(width, height int, spacing float64) *surface {
	columns, rows := knotCount(width, spacing), knotCount(height, spacing)
	count, band := columns*rows, 2*columns+2
	s := &surface{
		down: newSplineAxis(height, rows, width, width), across: newSplineAxis(width, columns, rows, 3*rows),
		normal: blas64.SymmetricBand{N: count, K: band, Stride: band + 1, Uplo: blas.Upper, Data: make([]float64, count*(band+1))},
		half:   make([]float32, 3*rows*width), turned: make([]float32, 3*rows*width), whole: make([]float32, 9*count),
		product: make([]float32, width*height),
	}
	s.penalize()
	s.bending = slices.Clone(s.normal.Data)
	return s
}

// fit sets dst to the surface through values. Bend is the usual size of a second difference of knots.
func (s *surface) fit(dst, values, weights frame.Frame, bend float64) {
	if s.factor(weights, bend) { // Otherwise dst stays as it was.
		s.knots = s.project(s.knots, values, weights)
		s.solve(s.knots)
		s.draw(dst, s.knots)
	}
}

// factor forms and factors the normal matrix. It fails if the weights are not finite.
func (s *surface) factor(weights frame.Frame, bend float64) (ok bool) {
	floats.ScaleTo(s.normal.Data, 1/(bend*bend), s.bending)
	s.addWeights(weights)
	s.cholesky, ok = lapack64.Pbtrf(s.normal)
	return ok
}

// project returns the right-hand side of the normal equations, in the memory of dst.
func (s *surface) project(dst []float64, values, weights frame.Frame) []float64 {
	kernel.Multiply(s.product, values.Pix, weights.Pix)
	s.down.toKnots.Apply(s.half, s.product)
	kernel.Transpose(s.turned, s.half, s.across.pixels, s.down.knots)
	s.across.toKnots.Apply(s.whole, s.turned)
	dst = dst[:0]
	for j := range s.down.knots {
		for i := range s.across.knots {
			dst = append(dst, float64(s.whole[i*s.down.knots+j]))
		}
	}
	return dst
}

// solve follows factor, and turns a right-hand side into knots.
func (s *surface) solve(right []float64) {
	lapack64.Pbtrs(s.cholesky, blas64.General{Rows: len(right), Cols: 1, Stride: 1, Data: right})
}

// draw sets dst to the surface with the given knots.
func (s *surface) draw(dst frame.Frame, knots []float64) {
	for j := range s.down.knots {
		for i, v := range knots[j*s.across.knots:][:s.across.knots] {
			s.whole[i*s.down.knots+j] = float32(v)
		}
	}
	s.across.toPixels.Apply(s.turned, s.whole)
	kernel.Transpose(s.half, s.turned, s.down.knots, s.across.pixels)
	s.down.toPixels.Apply(dst.Pix, s.half)
}

// complexity is what the last fit's freedom costs in log evidence: the log of the volume that the
// penalty alone allows over the volume that the data leave.
func (s *surface) complexity(bend float64) (cost float64) {
	for i := range s.normal.N {
		cost += math.Log(s.normal.Data[i*s.normal.Stride])
	}
	floats.ScaleTo(s.normal.Data, 1/(bend*bend), s.bending)
	lapack64.Pbtrf(s.normal)
	for i := range s.normal.N {
		cost -= math.Log(s.normal.Data[i*s.normal.Stride])
	}
	return cost
}

// addWeights adds the weights' part to the normal matrix. That part is separable.
func (s *surface) addWeights(weights frame.Frame) {
	columns, rows := s.across.knots, s.down.knots
	s.down.toPairs.Apply(s.half, weights.Pix)
	kernel.Transpose(s.turned, s.half, s.across.pixels, 3*rows)
	s.across.toPairs.Apply(s.whole, s.turned)
	for i := range columns {
		for right := range min(3, columns-i) {
			sums := s.whole[(3*i+right)*3*rows:]
			for j := range rows {
				for below := range min(3, rows-j) {
					own, other, sum := j*columns+i, (j+below)*columns+i, float64(sums[3*j+below])
					if s.add(own, other+right, sum); right > 0 {
						s.add(own+right, other, sum)
					}
				}
			}
		}
	}
}

// add adds to an entry of the normal matrix, of which the upper half is stored.
func (s *surface) add(i, j int, value float64) {
	if i <= j {
		s.normal.Data[i*s.normal.Stride+j-i] += value
	}
}

// penalize adds the bending of a thin plate, and a trace of stretching and of size, so that the
// matrix can be factored whatever the weights.
func (s *surface) penalize() {
	square := func(weight float64, knots []int, factors ...float64) {
		for a, i := range knots {
			for b, j := range knots {
				s.add(i, j, weight*factors[a]*factors[b])
			}
		}
	}
	columns := s.across.knots
	for i := range s.normal.N {
		right, below := columns-1-i%columns, s.down.knots-1-i/columns
		s.add(i, i, 1e-12)
		if right >= 1 {
			square(0.01, []int{i, i + 1}, 1, -1)
		}
		if below >= 1 {
			square(0.01, []int{i, i + columns}, 1, -1)
		}
		if right >= 2 {
			square(1, []int{i, i + 1, i + 2}, 1, -2, 1)
		}
		if below >= 2 {
			square(1, []int{i, i + columns, i + 2*columns}, 1, -2, 1)
		}
		if right >= 1 && below >= 1 {
			square(2, []int{i, i + 1, i + columns, i + columns + 1}, 1, -1, -1, 1)
		}
	}
}
