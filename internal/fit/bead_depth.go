package fit

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/psf"
)

// inDepth fits the PSF to a bead that was tracked, perhaps by one of its lobes. The errors grow with
// the misfit, as under a molecule that shines nearby. A bead that the PSF cannot describe keeps its place, and
// has the whole range of depths as its uncertainty.
func (f *Lone) inDepth(whole *camera.Exposure, bead locs.Molecule) locs.Molecule {
	left, top := f.openBead(whole, bead)
	bead, _ = f.fitBead(bead, emitter{X: bead.X - left, Y: bead.Y - top, Photons: max(bead.Photons, 1)}, left, top)
	return bead
}

// openBead opens the patch around a bead, and returns where it begins.
func (f *Lone) openBead(whole *camera.Exposure, bead locs.Molecule) (left, top float64) {
	p, traits := f.patch, f.model.PSF.Traits()
	around := f.model.Photons(whole, image.Rect(0, 0, 1, 1).Add(image.Pt(int(bead.X), int(bead.Y))).Inset(-traits.Reach))
	weights, level := frame.New(around.Width, around.Height), frame.New(around.Width, around.Height)
	for i, v := range around.Pix {
		if around.Pix[i], level.Pix[i] = 0, float32(bead.Background); kernel.Finite(v) {
			around.Pix[i], weights.Pix[i] = max(v, 0), 1
		}
	}
	p.open(f.model.PSF.At(bead.X, bead.Y), bounds(around.Frame), around.Frame, weights, level)
	return float64(around.Corner.X), float64(around.Corner.Y)
}

// fitBead completes inDepth from a start. It also returns the fit, unless the PSF cannot describe the bead.
func (f *Lone) fitBead(bead locs.Molecule, start emitter, left, top float64) (locs.Molecule, *fit) {
	p, traits := f.patch, f.model.PSF.Traits()
	best := f.fitAnyDepth(start, traits.Range)
	f.optimize(&best, 2*trialSteps, finalTolerance, math.Inf(1))
	var squares float64
	for i, precision := range p.precision {
		squares += float64(precision * (p.data[i] - p.model[i]) * (p.data[i] - p.model[i]))
	}
	e, misfit := best.emitters[0], max(squares/max(kernel.Total(p.pixelWeight), 1), 1)
	axial := math.Sqrt(misfit * f.variance(&best, defocusParameter))
	if math.Abs(e.Defocus) >= traits.Range || bead.Sigma > widestFiducial*f.pointWidth(e) || !(axial < traits.Range) {
		bead.ZUncertainty = traits.Range * traits.Depth
		return bead, nil
	}
	bead.X, bead.Y, bead.Z, bead.Photons = left+e.X, top+e.Y, e.Defocus*traits.Depth, e.Photons*psf.Brightness(f.model.PSF.Field, bead.X, bead.Y)
	bead.Uncertainty, bead.ZUncertainty = math.Sqrt(misfit*f.positionVariance(&best, 0)), axial*traits.Depth
	return bead, &best
}

// pointWidth is the width with which a bead is compared. Several views tell a ball from a point out of focus.
func (f *Lone) pointWidth(e emitter) float64 {
	if f.joint != nil {
		return f.sigma(e)
	}
	return f.prior.sigma
}

// beadRows returns the molecules of a frame's beads. In 3-D, lobes that were tracked apart give one.
func (f *Fitter) beadRows(whole *exposure) (rows []locs.Molecule) {
	for _, b := range whole.beads {
		m := b.Molecule
		if f.lone != nil && !b.point {
			m = f.lone.inDepth(whole.Exposure, m)
		}
		if f.lone == nil || !slices.ContainsFunc(rows, func(r locs.Molecule) bool { return math.Hypot(r.X-m.X, r.Y-m.Y) < r.Sigma }) {
			rows = append(rows, m)
		}
	}
	return rows
}
