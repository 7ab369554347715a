package psf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Phase retrieval from beads or from the emitters themselves, as in Xu et al., "Three-dimensional nanoscopy of whole
// cells and tissues with in situ point spread function retrieval", by the maximum likelihood of Liu et
// al., "Universal inverse modeling of point spread functions for SMLM localization and microscope
// characterization". The caller fits emitters and finds the score and the Fisher information for the
// pupil's coefficients at each. This file sums them, chooses which maps they call for, and takes the step.

const (
	// The unknowns are the pupil's coefficients, then the terms of the aberrations' maps, then those of the focus's.
	unknowns = int(coefficients) + (mapped+1)*terms
	// A degree of a map is taken up if it makes the data exp(leastMapEvidence) times as likely, its terms being integrated out,
	// and varies by leastMapPhase radians. Noise alone then gives a map to under one stack in a thousand, and a smaller
	// one changes an image by under 2 %.
	leastMapEvidence, leastMapPhase = 6, 0.025
	// The linear model holds to about a third of a radian of phase.
	longestStep = 0.35
	// Levenberg's damping, in units of the priors' precision. It keeps the coefficients that the emitters
	// say little about from following one sample's noise.
	damping = 10
)

// mapSpreads has the prior spread, in radians, of a map's terms of each degree. By Seidel's theory coma is linear, and
// astigmatism and focus are quadratic.
var mapSpreads = [...]float64{0.2, 0.15, 0.12, 0.04}

// mapKinds has the maps that are taken up together. The last is the focus's.
var mapKinds = [...][]int{{0, 1}, {2, 3}, {4}, {5, 6}, {mapped}}

func termOf(of, term int) int { return int(coefficients) + of*terms + term }

func (m *Model) unknown(i int) *float64 {
	switch of := (i - int(coefficients)) / terms; {
	case i < int(coefficients):
		return m.Pupil.value(Coefficient(i))
	case of < mapped:
		return &m.Maps.Aberrations[of][i-termOf(of, 0)]
	}
	return &m.Maps.Focus[i-termOf(mapped, 0)]
}

// phase is the radians, root mean square over the pupil and the field, in a unit of an unknown. It is zero for one that is no phase.
func (m *Model) phase(i int) float64 {
	switch {
	case i < int(Aberration):
		return 0
	case i < termOf(mapped, 0):
		return 1
	}
	return RimPhase / m.Pupil.Unit() / math.Sqrt(12)
}

// Evidence is the log-likelihood of a model's unknowns, to second order about one model.
type Evidence struct {
	model       Model
	score       []float64
	information *mat.SymDense
}

// NewEvidence returns that of no data.
func NewEvidence(about Model) *Evidence {
	return &Evidence{about, make([]float64, unknowns), mat.NewSymDense(unknowns, nil)}
}

// Eliminate leaves unknown k of some normal equations free, under a prior of a precision. Their right side is one of their rows.
func Eliminate(a *mat.SymDense, k int, precision float64) {
	if pivot := a.At(k, k) + precision; pivot > 0 {
		a.SymRankOne(a, -1/pivot, mat.NewVecDense(a.SymmetricDim(), mat.Row(nil, k, a)))
	}
}

// Add takes in a share of the normal equations of the emitters at a place. Their last unknowns are those of the derivatives, and
// the row right is the score. The aberrations there may differ from the maps by a scatter, in radians.
func (e *Evidence) Add(x, y float64, d *Derivatives, a *mat.SymDense, right int, share, scatter float64) {
	first, values := a.SymmetricDim()-d.Len(), e.model.Maps.Terms(x, y)
	type part struct {
		unknown, row int
		factor       float64
	}
	parts := make([]part, 0, unknowns)
	for j, c := range d.of {
		if parts = append(parts, part{int(c), first + j, 1}); c >= Aberration && scatter > 0 {
			Eliminate(a, first+j, 1/(scatter*scatter))
		}
	}
	for of := range mapped + 1 {
		c := Aberration + Coefficient(of)
		if of == mapped {
			c = Focus
		}
		for j, term := slices.Index(d.of, c), 0; j >= 0 && term < terms; term++ {
			parts = append(parts, part{termOf(of, term), first + j, values[term]})
		}
	}
	row, sums := make([]float64, a.SymmetricDim()), e.information.RawSymmetric()
	for i, p := range parts {
		if i == 0 || p.row != parts[i-1].row {
			mat.Row(row, p.row, a)
		}
		factor, sum := share*p.factor, sums.Data[p.unknown*sums.Stride:]
		e.score[p.unknown] += factor * row[right]
		for _, q := range parts[i:] {
			sum[q.unknown] += factor * q.factor * row[q.row]
		}
	}
}

