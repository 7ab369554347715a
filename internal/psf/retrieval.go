package psf

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/internal/kernel"
)

// Phase retrieval from the emitters themselves, as in Xu et al., "Three-dimensional nanoscopy of whole
// cells and tissues with in situ point spread function retrieval", by the maximum likelihood of Liu et
// al., "Universal inverse modeling of point spread functions for SMLM localization and microscope
// characterization". The caller fits emitters and sums the score and the Fisher information for the
// pupil's coefficients; this file has their derivatives, their prior and the step.

// Coefficients is the number of a pupil's values that are retrieved.
const Coefficients = 5 + len(zernikes)

// coefficient is one of those values, with its normal prior and its bounds.
type coefficient struct {
	value                     *float64
	mean, spread, least, most float64
}

// coefficients has priors that cover well-aligned objectives of numerical apertures from 0.7 to 1.5,
// and a cylindrical lens.
func (p *Pupil) coefficients() []coefficient {
	all := []coefficient{
		{&p.Cutoff, p.Cutoff, 0.2 * p.Cutoff, 0.8 * p.Cutoff, 1.25 * p.Cutoff},
		{&p.Blur, 0.003, 0.01, 0, 0.2},
		{&p.Apodization, 0, 0.5, -1.5, 3},
		{&p.Aperture, 0.8, 0.1, 0.2, 0.96},
		{&p.Axial, 0.1, 0.3, 0, 2},
	}
	for j, order := range zernikes {
		all = append(all, coefficient{&p.Aberrations[j], 0, 2 / float64(order[0]*order[0]), -3, 3})
	}
	return all
}

// Valid reports whether a pupil could have been retrieved.
func (p Pupil) Valid() bool {
	for _, c := range p.coefficients() {
		if !(*c.value >= c.least && *c.value <= c.most) {
			return false
		}
	}
	return p.Cutoff > 0.01 && p.Cutoff < 2
}

// NewPupil returns a pupil from which retrieval can start, whose image in focus has about the given sigma.
// It has a little of each aberration that tells the two sides of focus apart, since with none the
// likelihood's gradient in them is zero.
func NewPupil(sigma float64) Pupil {
	p := Pupil{Cutoff: 1, Blur: 0.003, Aperture: 0.8, Axial: 0.1}
	p.Aberrations[0], p.Aberrations[1], p.Aberrations[4] = 0.05, 0.05, 0.05
	p.Cutoff = measureWidth(newPropagator().intensity(&p, 0), &p).Sigma() / sigma
	return p
}

// Derivatives draws the derivatives of emitters' images with respect to a pupil's coefficients. It keeps
// working memory.
type Derivatives struct {
	tables [Coefficients]*Table
	stamp  stamp
}

// Derivatives tabulates them coarsely. Their errors slow retrieval a little, but do not move its result.
func (p Pupil) Derivatives(defocus float64) *Derivatives {
	const coarse, step = 2.5, 0.02 // of the prior's spread
	g, propagate, d := pupilGrid(&p, defocus, coarse), newPropagator(), &Derivatives{}
	base := g.tabulate(&p, propagate, nil)
	for j := range d.tables {
		moved := p
		c := moved.coefficients()[j]
		*c.value += step * c.spread
		t := g.tabulate(&moved, propagate, nil)
		kernel.AddScaled(t.samples, t.samples, base.samples, -1)
		kernel.Affine(t.samples, t.samples, float32(1/(step*c.spread)), 0)
		d.tables[j] = t
	}
	return d
}

// Draw sets the Coefficients images from first on to the derivatives of all the emitters' light. It
// overwrites the image after them.
func (d *Derivatives) Draw(dst *Stack, first int, emitters []Emitter) {
	for j, t := range d.tables {
		sum := dst.Image(first + j)
		clear(sum)
		for _, e := range emitters {
			t.interpolate(&d.stamp, e, dst.Window, 0)
			t.place(dst, first+Coefficients, &d.stamp, 0)
			kernel.AddScaled(sum, sum, dst.Image(first+Coefficients), float32(e.Photons))
		}
	}
}

// Step returns the pupil after one step of Fisher scoring, and the gain in log posterior that the step
// promises. A coefficient that would cross a bound stops at it.
func (p Pupil) Step(score *mat.VecDense, information *mat.SymDense) (next Pupil, gain float64) {
	// Levenberg's damping, in units of the priors' precision. It keeps the coefficients that the emitters
	// say little about from following one sample's noise.
	const damping = 10
	all := p.coefficients()
	// In units of the priors' spreads.
	gradient, curvature := mat.NewVecDense(Coefficients, nil), mat.NewSymDense(Coefficients, nil)
	for i, c := range all {
		gradient.SetVec(i, score.AtVec(i)*c.spread-(*c.value-c.mean)/c.spread)
		for j, other := range all[:i+1] {
			curvature.SetSym(i, j, information.At(i, j)*c.spread*other.spread)
		}
		curvature.SetSym(i, i, curvature.At(i, i)*1.01+1+damping)
	}
	var step mat.VecDense
	for again := true; again; {
		var factor mat.Cholesky
		if !factor.Factorize(curvature) || factor.SolveVecTo(&step, gradient) != nil {
			return p, 0
		}
		again = false
		for i, c := range all {
			const stiff = 1e9
			to := *c.value + step.AtVec(i)*c.spread
			if bounded := min(max(to, c.least), c.most); math.Abs(bounded-to) > 0.01*c.spread && curvature.At(i, i) < stiff {
				curvature.SetSym(i, i, curvature.At(i, i)+stiff)
				gradient.SetVec(i, gradient.AtVec(i)+stiff*(bounded-*c.value)/c.spread)
				again = true
				break
			}
		}
	}
	// The linear model holds to about a third of a radian of phase.
	var phase float64
	for i := Coefficients - len(zernikes); i < Coefficients; i++ {
		phase = math.Hypot(phase, step.AtVec(i)*all[i].spread)
	}
	length := min(1, 0.35/phase)
	for i, c := range all {
		before := *c.value
		*c.value = min(max(before+length*step.AtVec(i)*c.spread, c.least), c.most)
		step.SetVec(i, *c.value-before)
	}
	return p, mat.Inner(&step, information, &step) / 2
}
