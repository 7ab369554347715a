// Package register finds the smooth map from one view of a sample to another, from points that both views show:
// beads, or molecules that shine in both at once. It needs no hint of how the views lie.
//
// A place is a complex number u = x + iy, and a map is a sum of terms c·uᵃ·ūᵇ. Then 1 and u are a shift, a turn and a
// magnification, ū is a shear, and u²ū is barrel distortion. Lengths are in any one unit.
package register

import "math/cmplx"

// Point is a place in one view.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
	Z float64 `json:"z,omitzero"`
}

func (p Point) place() complex128 { return complex(p.X, p.Y) }

// Map takes places in one view to those in another. The zero value changes nothing. It is stored as JSON.
type Map struct {
	// The terms take a place as its distance from the centre in units of Radius, after a mirror has turned y over.
	CentreX  float64 `json:"centre_x"`
	CentreY  float64 `json:"centre_y"`
	Radius   float64 `json:"radius"`
	Mirrored bool    `json:"mirrored"`
	// Lateral sums to the new place, and the real part of Axial to what is added to z.
	Lateral []Term `json:"lateral"`
	Axial   []Term `json:"axial,omitempty"`
}

// Term is (Real + i·Imag)·uᴬ·ūᴮ.
type Term struct {
	A    int     `json:"a"`
	B    int     `json:"b"`
	Real float64 `json:"real"`
	Imag float64 `json:"imag"`
}

func monomial(u complex128, a, b int) complex128 {
	product := complex(1, 0)
	for range a {
		product *= u
	}
	for range b {
		product *= cmplx.Conj(u)
	}
	return product
}

func sum(terms []Term, u complex128) (total complex128) {
	for _, t := range terms {
		total += complex(t.Real, t.Imag) * monomial(u, t.A, t.B)
	}
	return total
}

func (m Map) reduced(p complex128) complex128 {
	x, y := (real(p)-m.CentreX)/m.Radius, (imag(p)-m.CentreY)/m.Radius
	if m.Mirrored {
		y = -y
	}
	return complex(x, y)
}

func (m Map) at(p complex128) complex128 {
	if m.Lateral == nil {
		return p
	}
	return sum(m.Lateral, m.reduced(p))
}

// Apply returns where a place lies in the other view.
func (m Map) Apply(x, y float64) (float64, float64) {
	p := m.at(complex(x, y))
	return real(p), imag(p)
}

// ZShift is what the other view adds to the z of a point at a place in this one.
func (m Map) ZShift(x, y float64) float64 { return real(sum(m.Axial, m.reduced(complex(x, y)))) }

// Jacobian returns the derivatives of Apply: [0][1] is that of the new x by the old y.
func (m Map) Jacobian(x, y float64) [2][2]float64 {
	if m.Lateral == nil {
		return [2][2]float64{{1, 0}, {0, 1}}
	}
	u := m.reduced(complex(x, y))
	var byU, byConjugate complex128
	for _, t := range m.Lateral {
		c := complex(t.Real/m.Radius, t.Imag/m.Radius)
		byU += c * complex(float64(t.A), 0) * monomial(u, t.A-1, t.B)
		byConjugate += c * complex(float64(t.B), 0) * monomial(u, t.A, t.B-1)
	}
	byX, byY := byU+byConjugate, 1i*(byU-byConjugate)
	if m.Mirrored {
		byY = -byY
	}
	return [2][2]float64{{real(byX), real(byY)}, {imag(byX), imag(byY)}}
}

// Invert returns the place that Apply takes to this one, by Newton's method from the centre.
func (m Map) Invert(toX, toY float64) (x, y float64) {
	const mostSteps, precision = 20, 1e-9
	x, y = m.CentreX, m.CentreY
	for range mostSteps {
		atX, atY := m.Apply(x, y)
		j := m.Jacobian(x, y)
		determinant := j[0][0]*j[1][1] - j[0][1]*j[1][0]
		dx, dy := (j[1][1]*(toX-atX)-j[0][1]*(toY-atY))/determinant, (j[0][0]*(toY-atY)-j[1][0]*(toX-atX))/determinant
		if x, y = x+dx, y+dy; dx*dx+dy*dy <= precision*precision*m.Radius*m.Radius {
			break
		}
	}
	return x, y
}

// Similarity returns the magnification at the centre, and the turn from x towards y in radians. A mirrored map first
// turns y over.
func (m Map) Similarity() (magnification, turn float64) {
	for _, t := range m.Lateral {
		if t.A == 1 && t.B == 0 {
			return cmplx.Polar(complex(t.Real/m.Radius, t.Imag/m.Radius))
		}
	}
	return 1, 0
}
