package fit

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// Retrieval sums the score and the Fisher information for the pupil's coefficients over fitted emitters.
// Each group's own parameters and a level of background are left free, and so are eliminated: otherwise
// they would keep the pupil where it is, having been fitted to it.
type Retrieval struct {
	derivatives *psf.Derivatives
	Score       *mat.VecDense
	Information *mat.SymDense

	gram   []float32
	matrix []float64
}

// NewRetrieval returns one with no emitters, for the pupil that has the given derivatives.
func NewRetrieval(derivatives *psf.Derivatives) *Retrieval {
	return &Retrieval{derivatives: derivatives, Score: mat.NewVecDense(psf.Coefficients, nil), Information: mat.NewSymDense(psf.Coefficients, nil)}
}

// Add takes in the emitters of a solved crop.
func (r *Retrieval) Add(solved Solution) {
	s := solved.search
	s.indexEmitters()
	counted := make([]bool, len(s.emitters))
	for i, e := range s.emitters {
		if counted[i] || !solved.Inner(e.emitter) {
			continue
		}
		if s.margin = retrievalMargin; s.openGroup(e.emitter, i) {
			fresh := 0.0
			for _, n := range s.group {
				if !counted[n.index] {
					fresh, counted[n.index] = fresh+1, true
				}
			}
			r.addGroup(&s.fitter, s.best.emitters, fresh/float64(len(s.group)))
		}
		s.margin = fitMargin
	}
}

// addGroup adds a share of what a group of emitters says.
func (r *Retrieval) addGroup(f *fitter, emitters []emitter, share float64) {
	// The columns are the emitters' parameters, the residual, the level, and the coefficients.
	per, p := f.prior.parameters, f.views[0]
	n := len(emitters) * per
	size := n + 2 + psf.Coefficients
	p.columns.Reserve(size + 1)
	f.cost(emitters)
	p.differentiate(emitters, per, p.psf)
	p.columns.Reserve(size + 1) // The memory is there, so the images stay.
	level := p.columns.Image(n + 1)
	for i := range level {
		level[i] = 1
	}
	r.derivatives.Draw(&p.columns, n+2, emitters)
	stride := kernel.GramStride(size)
	r.gram = kernel.Resize(r.gram, size*stride)
	kernel.Gram(r.gram, p.columns.Pix, p.precision, size)

	scale := func(i int) float64 {
		if i < n {
			return emitters[i/per].Photons
		}
		return 1
	}
	r.matrix = append(r.matrix[:0], make([]float64, size*size)...)
	a := mat.NewSymDense(size, r.matrix)
	for i := range size {
		for j := 0; j <= i; j++ {
			a.SetSym(i, j, float64(r.gram[i*stride+j])*scale(i)*scale(j))
		}
	}
	for i := range n {
		a.SetSym(i, i, a.At(i, i)*(1+1e-4)+max(f.curvatures[i], math.Pi))
		a.SetSym(i, n, a.At(i, n)-f.slopes[i])
	}
	for k := range n + 2 {
		if pivot := a.At(k, k); k != n && pivot > 0 {
			a.SymRankOne(a, -1/pivot, mat.NewVecDense(size, mat.Row(nil, k, a)))
		}
	}
	if !kernel.Finite(mat.Sum(a)) {
		return
	}
	for i := range psf.Coefficients {
		r.Score.SetVec(i, r.Score.AtVec(i)+share*a.At(n, n+2+i))
		for j := 0; j <= i; j++ {
			r.Information.SetSym(i, j, r.Information.At(i, j)+share*a.At(n+2+i, n+2+j))
		}
	}
}
