package fit

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/psf"
)

// molecules returns the rows for the emitters of a solved tile. Those beyond the PSF's range have none.
func (f *fitFinder) molecules() (rows []locs.Molecule) {
	s, limit := f.tile, f.search.fitter.prior.traits.Range
	var beyond []emitter
	for _, e := range s.emitters {
		if math.Abs(e.Defocus) >= limit {
			beyond = append(beyond, e.emitter)
		}
	}
	for _, e := range s.emitters {
		if m, defocus := f.molecule(e); max(math.Abs(e.Defocus), math.Abs(defocus)) < limit && !f.search.underUnmeasured(e.emitter, beyond) {
			rows = append(rows, m)
		}
	}
	return rows
}

// molecule states an emitter with its uncertainties, and returns the defocus that gave its depth.
func (f *fitFinder) molecule(e tileEmitter) (m locs.Molecule, defocus float64) {
	s, p := f.tile, &f.search.fitter.prior
	// The fit's variances are those of a noise that the sensitivity has scaled.
	lateral, axial := math.Sqrt(e.positionVariance)*f.sensitivity, math.Sqrt(e.defocusVariance)*f.sensitivity
	wobble := p.traits.Wobble * math.Hypot(e.Defocus-p.defocus.Mean, axial)
	level := float64(s.background.Pix[s.pixel(e.X, e.Y)])
	m = locs.Molecule{
		X: e.X + float64(s.corner.X), Y: e.Y + float64(s.corner.Y), Sigma: s.sigma(e.emitter), Photons: e.Photons,
		Background: level, BackgroundStd: math.Sqrt(level), Uncertainty: math.Hypot(lateral, wobble/math.Sqrt2),
	}
	m.Photons *= psf.Brightness(s.field, m.X, m.Y)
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
