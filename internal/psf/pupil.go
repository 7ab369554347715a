package psf

import "math"

// Pupil describes a microscope by the light in its back focal plane, as in Hanser, Gustafsson, Agard
// and Sedat, "Phase-retrieved pupil functions in wide-field fluorescence microscopy". At a point u of
// the unit disc the field of an emitter with the defocus d is
//
//	P(u) = exp(-Apodization |u|^2 + i (d g(u) + sum over j of Aberrations[j] Zernike_j(u))),
//	g(u) = (1 - sqrt(1 - Aperture |u|^2)) / (1 - sqrt(1 - Aperture)),
//
// so d is in radians at the rim. With F the Fourier transform, its image is
//
//	|F P|^2 + Axial (|F u_x P|^2 + |F u_y P|^2),
//
// blurred by a Gaussian and integrated over each pixel. The second term is the light of the dipole
// component along the optical axis, which fills the dark rings at high numerical apertures.
type Pupil struct {
	// Cutoff is the numerical aperture over the wavelength, in cycles a pixel.
	Cutoff float64 `json:"cutoff"`
	// Blur is the variance of the Gaussian, in units of Cutoff^-2.
	Blur        float64 `json:"blur"`
	Apodization float64 `json:"apodization"`
	// Aperture is the square of the numerical aperture over the refractive index.
	Aperture float64 `json:"aperture"`
	Axial    float64 `json:"axial"`
	// Aberrations are in radians, root mean square, in the order of zernikes.
	Aberrations [len(zernikes)]float64 `json:"aberrations"`
}

// Astigmatism is the size of that aberration, whatever its direction.
func (p Pupil) Astigmatism() float64 { return math.Hypot(p.Aberrations[0], p.Aberrations[1]) }

// wobble is how far an image may move sideways with defocus beyond what the pupil predicts, in pixels a radian.
// The light at the rim fades with a molecule's height, and coma has moved that light sideways. The spots of a
// stack cannot show this.
func (p Pupil) wobble() float64 {
	const perComa = 0.06 // from vectorial simulations of a sample in water
	return perComa * math.Hypot(p.Aberrations[2], p.Aberrations[3]) / p.Cutoff
}

// zernikes holds the radial and azimuthal order of each aberration: astigmatism, coma, spherical
// aberration, trefoil, and then the secondary ones. A negative azimuthal order is the sine.
var zernikes = [...][2]int{{2, 2}, {2, -2}, {3, 1}, {3, -1}, {4, 0}, {3, 3}, {3, -3}, {4, 2}, {4, -2}, {5, 1}, {5, -1}, {6, 0}, {4, 4}, {4, -4}}

// zernike evaluates a polynomial with a mean square of one over the disc.
func zernike(order [2]int, radius, angle float64) float64 {
	n, m := order[0], max(order[1], -order[1])
	factorial := func(k int) float64 { return math.Gamma(float64(k + 1)) }
	var sum float64
	for k := 0; k <= (n-m)/2; k++ {
		sum += float64(1-k%2*2) * factorial(n-k) / (factorial(k) * factorial((n+m)/2-k) * factorial((n-m)/2-k)) * math.Pow(radius, float64(n-2*k))
	}
	switch sum *= math.Sqrt(float64(n + 1)); {
	case order[1] > 0:
		return math.Sqrt2 * sum * math.Cos(float64(m)*angle)
	case order[1] < 0:
		return math.Sqrt2 * sum * math.Sin(float64(m)*angle)
	}
	return sum
}
