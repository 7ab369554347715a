package fit

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/tile"
)

// rows returns those of a solved tile, and adds its core to the residuals. Emitters beyond the PSF's range have none.
func (f *fitFinder) rows(t tile.Tile, residuals residual.Grid) (rows []locs.Molecule) {
	s, limit := f.search, f.prior.traits.Range
	var beyond []emitter
	for _, e := range s.emitters {
		if math.Abs(e.Defocus) >= limit {
			beyond = append(beyond, e.emitter)
		}
	}
	noise := f.addPixels(t, residuals)
	for _, e := range s.molecules(&f.model.Priors) {
		m, defocus := f.molecule(e)
		if max(math.Abs(e.Defocus), math.Abs(defocus)) >= limit || s.underUnmeasured(e.emitter, beyond) || f.model.Camera.Stop.Hides(m.X, m.Y) {
			continue
		}
		rows = append(rows, m)
		if holds(t.Core.Sub(t.Area.Min), e.X, e.Y, 0) {
			residuals.At(t.Area.Min.X+int(e.X), t.Area.Min.Y+int(e.Y)).Add(residual.Sums{Rows: 1, Crowded: min(e.neighbours, 1), Doubtful: f.doubt(e, m.Uncertainty, noise)})
		}
	}
	return rows
}

// molecule states an emitter with its uncertainties, and returns the defocus that gave its depth.
func (f *fitFinder) molecule(e tileEmitter) (m locs.Molecule, defocus float64) {
	s, p := f.tile, &f.search.fitter.prior
	// The fit's variances are those of a noise that the sensitivity has scaled.
	lateral, axial := math.Sqrt(e.positionVariance)*f.sensitivity, math.Sqrt(e.defocusVariance)*f.sensitivity
	wobble := p.traits.Wobble * math.Hypot(e.Defocus-f.prior.defocus.Mean, axial)
	level := float64(s.background.Pix[s.pixel(e.X, e.Y)])
	m = locs.Molecule{
		X: e.X + float64(s.corner.X), Y: e.Y + float64(s.corner.Y), Sigma: math.Hypot(s.sigma(e.emitter), math.Sqrt(e.blur)), Photons: e.Photons,
		Background: level, BackgroundStd: math.Sqrt(level), Uncertainty: math.Hypot(lateral, wobble/math.Sqrt2),
	}
	m.Blink = int(e.blink)
	m.Photons *= psf.Brightness(s.field, m.X, m.Y)
	if j := f.search.joint; j != nil {
		m.Extra = j.sightings(e, m.Photons, f.sensitivity)
	}
	if p.traits.Depth > 0 {
		// The prior has drawn the depth toward its mean, which would flatten a structure. One Newton step undoes that.
		_, slope, curvature := p.defocus.cost(e.Defocus)
		variance := min(e.defocusVariance, 1/curvature)
		defocus = e.Defocus + slope*variance
		m.Z, m.ZUncertainty = defocus*p.traits.Depth, axial*math.Sqrt(1+curvature*variance)*p.traits.Depth
	}
	return m, defocus
}

// underUnmeasured reports whether an emitter overlaps a brighter one that is beyond the measured depths. The image
// of that one is known only roughly, so the emitter may be a part of it.
func (s *search) underUnmeasured(e emitter, beyond []emitter) bool {
	separation := s.fitter.prior.separation
	return slices.ContainsFunc(beyond, func(b emitter) bool {
		return b.Photons > e.Photons && s.psfAt(e).SquaredSeparation(b, e) < separation*separation
	})
}
