package fit

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// The likelihood and the normal equations of several views. The usual parameters of a fit's emitters are followed by
// the further ones of each emitter in turn: its ratios, and any defocus that it has in a view of its own.

// inViews is what an emitter has in each view, beyond the position and the photons that they share.
type inViews struct {
	// ratio is the log of its photons over those in the first view. Defocus is unused there, and in three dimensions.
	ratio, defocus [MostViews]float64
	// These are set with the emitter's variances, and are those of a [Sighting]. Alone may be nil.
	ratioVariance [MostViews]float64
	alone         *[MostViews]Alone
}

// joint holds the views that a fitter sums.
type joint struct {
	views []*view
	// depth is the nanometres in a unit of the emitters' defocus, or zero if each view has its own.
	depth float64
	// further is the number of further parameters of an emitter.
	further int
	// own is that of the fit which is being drawn, and linearized what it was at the last linearize.
	own, linearized []inViews
	// levels is the result of levelVariances.
	levels []float64
	// proposal is the emitter of the coming trial whose views are not those of its nearest neighbour.
	proposal struct {
		emitter
		inViews
	}
}

// view is one view's part in a fit.
type view struct {
	*View
	// finder has its pixels, and is nil for a lone emitter.
	finder *fitFinder
	patch  *patch
	prior  *prior
	// index counts from 0. An emitter's further parameters have its ratio and its defocus at these places, or -1.
	index, ratioAt, defocusAt int
	// The emitters' coordinates start at firstCorner of the first view, and the patch's at corner of this one.
	firstCorner, corner [2]float64
	// lit is whether the patch has pixels, and slopes is the derivative of the map there.
	lit    bool
	slopes [2][2]float64
	// gain is that of the last elongation.
	gain float64
	// seen are the emitters last drawn, gram the sums of their columns, and terms the chain rule for those.
	seen  []emitter
	gram  []float32
	terms []term
}

// term says that a parameter of the fit changes a view's image by factor times a column of its patch.
type term struct {
	column, parameter int
	factor            float64
}

func newJoint(m *JointModel, priors []*prior) *joint {
	j := &joint{depth: priors[0].traits.Depth}
	for v, p := range priors {
		own := &view{View: &m.Views[v], patch: &patch{}, prior: p, index: v, ratioAt: -1, defocusAt: -1}
		if v > 0 {
			own.ratioAt, j.further = j.further, j.further+1
		}
		if v > 0 && j.depth == 0 && p.parameters > defocusParameter {
			own.defocusAt, j.further = j.further, j.further+1
		}
		j.views = append(j.views, own)
	}
	return j
}

// usual returns the views of an emitter of which nothing is known.
func (j *joint) usual() (own inViews) {
	for _, v := range j.views[1:] {
		own.ratio[v.index], own.defocus[v.index] = v.Ratio, v.prior.defocus.Mean
	}
	return own
}

// share is the part of an emitter's photons that a view has: the softmax of its log ratios.
func (j *joint) share(own *inViews, v int) float64 {
	sum := 1.0
	for u := range j.views {
		if u != v {
			sum += math.Exp(own.ratio[u] - own.ratio[v])
		}
	}
	return 1 / sum
}

// place returns where a view shows a place, and the defocus that it has there in three dimensions.
func (j *joint) place(v *view, e emitter) emitter {
	if v.To == nil {
		return e
	}
	x, y := e.X+v.firstCorner[0], e.Y+v.firstCorner[1]
	if j.depth > 0 {
		e.Defocus = v.prior.traits.Clamp((e.Defocus*j.depth + v.deeper(x, y)) / v.prior.traits.Depth)
	}
	x, y = v.To(x, y)
	e.X, e.Y = x-v.corner[0], y-v.corner[1]
	return e
}

// back is the inverse of place.
func (j *joint) back(v *view, e emitter) emitter {
	if v.To == nil {
		return e
	}
	x, y := v.From(e.X+v.corner[0], e.Y+v.corner[1])
	if j.depth > 0 {
		e.Defocus = j.views[0].prior.traits.Clamp((e.Defocus*v.prior.traits.Depth - v.deeper(x, y)) / j.depth)
	}
	e.X, e.Y = x-v.firstCorner[0], y-v.firstCorner[1]
	return e
}

// see returns an emitter as a view shows it.
func (j *joint) see(v *view, e emitter, own *inViews) emitter {
	seen := j.place(v, e)
	seen.Photons *= j.share(own, v.index)
	if v.index == 0 {
		return seen
	}
	// Each PSF counts photons against its own map of the brightness.
	seen.Photons *= psf.Brightness(j.views[0].PSF.Field, e.X+v.firstCorner[0], e.Y+v.firstCorner[1]) / psf.Brightness(v.PSF.Field, seen.X+v.corner[0], seen.Y+v.corner[1])
	if j.depth == 0 {
		seen.Defocus = own.defocus[v.index]
	}
	return seen
}

// seeAll sets the emitters that a view sees.
func (j *joint) seeAll(v *view, emitters []emitter) {
	v.seen = v.seen[:0]
	for k, e := range emitters {
		v.seen = append(v.seen, j.see(v, e, &j.own[k]))
	}
}

// aim takes the derivative of a view's map at the centre of its patch.
func (j *joint) aim(v *view, centre emitter) {
	at, right, below := j.place(v, centre), j.place(v, emitter{X: centre.X + 1, Y: centre.Y}), j.place(v, emitter{X: centre.X, Y: centre.Y + 1})
	v.slopes = [2][2]float64{{right.X - at.X, below.X - at.X}, {right.Y - at.Y, below.Y - at.Y}}
}