// Include adds the evidence of other data, whose maps span the same area. It may be nil.
func (e *Evidence) Include(other *Evidence) {
	if other == nil {
		return
	}
	moved := mat.NewVecDense(unknowns, nil)
	for i := range unknowns {
		moved.SetVec(i, *e.model.unknown(i)-*other.model.unknown(i))
	}
	moved.MulVec(other.information, mat.VecDenseCopyOf(moved))
	floats.Add(e.score, other.score)
	floats.Sub(e.score, moved.RawVector().Data)
	e.information.AddSym(e.information, other.information)
}

// OnAberrations returns what the evidence says of the aberrations alone, as that of data which a model fits best.
// Unless the data's places hold for that model's maps, it says nothing of those.
func (e *Evidence) OnAberrations(best Model, placed bool) *Evidence {
	kept, end := NewEvidence(best), int(coefficients)
	if placed {
		end = unknowns
	}
	for i := int(Aberration); i < end; i++ {
		for j := i; j < end; j++ {
			kept.information.SetSym(i, j, e.information.At(i, j))
		}
	}
	return kept
}

// free is an unknown that is retrieved, with its prior.
type free struct {
	index int
	Normal
}

// equations returns the gradient and the curvature of the log posterior, in units of the priors' spreads.
func (e *Evidence) equations(all []free) (*mat.VecDense, *mat.SymDense) {
	gradient, curvature := mat.NewVecDense(len(all), nil), mat.NewSymDense(len(all), nil)
	for i, f := range all {
		gradient.SetVec(i, e.score[f.index]*f.Spread-(*e.model.unknown(f.index)-f.Mean)/f.Spread)
		for j, other := range all[:i+1] {
			curvature.SetSym(i, j, e.information.At(f.index, other.index)*f.Spread*other.Spread)
		}
		curvature.SetSym(i, i, curvature.At(i, i)+1)
	}
	return gradient, curvature
}

// integrate returns the logarithm of the posterior's integral over some unknowns, and the step to its peak.
func (e *Evidence) integrate(all []free) (logEvidence float64, step *mat.VecDense) {
	if len(all) == 0 {
		return 0, nil
	}
	gradient, curvature := e.equations(all)
	step = mat.NewVecDense(len(all), nil)
	var factor mat.Cholesky
	if !factor.Factorize(curvature) || factor.SolveVecTo(step, gradient) != nil {
		return math.Inf(-1), step
	}
	return (mat.Dot(step, gradient) - factor.LogDet()) / 2, step
}

