// Package pupil is the vectorial model of an objective, for a dipole that turns freely in a sample whose refractive index
// may differ from the immersion's. The coverslip is as designed. Lengths are nanometres.
//
// A ray leaves the dipole at the angle θ1 in the sample, of index n1, and crosses the immersion, of index n2, at θ2.
// It meets the pupil at the radius u = n1 sin θ1 / NA and the angle φ. There its field is
//
//	A (tp (cos θ1 (μx cos φ + μy sin φ) - μz sin θ1) radial + ts (μy cos φ - μx sin φ) tangential)
//	  * exp(i (k depth n1 cos θ1 - k focus n2 cos θ2 + aberrations)),
//
// where μ is the dipole, tp and ts are Fresnel's coefficients, A = sqrt(n2 cos θ2) / (n1 cos θ1), k = 2π / wavelength, and
// focus is how far the objective has moved into the sample from the coverslip. Beyond the critical angle cos θ1 is
// imaginary, so that light dies away with depth. The image is the sum, over three dipoles and two polarizations, of the
// squared Fourier transforms. By reciprocity the same sum is the intensity of an unpolarized or circular beam's focus.
package pupil

import (
	"math"
	"math/cmplx"
)

// Objective is a lens with its media, at one wavelength. NA is below the index of the immersion.
type Objective struct {
	NA, Wavelength float64
	// Immersion and Sample are refractive indices.
	Immersion, Sample float64
}

// ray is what depends on the radius alone.
type ray struct {
	// lateral and axial are the radial fields of dipoles along the radius and the axis, and tangential is that of the third.
	lateral, axial, tangential complex128
	perDepth                   complex128
	perFocus                   float64
}

func (o Objective) ray(radius float64) ray {
	k, sine := 2*math.Pi/o.Wavelength, o.NA*radius
	n1, n2 := complex(o.Sample, 0), complex(o.Immersion, 0)
	cos1, cos2 := cmplx.Sqrt(complex(1-sine*sine/(o.Sample*o.Sample), 0)), complex(math.Sqrt(1-sine*sine/(o.Immersion*o.Immersion)), 0)
	parallel, across := cmplx.Sqrt(n2*cos2)/(n2*cos1+n1*cos2), cmplx.Sqrt(n2*cos2)/(n1*cos1+n2*cos2)
	return ray{
		lateral: parallel * cos1, axial: -parallel * complex(sine/o.Sample, 0), tangential: across,
		perDepth: complex(k, 0) * n1 * cos1, perFocus: -k * real(n2*cos2),
	}
}

// Ray returns what depends on the radius alone, with the phases of a [Point]. The six fields there have the same image as
// five: √2 times each of even, twofold cos 2φ and twofold sin 2φ, and axial cos φ and axial sin φ.
func (o Objective) Ray(radius float64) (even, twofold, axial, perDepth complex128, perFocus float64) {
	r := o.ray(radius)
	return (r.lateral + r.tangential) / 2, (r.lateral - r.tangential) / 2, r.axial, r.perDepth, r.perFocus
}

// Point is a place in the pupil.
type Point struct {
	// Fields are those of the dipoles along x, y and z, each polarized along x and then along y, for an emitter on the
	// coverslip and in focus.
	Fields [6]complex128
	// PerDepth and PerFocus are the phase for each nanometre. The imaginary part is the decay beyond the critical angle.
	PerDepth complex128
	PerFocus float64
	// Zernikes has the value of each polynomial of [Orders].
	Zernikes [len(Orders)]float64
}

// At returns the point (x, y) of the unit disc. Outside the disc there is no field.
func (o Objective) At(x, y float64) (p Point) {
	radius, angle := math.Hypot(x, y), math.Atan2(y, x)
	if radius > 1 {
		return p
	}
	r, c, s := o.ray(radius), complex(math.Cos(angle), 0), complex(math.Sin(angle), 0)
	mixed := (r.lateral - r.tangential) * s * c
	p.Fields = [...]complex128{r.lateral*c*c + r.tangential*s*s, mixed, mixed, r.lateral*s*s + r.tangential*c*c, r.axial * c, r.axial * s}
	p.PerDepth, p.PerFocus = r.perDepth, r.perFocus
	for j, order := range Orders {
		p.Zernikes[j] = Zernike(order, radius, angle)
	}
	return p
}

// Factor multiplies the fields for an emitter at a depth. The aberrations are radians, root mean square, of the first so
// many [Orders].
func (p *Point) Factor(depth, focus float64, aberrations []float64) complex128 {
	phase := real(p.PerDepth)*depth + p.PerFocus*focus
	for j, a := range aberrations {
		phase += a * p.Zernikes[j]
	}
	return cmplx.Rect(math.Exp(-imag(p.PerDepth)*depth), phase)
}