// cost completes [fitter.cost] with the views' likelihoods and the priors on the further parameters.
func (j *joint) cost(f *fitter, emitters []emitter) (cost float64) {
	for _, v := range j.views {
		j.seeAll(v, emitters)
		if v.lit {
			cost += v.patch.negativeLogLikelihood(v.seen, v.prior.parameters)
		}
	}
	add := func(prior Defocus, value, step float64) {
		c, slope, curvature := prior.cost(value)
		cost, f.slopes, f.curvatures = cost+c, append(f.slopes, slope*step), append(f.curvatures, curvature*step*step)
	}
	for k := range emitters {
		for _, v := range j.views[1:] {
			add(v.ratioPrior(), j.own[k].ratio[v.index], 1)
			if defocus := j.own[k].defocus[v.index]; v.defocusAt >= 0 {
				add(v.prior.defocus, defocus, v.prior.traits.Step(defocus))
			}
		}
	}
	return cost
}

// move takes a part of a step, which ends with the further parameters, from where the fit was linearized.
func (j *joint) move(step []float64, length float64) {
	step = step[len(step)-len(j.own)*j.further:]
	for k, own := range j.linearized {
		for _, v := range j.views[1:] {
			own.ratio[v.index] += length * step[k*j.further+v.ratioAt]
			if defocus := &own.defocus[v.index]; v.defocusAt >= 0 {
				*defocus = v.prior.traits.Clamp(*defocus + length*step[k*j.further+v.defocusAt]*v.prior.traits.Step(*defocus))
			}
		}
		j.own[k] = own
	}
}

// accumulate adds each view's Fisher information and score to a fit's, in its n parameters.
func (j *joint) accumulate(f *fitter, r *fit, n int) {
	j.linearized, f.scale = append(j.linearized[:0], j.own...), slices.Grow(f.scale[:0], n)
	for _, v := range j.views {
		if !v.lit {
			continue
		}
		residual := len(r.emitters) * v.prior.parameters
		stride := kernel.GramStride(residual + 1)
		v.patch.psf.Differentiate(&v.patch.columns, v.prior.parameters, v.seen)
		v.gram = kernel.Resize(v.gram, (residual+1)*stride)
		kernel.Gram(v.gram, v.patch.columns.Pix, v.patch.precision, residual+1)
		j.chain(f, v, r.emitters)
		// The terms are in the order of their columns, and only the lower triangles are kept.
		for i, p := range v.terms {
			sums := v.gram[p.column*stride:]
			for _, q := range v.terms[:i] {
				sum := float64(sums[q.column]) * p.factor * q.factor
				if p.parameter == q.parameter {
					sum *= 2
				}
				r.factor[max(p.parameter, q.parameter)*n+min(p.parameter, q.parameter)] += sum
			}
			r.factor[p.parameter*(n+1)] += float64(sums[p.column]) * p.factor * p.factor
			r.factor[n*n+p.parameter] += float64(v.gram[residual*stride+p.column]) * p.factor
		}
	}
}

// chain sets a view's terms: the chain rule from the parameters of the fit to those of the emitters as it sees them.
func (j *joint) chain(f *fitter, v *view, emitters []emitter) {
	v.terms = v.terms[:0]
	for k, e := range emitters {
		seen, usual, further := v.seen[k], k*f.prior.parameters, len(emitters)*f.prior.parameters+k*j.further
		add := func(column, parameter int, factor float64) {
			if factor != 0 {
				v.terms = append(v.terms, term{k*v.prior.parameters + column, parameter, factor * seen.Photons})
			}
		}
		add(photonParameter, usual+photonParameter, 1)
		for _, u := range j.views[1:] {
			if share := j.share(&j.own[k], u.index); u == v {
				add(photonParameter, further+u.ratioAt, 1-share)
			} else {
				add(photonParameter, further+u.ratioAt, -share)
			}
		}
		widths := f.sigma(e) / v.patch.psf.Sigma(seen.Defocus)
		for axis, slopes := range v.slopes {
			add(xParameter+axis, usual+xParameter, widths*slopes[0])
			add(xParameter+axis, usual+yParameter, widths*slopes[1])
		}
		switch {
		case j.depth > 0:
			add(defocusParameter, usual+defocusParameter, j.depth/v.prior.traits.Depth)
		case v.defocusAt >= 0:
			add(defocusParameter, further+v.defocusAt, 1)
		case v.prior.parameters > defocusParameter:
			add(defocusParameter, usual+defocusParameter, 1)
		}
	}
}

// alone takes one step of the view's own fit of a lone emitter, from the sums of the last linearize.
func (v *view) alone() Alone {
	const n = defocusParameter + 1
	var factor [(n + 1) * n]float64
	stride, photons, unit := kernel.GramStride(n+1), v.seen[0].Photons, v.prior.traits.Depth
	for i := range n {
		for k := range i + 1 {
			factor[i*n+k] = float64(v.gram[i*stride+k]) * photons * photons
		}
		factor[i*(n+1)] += 1e-6
		factor[n*n+i] = float64(v.gram[n*stride+i]) * photons
	}
	cholesky(factor[:], n)
	inverse := factor[defocusParameter*(n+1)] // The last parameter needs no substitution.
	a := Alone{Deeper: factor[n*n+defocusParameter] * inverse * unit, DeeperVariance: inverse * inverse * unit * unit}
	factor[n*n+defocusParameter] = 0 // which holds the depth
	step, sigma := backSubstitute(make([]float64, 0, n), factor[:], n), v.patch.psf.Sigma(v.seen[0].Defocus)
	spread := factor[yParameter*(n+1)] * sigma
	a.Right, a.Down, a.Variance = step[xParameter]*sigma, step[yParameter]*sigma, spread*spread
	return a
}
