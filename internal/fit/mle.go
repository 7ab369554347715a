package fit

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
)

// The joint fit of a few emitters: maximum likelihood (MLE) with the priors of the package's objective,
// by Fisher scoring. The inverse of the Fisher information is the Cramér-Rao lower bound (CRLB), from
// which the uncertainties come, and its determinant gives Laplace's approximation to the evidence.
//
// The steps in an emitter's parameters are relative, so that all are of one size: in photons as a
// share of them, in X and Y in sigmas of its PSF, and in its defocus as its PSF defines.

// The order of an emitter's parameters.
const (
	photonParameter = iota
	xParameter
	yParameter
	defocusParameter
)

// fit is a set of emitters, with how well they explain the patches.
type fit struct {
	emitters []emitter
	// views has an entry for each emitter in a joint fit.
	views []inViews
	// cost is minus the log of the posterior density. marginalCost is minus the log of its integral over
	// the parameters, the evidence. Neither includes the emitterPenalty.
	cost, marginalCost float64
	// factor is what cholesky makes of the cost's curvature.
	factor []float64
}

// fitter fits emitters to a patch.
type fitter struct {
	patch *patch
	prior prior
	// joint is nil for one view. Otherwise it holds a patch of each, of which this is the first, and sums them.
	joint *joint

	gram        []float32
	step, scale []float64
	// The derivatives of the prior on each parameter of the emitters last drawn.
	slopes, curvatures []float64
	tried              []emitter
	// anchors has an entry for each emitter in a fit through time, and is otherwise empty.
	anchors []anchors
}

func newFitter(p prior) fitter { return fitter{patch: &patch{}, prior: p} }

// sigma is the width of an emitter in the first view.
func (f *fitter) sigma(e emitter) float64 { return f.patch.psf.Sigma(e.Defocus) }

// cost draws the emitters and returns minus the log of their posterior density.
func (f *fitter) cost(emitters []emitter) (cost float64) {
	if f.joint == nil {
		cost = f.patch.negativeLogLikelihood(emitters, f.prior.parameters)
	}
	f.slopes, f.curvatures = f.slopes[:0], f.curvatures[:0]
	for _, e := range emitters {
		c, slope, curvature := f.prior.photons(e.Photons)
		cost, f.slopes, f.curvatures = cost+c, append(f.slopes, slope, 0, 0), append(f.curvatures, curvature, 0, 0)
		if f.prior.parameters > defocusParameter {
			c, slope, curvature = f.prior.defocus.cost(e.Defocus)
			step := f.prior.traits.Step(e.Defocus)
			cost, f.slopes, f.curvatures = cost+c, append(f.slopes, slope*step), append(f.curvatures, curvature*step*step)
		}
	}
	if f.joint != nil {
		cost += f.joint.cost(f, emitters)
	}
	return cost + f.anchorCost(emitters)
}

// size is the number of a fit's parameters.
func (f *fitter) size(r *fit) int {
	if f.joint != nil {
		return len(r.emitters) * (f.prior.parameters + f.joint.further)
	}
	return len(r.emitters) * f.prior.parameters
}

// optimize takes at most the given number of steps, while one promises to lower the cost by tolerance.
// It gives up early once marginalCost cannot be expected to get below target. The patches are left drawn
// with the emitters.
func (f *fitter) optimize(r *fit, steps int, tolerance, target float64) {
	if f.joint != nil {
		f.joint.own = r.views
	}
	r.cost = f.cost(r.emitters)
	for done := 0; ; done++ {
		gain, occam := f.linearize(r)
		r.marginalCost = r.cost + occam
		if done == steps || gain < tolerance || (done > 0 && r.marginalCost-remainingGains*gain-remainingSlack > target) {
			return
		}
		if !f.descend(r) {
			f.cost(r.emitters)
			return
		}
	}
}

// descend takes as much of the step as lowers the cost, and reports whether any did.
func (f *fitter) descend(r *fit) bool {
	var longest float64
	for _, d := range f.step {
		longest = max(longest, math.Abs(d))
	}
	if !kernel.Finite(longest) {
		return false
	}
	length, per := min(1, maxStep/longest), f.prior.parameters
	for range 3 {
		f.tried = f.tried[:0]
		for k, e := range r.emitters {
			d, sigma := f.step[k*per:], f.sigma(e)
			e.Photons, e.X, e.Y = e.Photons*(1+length*d[photonParameter]), e.X+length*d[xParameter]*sigma, e.Y+length*d[yParameter]*sigma
			if per > defocusParameter {
				e.Defocus = f.prior.traits.Clamp(e.Defocus + length*d[defocusParameter]*f.prior.traits.Step(e.Defocus))
			}
			f.tried = append(f.tried, e)
		}
		if f.joint != nil {
			f.joint.move(f.step, length)
		}
		if cost := f.cost(f.tried); cost < r.cost {
			r.cost = cost
			copy(r.emitters, f.tried)
			return true
		}
		length /= 3
	}
	if f.joint != nil {
		copy(r.views, f.joint.linearized)
	}
	return false
}

