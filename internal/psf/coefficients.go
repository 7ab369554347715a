package psf

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/pupil"
)

// Coefficient numbers the values of a pupil.
type Coefficient int

// The coefficients. The aberrations come last, in their order.
const (
	Cutoff Coefficient = iota
	Blur
	Apodization
	Aperture
	Axial
	Critical
	Depth
	Travel
	SlideX
	SlideY
	Focus
	Aberration
	Spherical    = Aberration + 4
	coefficients = Aberration + Coefficient(len(pupil.Orders))
)

func (p *Pupil) value(c Coefficient) *float64 {
	if c >= Aberration {
		return &p.Aberrations[c-Aberration]
	}
	v := &p.Vectorial
	return [...]*float64{&p.Cutoff, &p.Blur, &p.Apodization, &p.Aperture, &p.Axial, &v.Critical, &v.Depth, &v.Travel, &v.Slide[0], &v.Slide[1], &p.Focus}[c]
}

// bounds returns those of a coefficient's next value.
func (p *Pupil) bounds(c Coefficient) (least, most float64) {
	if c >= Aberration {
		return -3, 3
	}
	travel := p.Vectorial.Travel
	b := [...][2]float64{
		Cutoff: {0.8 * p.Cutoff, 1.25 * p.Cutoff}, Blur: {0, 0.2}, Apodization: {-1.5, 3}, Aperture: {0.2, 0.96}, Axial: {0, 2}, Critical: {0, 3},
		Depth: {max(0.6*p.Vectorial.Depth-200, 0), 1.6*p.Vectorial.Depth + 400}, Travel: {0.7 * travel, 1.4 * travel}, SlideX: {-2, 2}, SlideY: {-2, 2}, Focus: {-1e6, 1e6},
	}[c]
	if c == Aperture && p.vectorial() {
		return 0.001, 0.995
	}
	if c == Critical && p.vectorial() {
		return 0.001, 3
	}
	return min(b[0], b[1]), max(b[0], b[1])
}

// Valid reports whether a pupil could have been retrieved.
func (p Pupil) Valid() bool {
	for c := range coefficients {
		if least, most := p.bounds(c); !(*p.value(c) >= least && *p.value(c) <= most) {
			return false
		}
	}
	return p.Cutoff > 0.01 && p.Cutoff < 2 && kernel.Finite(p.Vectorial.PixelSize+p.Vectorial.Travel)
}

// Normal is a normal distribution.
type Normal struct{ Mean, Spread float64 }

// Prior is what is assumed of a model.
type Prior struct {
	// Values has an entry for each coefficient. One with no spread is not retrieved.
	Values [coefficients]Normal
	// Degree is the highest that the aberrations' maps may take up. If it is zero they stay as they are. Focus is whether
	// the map of the focus is learnt with them.
	Degree int
	Focus  bool
}

// Prior covers well-aligned objectives of numerical apertures from 0.7 to 1.5, and a cylindrical lens. For a vectorial
// pupil it covers beads of up to 200 nm in any medium, and a step that is stated wrongly.
func (p *Pupil) Prior() (prior Prior) {
	copy(prior.Values[:], []Normal{Cutoff: {p.Cutoff, 0.2 * p.Cutoff}, Blur: {0.003, 0.01}, Apodization: {0, 0.5}, Aperture: {0.8, 0.1}, Axial: {0.1, 0.3}})
	for j, order := range pupil.Orders {
		prior.Values[Aberration+Coefficient(j)].Spread = 2 / float64(order[0]*order[0])
	}
	if travel := p.Vectorial.Travel; p.vectorial() {
		copy(prior.Values[Axial:], []Normal{{}, {1.05, 0.2}, {50, 150}, {travel, 0.3 * math.Abs(travel)}, {0, 0.1}, {0, 0.1}})
	}
	return prior
}

// Free is the number of the pupil's coefficients that are retrieved.
func (p *Prior) Free() (count int) {
	for _, n := range p.Values {
		if n.Spread > 0 {
			count++
		}
	}
	return count
}

// NewPupil returns a pupil from which retrieval can start, whose image in focus has about the given sigma.
// It has a little of each aberration that tells the two sides of focus apart, since with none the
// likelihood's gradient in them is zero.
func NewPupil(sigma float64) Pupil {
	p := Pupil{Cutoff: 1, Blur: 0.003, Aperture: 0.8, Axial: 0.1}
	p.Aberrations[0], p.Aberrations[1], p.Aberrations[4] = 0.05, 0.05, 0.05
	propagate := newPropagator(&p, 1)
	propagate.set(&p)
	p.Cutoff = measureWidth(propagate.intensity(0), &p).Sigma() / sigma
	return p
}

// Derivatives draws the derivatives of emitters' images with respect to some of a pupil's coefficients. It keeps
// working memory.
type Derivatives struct {
	of     []Coefficient
	tables []*Table
	stamp  stamp
}

// NewDerivatives tabulates coarsely those that a prior needs, for the emitters of the pupil's PSF. Their errors, and their
// being the same all over the field, slow retrieval a little, but do not move its result.
func NewDerivatives(of Tabulated, p Pupil, prior Prior) *Derivatives {
	const coarse = 2.5
	g, d, usual := of.table().coarser(&p, coarse), &Derivatives{}, p.Prior()
	propagate := newPropagator(&p, g.reach)
	base := g.tabulate(&p, propagate, nil)
	for c := range coefficients {
		if prior.Values[c].Spread == 0 && (!prior.Focus || c != Focus) && (prior.Degree == 0 || c < Aberration || c >= Aberration+mapped) {
			continue
		}
		step := 0.02 * usual.Values[c].Spread
		switch _, most := p.bounds(c); {
		case c == Focus:
			step = 0.02 * p.Unit()
		case c == Critical: // The field has a kink at the critical angle, which must cross several of the pupil's points.
			step *= 5
		case p.vectorial() && *p.value(c)+step > most:
			step = -step
		}
		moved := p
		*moved.value(c) += step
		t := g.tabulate(&moved, propagate, nil)
		kernel.Combine(t.samples, t.samples, base.samples, float32(1/step), float32(-1/step))
		d.of, d.tables = append(d.of, c), append(d.tables, t)
	}
	return d
}

// Len is their number.
func (d *Derivatives) Len() int { return len(d.of) }

// Draw sets the Len images from first on to the derivatives of all the light of some emitters, which have the given PSF.
// It overwrites the image after them.
func (d *Derivatives) Draw(dst *Stack, first int, at PSF, emitters []Emitter) {
	for j, t := range d.tables {
		sum := dst.Image(first + j)
		clear(sum)
		for _, e := range emitters {
			if l, ok := at.(*local); ok {
				e = l.inMean(e)
			}
			t.interpolate(&d.stamp, e, dst.Window, 0)
			t.place(dst, first+d.Len(), &d.stamp, 0)
			kernel.AddScaled(sum, sum, dst.Image(first+d.Len()), float32(e.Photons))
		}
	}
}
