package operator

import "github.com/punctum/punctum/internal/kernel"

// Slope is the symmetric Q for which <x, Q x> is the sum, over the cells of 2x2 pixels in each slice, of
//
//	(a (bottom right - top left) + b (bottom left - top right))^2.
//
// That is the squared slope along a direction of each cell's own, with the weight a^2 + b^2. A cell is known by its
// top left pixel.
type Slope struct {
	shape Shape
	// a, b and slopes begin with a row and a pixel of zeros, which stand for the cells beyond the border.
	a, b, slopes []float32
}

// NewSlope returns the map with weights of zero.
func NewSlope(shape Shape) *Slope {
	lead := shape[0] + 1
	return &Slope{shape, kernel.Zeros(lead + shape.Len()), kernel.Zeros(lead + shape.Len()), make([]float32, lead+shape[0]*shape[1])}
}

// cells returns how many pixels of a slice begin a cell or end a row of them, and the corners of those cells.
func (s *Slope) cells(x []float32, z int) (n int, topLeft, topRight, bottomLeft, bottomRight []float32) {
	w, area := s.shape[0], s.shape[0]*s.shape[1]
	if x, n = x[z*area:], area-w-1; n <= 0 {
		return 0, nil, nil, nil, nil
	}
	return n, x, x[1:], x[w:], x[w+1:]
}

// Products writes the products of the two differences for each cell of slice z, and zeros where a pixel begins none.
func (s *Slope) Products(pp, pq, qq, x []float32, z int) {
	n, topLeft, topRight, bottomLeft, bottomRight := s.cells(x, z)
	kernel.DiagonalProducts(pp[:n], pq, qq, topLeft, topRight, bottomLeft, bottomRight)
	s.clearBorder(pp, pq, qq)
}

// Weights returns a and b.
func (s *Slope) Weights() (a, b []float32) { return s.a[s.shape[0]+1:], s.b[s.shape[0]+1:] }

// Set lets write give a and b for slice z.
func (s *Slope) Set(z int, write func(a, b []float32)) {
	area := s.shape[0] * s.shape[1]
	a, b := s.a[s.shape[0]+1+z*area:][:area], s.b[s.shape[0]+1+z*area:][:area]
	write(a, b)
	s.clearBorder(a, b)
}

// clearBorder clears the last row and column of slices.
func (s *Slope) clearBorder(slices ...[]float32) {
	w, h := s.shape[0], s.shape[1]
	for _, slice := range slices {
		for y := range h {
			slice[y*w+w-1] = 0
		}
		clear(slice[(h-1)*w : h*w])
	}
}

// measure leaves the slopes of slice z in s.slopes, and returns the sum of their squares.
func (s *Slope) measure(x []float32, z int) float64 {
	lead := s.shape[0] + 1
	at := lead + z*s.shape[0]*s.shape[1]
	n, topLeft, topRight, bottomLeft, bottomRight := s.cells(x, z)
	return kernel.Slopes(s.slopes[lead:][:n], s.a[at:], s.b[at:], topLeft, topRight, bottomLeft, bottomRight)
}

// Add adds Q x to dst.
func (s *Slope) Add(dst, x []float32) {
	w, area := s.shape[0], s.shape[0]*s.shape[1]
	for z := range s.shape[2] {
		s.measure(x, z)
		out, a, b := dst[z*area:][:area], s.a[z*area:], s.b[z*area:]
		kernel.AddProductDifference(out, a, s.slopes, a[w+1:], s.slopes[w+1:])
		kernel.AddProductDifference(out, b[1:], s.slopes[1:], b[w:], s.slopes[w:])
	}
}

// Form returns <x, Q x>.
func (s *Slope) Form(x []float32) (sum float64) {
	for z := range s.shape[2] {
		sum += s.measure(x, z)
	}
	return sum
}

// SlopeNorm bounds the largest eigenvalue of Q for a weight of one.
const SlopeNorm = 8

// Bound does so for its weights.
func (s *Slope) Bound() float64 {
	var most float32
	for i, a := range s.a {
		most = max(most, a*a+s.b[i]*s.b[i])
	}
	return SlopeNorm * float64(most)
}
