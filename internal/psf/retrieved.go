package psf

import (
	"math"
	"slices"
)

// RimPhase is the phase, in radians, that a unit of defocus gives the rim of a pupil.
const RimPhase = 2.5

// Retrieved is the PSF of a pupil.
type Retrieved struct {
	*Table
	Pupil Pupil
}

// NewRetrieved tabulates the images of a pupil to a defocus of either sign.
func NewRetrieved(p Pupil, defocus float64) *Retrieved {
	var widths []Width
	g := pupilGrid(&p, int(math.Ceil(tableReach/p.Cutoff)), RimPhase, defocus, 1)
	t := g.tabulate(&p, newPropagator(&p, g.reach), func(intensity []float32) { widths = append(widths, measureWidth(intensity, &p)) })
	t.measure(widths)
	t.traits.Sigma, t.traits.Range, t.traits.Wobble = t.Sigma(0), math.Inf(1), p.wobble()*RimPhase
	return &Retrieved{t, p}
}

// NewBeadImages tabulates a vectorial pupil to a reach, and to a depth in nanometres, with coarse times the usual steps. It serves to fit beads whose depths are
// roughly known, so its Sigma is one pixel throughout.
func NewBeadImages(p Pupil, reach int, depth, coarse float64) *Retrieved {
	g := pupilGrid(&p, reach, p.Unit(), depth/p.Unit(), coarse)
	t := g.tabulate(&p, newPropagator(&p, reach), nil)
	t.measure(slices.Repeat([]Width{{1, 1}}, g.planes))
	t.traits.Sigma, t.traits.Depth = 1, g.unit
	return &Retrieved{t, p}
}

// At implements Field.
func (r *Retrieved) At(_, _ float64) PSF { return r }

// Defocused implements PSF. In focus an image hardly changes with defocus, so a fit that starts there
// stays; the results therefore keep away from it.
func (r *Retrieved) Defocused(sigma, spread float64) (sides [2]float64, ok bool) {
	return r.defocused(sigma, 0, min(spread, 0.6), planeStep/2)
}

// SquaredSeparation implements PSF.
func (*Retrieved) SquaredSeparation(a, b Emitter) float64 { return a.SquaredDistance(b) }

// Overlap implements PSF.
func (r *Retrieved) Overlap(widths, low, high float64) (separation, distance float64) {
	separation = widths * max(r.traits.Sigma, (r.Sigma(low)+r.Sigma(high))/2)
	return separation, separation
}
