package fit

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// An emitter's aberrations may differ from the model's by emitterScatter, in radians. Derived: that is what about 20,000 photons
// can tell, so no single bright spot decides a map.
const emitterScatter = 0.05

// Retrieval sums the score and the Fisher information for the pupil's coefficients over fitted emitters.
// Each group's own parameters and a level of background are left free, and so are eliminated: otherwise
// they would keep the pupil where it is, having been fitted to it.
type Retrieval struct {
	derivatives *psf.Derivatives
	scatter     float64
	Evidence    *psf.Evidence
	// Lights has the logarithm of each emitter's true photons, at its place in the frame.
	Lights []psf.Sample

	gram   []float32
	matrix []float64
}

// NewRetrieval returns one with no emitters, for the model that has the given derivatives.
// Alike is whether all are taken to have one pupil exactly, as where they alone must show it.
func NewRetrieval(m psf.Model, derivatives *psf.Derivatives, alike bool) *Retrieval {
	r := &Retrieval{derivatives: derivatives, Evidence: psf.NewEvidence(m)}
	if !alike {
		r.scatter = emitterScatter
	}
	return r
}

// Add takes in the emitters of a solved crop.
func (r *Retrieval) Add(solved Solution) {
	s := solved.search
	s.indexEmitters()
	counted := make([]bool, len(s.emitters))
	for i, e := range s.emitters {
		if !solved.Inner(e.emitter) {
			continue
		}
		x, y := e.X+float64(s.corner.X), e.Y+float64(s.corner.Y)
		if r.Lights = append(r.Lights, psf.Sample{X: x, Y: y, Value: math.Log(e.Photons * psf.Brightness(s.field, x, y))}); counted[i] {
			continue
		}
		if s.margin = retrievalMargin; s.openGroup(e.emitter, i) {
			fresh := 0.0
			for _, n := range s.group {
				if !counted[n.index] {
					fresh, counted[n.index] = fresh+1, true
				}
			}
			r.addGroup(&s.fitter, s.best.emitters, x, y, fresh/float64(len(s.group)))
		}
		s.margin = fitMargin
	}
}

// addGroup adds a share of what a group of emitters at a place says.
func (r *Retrieval) addGroup(f *fitter, emitters []emitter, x, y, share float64) {
	// The columns are the emitters' parameters, the residual, the level, and the coefficients.
	per, p := f.prior.parameters, f.patch
	n := len(emitters) * per
	size := n + 2 + r.derivatives.Len()
	p.columns.Reserve(size + 1)
	f.cost(emitters)
	p.psf.Differentiate(&p.columns, per, emitters)
	p.columns.Reserve(size + 1) // The memory is there, so the images stay.
	level := p.columns.Image(n + 1)
	for i := range level {
		level[i] = 1
	}
	r.derivatives.Draw(&p.columns, n+2, p.psf, emitters)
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
		if k != n {
			psf.Eliminate(a, k, 0)
		}
	}
	if kernel.Finite(mat.Sum(a)) {
		r.Evidence.Add(x, y, r.derivatives, a, n, share, r.scatter)
	}
}
