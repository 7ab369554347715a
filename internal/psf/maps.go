package psf

import (
	"image"
	"math"

	"gonum.org/v1/gonum/floats"
)

// mapped is the number of the first aberrations that can vary: astigmatism, coma, spherical aberration and trefoil.
const mapped = 7

// Maps say what each place adds to a pupil.
type Maps struct {
	// Area is the part of the frames' plane that they span. Beyond it they keep the value at its edge.
	Area        image.Rectangle `json:"area"`
	Aberrations [mapped]Map     `json:"aberrations"`
	// Focus is in the pupil's unit of defocus, and Brightness is the logarithm of a factor on the molecules' light.
	Focus      Map `json:"focus"`
	Brightness Map `json:"brightness"`
}

// Map has the coefficients of a cubic, in products of Legendre's polynomials that have a mean square of one.
type Map [terms]float64

const terms = 10

// firstTerm has the first term of each degree, and then the number of all.
var firstTerm = [...]int{0, 1, 3, 6, terms}

// Terms returns the values of the polynomials at a place.
func (m *Maps) Terms(x, y float64) Map {
	along := func(at float64, from, size int) [4]float64 {
		u := min(max(2*(at-float64(from))/float64(max(size, 1))-1, -1), 1)
		return [...]float64{1, math.Sqrt(3) * u, math.Sqrt(5) * (1.5*u*u - 0.5), math.Sqrt(7) * u * (2.5*u*u - 1.5)}
	}
	a, b := along(x, m.Area.Min.X, m.Area.Dx()), along(y, m.Area.Min.Y, m.Area.Dy())
	return Map{1, a[1], b[1], a[2], a[1] * b[1], b[2], a[3], a[2] * b[1], a[1] * b[2], b[3]}
}

// At returns the map's value at a place, given what [Maps.Terms] returns for it.
func (m *Map) At(values *Map) float64 { return floats.Dot(m[:], values[:]) }

// gain is the factor on the light at a place, given its terms. It is bounded for the parts of a field that had no molecules.
func (m *Maps) gain(values *Map) float64 {
	return math.Exp(min(max(m.Brightness.At(values), -1.4), 1.4))
}

// Spread is the standard deviation over the field.
func (m *Map) Spread() float64 { return floats.Norm(m[1:], 2) }

// Most is the largest size of a map in the field.
func (m *Maps) Most(of *Map) (most float64) {
	const steps = 8
	for i := range (steps + 1) * (steps + 1) {
		values := m.Terms(m.Place(float64(i%(steps+1))/steps, float64(i/(steps+1))/steps))
		most = max(most, math.Abs(of.At(&values)))
	}
	return most
}

// Place returns the point at the given shares of the area's width and height.
func (m *Maps) Place(across, down float64) (x, y float64) {
	return float64(m.Area.Min.X) + across*float64(m.Area.Dx()), float64(m.Area.Min.Y) + down*float64(m.Area.Dy())
}

// Aberrated reports whether any aberration varies.
func (m *Maps) Aberrated() bool { return m.Aberrations != [mapped]Map{} }

// Even reports whether nothing varies.
func (m *Maps) Even() bool { return *m == Maps{Area: m.Area} }