// linearize factors the curvature at the emitters last drawn and solves for the step. It returns the
// gain that the step promises, and the Occam term: minus the log of the volume of the posterior.
func (f *fitter) linearize(r *fit) (gain, occam float64) {
	per, n := f.prior.parameters, f.size(r)
	if n == 0 {
		return 0, 0
	}
	// The first n rows are the Fisher information. Row n, that of the residual, is the score.
	r.factor = append(r.factor[:0], make([]float64, (n+1)*n)...)
	f.gram = kernel.Resize(f.gram, (n+1)*kernel.GramStride(n+1))
	if f.joint != nil {
		f.joint.accumulate(f, r, n)
	} else {
		f.accumulate(r, n)
	}
	for k := range r.emitters {
		x, y := k*per+xParameter, k*per+yParameter
		extra := f.positionPrecision(r.emitters, k, (r.factor[x*(n+1)]+r.factor[y*(n+1)])/2)
		f.curvatures[x], f.curvatures[y] = extra, extra
	}
	f.addAnchors(r)
	score := r.factor[n*n:]
	for i := range score {
		// The sums have the rounding of float32, which must not make a singular matrix indefinite.
		r.factor[i*(n+1)] += f.curvatures[i] + 1e-5*r.factor[i*(n+1)]
		score[i] -= f.slopes[i]
	}
	logRoot := cholesky(r.factor, n)
	for i := n - 1; i >= 0; i-- {
		gain += score[i] * score[i] / 2
	}
	f.step = backSubstitute(f.step[:0], r.factor, n)
	return gain, logRoot - float64(n)/2*math.Log(2*math.Pi)
}

// accumulate adds the patch's normal equations for n parameters to the fit's factor.
func (f *fitter) accumulate(r *fit, n int) {
	p, per, stride := f.patch, f.prior.parameters, kernel.GramStride(n+1)
	p.psf.Differentiate(&p.columns, per, r.emitters)
	kernel.Gram(f.gram, p.columns.Pix, p.precision, n+1)
	f.scale = f.scale[:0]
	for _, e := range r.emitters {
		for range per {
			f.scale = append(f.scale, e.Photons)
		}
	}
	f.scale = append(f.scale, 1)
	for i, scale := range f.scale {
		row := r.factor[i*n:][:min(i+1, n)]
		for j, g := range f.gram[i*stride:][:len(row)] {
			row[j] += float64(g) * scale * f.scale[j]
		}
	}
}

// positionPrecision is added to the Fisher information on emitter k's position, where Laplace's
// approximation would otherwise give the posterior an unbounded volume. That happens in two cases.
// A very dim emitter has no information, and is held to an area of two squared sigmas. Two emitters
// that coincide have none on their separation, since the likelihood is quartic in it; a parabola of
// the same volume has about the square root of the information that each has alone.
func (f *fitter) positionPrecision(emitters []emitter, k int, information float64) float64 {
	sigma := f.sigma(emitters[k])
	return math.Pi + math.Sqrt(information)*max(1-f.patch.nearestSquared(emitters, k)/(sigma*sigma), 0)
}

// positionVariance returns the CRLB on one axis of emitter k's position, in squared pixels.
func (f *fitter) positionVariance(r *fit, k int) float64 {
	first, sigma := k*f.prior.parameters, f.sigma(r.emitters[k])
	return (f.variance(r, first+xParameter) + f.variance(r, first+yParameter)) / 2 * sigma * sigma
}

// variance returns the CRLB on a parameter of the fit, with all the others free. Those of the first emitter come first.
func (f *fitter) variance(r *fit, parameter int) float64 {
	return inverseDiagonal(r.factor, f.scale, f.size(r), parameter)
}

// levelVariances returns what a level of background adds to the variance of each parameter, if it is free
// too and pixels outside the first patch give some information on it. It follows linearize, and the result lasts until the next.
func (f *fitter) levelVariances(r *fit, outside float64) []float64 {
	per, view := f.prior.parameters, f.patch
	n := len(r.emitters) * per
	// The last row of the factor is done with, and takes the level's information with each parameter.
	for i := range n {
		r.factor[n*n+i] = kernel.Dot(view.columns.Image(i), view.precision) * r.emitters[i/per].Photons
	}
	return f.freeLevel(r, kernel.Total(view.precision)+outside)
}

// freeLevel completes levelVariances, given the level's own information.
func (f *fitter) freeLevel(r *fit, information float64) []float64 {
	n := f.size(r)
	shared := r.factor[n*n:][:n]
	for i := range shared {
		for k, l := range r.factor[i*n:][:i] {
			shared[i] -= l * shared[k]
		}
		shared[i] *= r.factor[i*n+i]
		information -= shared[i] * shared[i]
	}
	f.step = backSubstitute(f.step[:0], r.factor, n)
	for i, slope := range f.step {
		f.step[i] = slope * slope / max(information, 1e-6)
	}
	return f.step
}
