package psf

import (
	"math"

	"github.com/punctum/punctum/internal/pupil"
)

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
//
// That is all that the molecules of a 2-D run can show. A 3-D run has a scale in z, and so a [Vectorial] part. The
// fields and the defocus are then those of package pupil, d is in nanometres, and Axial has no effect.
type Pupil struct {
	// Cutoff is the numerical aperture over the wavelength, in cycles a pixel.
	Cutoff float64 `json:"cutoff"`
	// Blur is the variance of the Gaussian, in units of Cutoff^-2.
	Blur        float64 `json:"blur"`
	Apodization float64 `json:"apodization"`
	// Aperture is the square of the numerical aperture over the refractive index.
	Aperture float64 `json:"aperture"`
	Axial    float64 `json:"axial"`
	// Aberrations are in radians, root mean square, in the order of [pupil.Orders].
	Aberrations [len(pupil.Orders)]float64 `json:"aberrations"`
	// Focus is added to each defocus.
	Focus     float64   `json:"focus,omitempty"`
	Vectorial Vectorial `json:"vectorial,omitzero"`
}

// Vectorial places the emitter in the sample. Lengths are nanometres.
type Vectorial struct {
	PixelSize float64 `json:"pixel_size"`
	// Known is whether the objective was given. Otherwise its values need only give the right images.
	Known bool `json:"known,omitempty"`
	// Critical is the square of the numerical aperture over the sample's refractive index.
	Critical float64 `json:"critical"`
	// Depth is how far the emitter is from the coverslip when it is in focus.
	Depth float64 `json:"depth"`
	// Travel is how far the objective moves into the sample for each nanometre of defocus: 1 or -1 for a bead stack whose step
	// is stated rightly. If it is zero, the objective stays and the emitter rises.
	Travel float64 `json:"travel"`
	// Slide is how far the image moves in x and y for each nanometre of defocus.
	Slide [2]float64 `json:"slide"`
}

func (p *Pupil) vectorial() bool { return p.Vectorial.PixelSize > 0 }

// InSample reports whether the defocus is an emitter's true distance from the plane in focus.
func (p *Pupil) InSample() bool { return p.vectorial() && p.Vectorial.Travel == 0 }

// objective has a numerical aperture of one, since only ratios to it matter.
func (p *Pupil) objective() pupil.Objective {
	return pupil.Objective{NA: 1, Wavelength: p.Vectorial.PixelSize / p.Cutoff, Immersion: 1 / math.Sqrt(p.Aperture), Sample: 1 / math.Sqrt(p.Vectorial.Critical)}
}

// focusPerDepth is how far the objective must move to follow an emitter into the sample. It leaves the least variance of
// phase, under a weight that falls to zero at the critical angle.
func (p *Pupil) focusPerDepth() float64 {
	const rays = 32
	o := p.objective()
	var n, x, y, xx, xy float64
	for i := range rays {
		area := (float64(i) + 0.5) / rays
		_, _, _, perDepth, perFocus := o.Ray(math.Sqrt(area) * min(o.Sample, 1))
		w := 1 - area*min(p.Vectorial.Critical, 1)
		n, x, y, xx, xy = n+w, x+w*perFocus, y+w*real(perDepth), xx+w*perFocus*perFocus, xy+w*perFocus*real(perDepth)
	}
	return -(n*xy - x*y) / (n*xx - x*x)
}

// Unit is the pupil's defocus that gives its rim the phase RimPhase.
func (p *Pupil) Unit() float64 {
	if !p.vectorial() {
		return RimPhase
	}
	o := p.objective()
	rate := 2 * math.Pi / o.Wavelength * o.Immersion * (1 - math.Sqrt(1-p.Aperture))
	if p.Vectorial.Travel != 0 {
		rate *= math.Abs(p.Vectorial.Travel)
	}
	return RimPhase / rate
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
