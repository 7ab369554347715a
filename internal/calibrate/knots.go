package calibrate

import (
	"context"
	"math"

	"github.com/punctum/punctum/internal/fit"
)

func knotSpacing(sigmas float64, p PSF) float64 { return sigmas * max(p.sigma(), 0.9) }

// chooseKnots narrows the spacing of the background's spline while that clearly explains the first crops better.
// If the usual one stays and emitters are rare, it takes sparseKnots where those do as well. It also returns their fit.
func chooseKnots(ctx context.Context, s *sample, e Estimate) (spacing float64, best SampleFit, err error) {
	const clearly = 10 // log evidence, for each crop
	crops := min(len(s.crops), 2)
	var density float64
	// try keeps a spacing if it gains a margin.
	try := func(sigmas, margin float64) bool {
		var fitted SampleFit
		e.Background.KnotSpacing = knotSpacing(sigmas, e.PSF)
		fitted, err = s.fit(ctx, &e, crops, 0)
		if density = fitted.Density; err != nil || spacing > 0 && !(fitted.roughCost < best.roughCost-margin) {
			return false
		}
		spacing, best = e.Background.KnotSpacing, fitted
		return true
	}
	for _, sigmas := range knotSigmas {
		if !try(sigmas, clearly*float64(crops)) {
			break
		}
	}
	side, m := sparseKnots*e.PSF.sigma(), e.Model()
	blurred := m.Priors.Defocus.Mean + math.Copysign(m.Priors.Defocus.Spread, m.Priors.Defocus.Mean)
	most := 1.0 // emitters to a cell
	if fit.Wide(m.PSF.At(0, 0), blurred) {
		most = blurredSparse
	}
	if err == nil && spacing == knotSpacing(knotSigmas[0], e.PSF) && best.Density*side*side < most*float64(len(s.crops[0].Pix)) {
		try(sparseKnots, 0)
	}
	best.Density = density
	return spacing, best, err
}
