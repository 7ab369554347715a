package fit

import (
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Lone fits one emitter of a tabulated PSF, with priors so wide that they do not count.
type Lone struct {
	fitter
	model Model
}

// NewLone returns the one for a model.
func NewLone(m Model) *Lone {
	m.Priors.Defocus.Spread, m.Priors.Brightness.Spread = 100*m.PSF.Traits().MostDefocus, 100
	return &Lone{newFitter(newPrior(&m)), m}
}

// open makes the patch a square of the PSF's size on an even background, and returns an emitter in its middle.
func (f *Lone) open(x, y float64, level float32) (*patch, emitter) {
	p, reach := f.patch, f.model.PSF.Traits().Reach
	ones := frame.New(2*reach+1, 2*reach+1)
	kernel.Fill(ones.Pix, 1)
	p.open(f.model.PSF.At(x, y), bounds(ones), ones, ones, ones)
	kernel.Fill(p.fixed, level)
	return p, emitter{X: float64(reach) + x - math.Floor(x), Y: float64(reach) + y - math.Floor(y)}
}

// Bounds returns the Cramér-Rao bounds on one axis and on the defocus, for an emitter of the median brightness at a place,
// on a level of background. It is ambiguous if a fit that starts on the other side of focus stays there, and is nearly as good.
func (f *Lone) Bounds(x, y, defocus, focus, level float64) (lateral, axial float64, ambiguous bool) {
	p, e := f.open(math.Floor(x)+0.5, math.Floor(y)+0.5, float32(max(level, MinBackground)))
	e.Photons, e.Defocus = f.prior.median, defocus
	r := fit{emitters: []emitter{e}}
	p.draw(p.data, r.emitters, 1, 1)
	f.optimize(&r, 0, 0, math.Inf(1))
	lateral, axial = math.Sqrt(f.positionVariance(&r, 0)), math.Sqrt(f.variance(&r, defocusParameter))
	own, mirrored := r.cost, p.psf.Traits().Clamp(2*focus-defocus)
	r.emitters[0].Defocus = mirrored
	f.optimize(&r, 4*trialSteps, finalTolerance, math.Inf(1))
	return lateral, axial, r.cost-own < ambiguousCost && math.Abs(r.emitters[0].Defocus-defocus) > math.Abs(mirrored-defocus)/2
}

// Defocus returns that which is fitted, within a reach of zero, to an image of the PSF's size. It shows a bead
// at a place of the frame, on no background.
func (f *Lone) Defocus(image frame.Frame, x, y, reach float64) float64 {
	// The bead's gain is unknown, so it is fitted nearly by least squares.
	const level = 1000
	p, e := f.open(x, y, level)
	scale := level / (slices.Max(image.Pix)/4 + 1e-20)
	p.data = p.cut(p.data, image)
	kernel.Affine(p.data, p.data, scale, level)
	e.Photons = max(kernel.Total(image.Pix)*float64(scale), 1)
	return f.fitAnyDepth(e, reach).emitters[0].Defocus
}

// fitAnyDepth returns the best fit of one emitter that starts at evenly spaced depths, within a reach of zero.
func (f *Lone) fitAnyDepth(e emitter, reach float64) fit {
	const starts = 5
	best := fit{cost: math.Inf(1)}
	for k := range starts {
		e.Defocus = (float64(2*k+1)/starts - 1) * reach
		r := fit{emitters: []emitter{e}}
		if f.joint != nil {
			r.views = []inViews{f.joint.usual()}
		}
		if f.optimize(&r, 2*trialSteps, trialTolerance, math.Inf(1)); !(r.cost >= best.cost) {
			best = r
		}
	}
	return best
}