// choose lists the unknowns to retrieve: the prior's coefficients, the maps that the model has, and one by one those that the evidence asks for.
func (e *Evidence) choose(prior Prior) (all []free) {
	m := &e.model
	for c, n := range prior.Values {
		if n.Spread > 0 {
			all = append(all, free{c, n})
		}
	}
	var candidates [][]free
	for _, kind := range mapKinds {
		if prior.Degree == 0 || kind[0] == mapped && !prior.Focus {
			continue
		}
		for degree := 1; degree < len(mapSpreads); degree++ {
			var group []free
			for _, of := range kind {
				for i := termOf(of, firstTerm[degree]); i < termOf(of, firstTerm[degree+1]); i++ {
					group = append(group, free{i, Normal{0, mapSpreads[degree] / m.phase(i)}})
				}
			}
			if slices.ContainsFunc(group, func(f free) bool { return *m.unknown(f.index) != 0 }) {
				all = append(all, group...)
			} else if degree <= prior.Degree {
				candidates = append(candidates, group)
			}
		}
	}
	// Where the mean pupil is fixed, the mean of a map makes up for it. It is free in every trial, so that no map gains by standing in for it.
	for of := 0; of < mapped && prior.Degree > 0; of++ {
		if prior.Values[Aberration+Coefficient(of)].Spread == 0 {
			all = append(all, free{termOf(of, 0), Normal{0, mapSpreads[0]}})
		}
	}
	for {
		without, _ := e.integrate(all)
		best, most := -1, without+leastMapEvidence
		for k, group := range candidates {
			with, step := e.integrate(slices.Concat(all, group))
			var phase float64
			for i, f := range group {
				phase = math.Hypot(phase, step.AtVec(len(all)+i)*f.Spread*m.phase(f.index))
			}
			if with > most && phase > leastMapPhase {
				best, most = k, with
			}
		}
		if best < 0 {
			break
		}
		all, candidates = append(all, candidates[best]...), slices.Delete(candidates, best, best+1)
	}
	even := func(constant free) bool {
		return !slices.ContainsFunc(all, func(f free) bool { return f.index > constant.index && f.index < constant.index+terms })
	}
	return slices.DeleteFunc(slices.Clone(all), func(f free) bool { return f.index >= termOf(0, 0) && (f.index-termOf(0, 0))%terms == 0 && even(f) })
}

// Change returns by how much a coefficient would change if it were retrieved with the others of a prior, and its standard error.
func (e *Evidence) Change(c Coefficient, prior Prior) (change, standardError float64) {
	all := e.choose(prior)
	i := slices.IndexFunc(all, func(f free) bool { return f.index == int(c) })
	gradient, curvature := e.equations(all)
	var inverse mat.Dense
	if i < 0 || inverse.Inverse(curvature) != nil {
		return 0, math.Inf(1)
	}
	return mat.Dot(inverse.RowView(i), gradient) * all[i].Spread, math.Sqrt(inverse.At(i, i)) * all[i].Spread
}

// Step returns the model after one step of Fisher scoring, and the gain in log-likelihood that the step
// promises. A coefficient that would cross a bound stops at it.
func (e *Evidence) Step(prior Prior) (next Model, gain float64) {
	next = e.model
	all := e.choose(prior)
	if len(all) == 0 {
		return next, 0
	}
	bounded := func(f free, to float64) float64 {
		if f.index >= int(coefficients) {
			return to
		}
		least, most := e.model.Pupil.bounds(Coefficient(f.index))
		return min(max(to, least), most)
	}
	gradient, curvature := e.equations(all)
	for i := range all {
		curvature.SetSym(i, i, (curvature.At(i, i)-1)*1.01+1+damping)
	}
	var step mat.VecDense
	for again := true; again; {
		var factor mat.Cholesky
		if !factor.Factorize(curvature) || factor.SolveVecTo(&step, gradient) != nil {
			return next, 0
		}
		again = false
		for i, f := range all {
			const stiff = 1e9
			from := *next.unknown(f.index)
			if to := from + step.AtVec(i)*f.Spread; math.Abs(bounded(f, to)-to) > 0.01*f.Spread && curvature.At(i, i) < stiff {
				curvature.SetSym(i, i, curvature.At(i, i)+stiff)
				gradient.SetVec(i, gradient.AtVec(i)+stiff*(bounded(f, to)-from)/f.Spread)
				again = true
				break
			}
		}
	}
	var phase float64
	for i, f := range all {
		phase = math.Hypot(phase, step.AtVec(i)*f.Spread*next.phase(f.index))
	}
	length, moved := min(1, longestStep/phase), mat.NewVecDense(unknowns, nil)
	for i, f := range all {
		value := next.unknown(f.index)
		before := *value
		*value = bounded(f, before+length*step.AtVec(i)*f.Spread)
		moved.SetVec(f.index, *value-before)
	}
	return next, mat.Inner(moved, e.information, moved) / 2
}
