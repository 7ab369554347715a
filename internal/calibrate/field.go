package calibrate

import (
	"context"

	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
)

// refineField learns how a tabulated PSF and the molecules' brightness vary across the field. The rounds before it have seen
// enough molecules for one pupil, but in too few places for maps.
func (s *sample) refineField(ctx context.Context, even Estimate) (e Estimate, err error) {
	// The optics hardly change within one crop, unless beads have shown that they do.
	small := s.crops[0].Area == bounds(s.mean) && !even.PSF.Model.Maps.Aberrated()
	if even.PSF.derivatives == nil || even.Fit.Count == 0 || small || even.PSF.Error > mostMappedError {
		return even, nil
	}
	e = even
	e.PSF = e.PSF.varied(e.PSF.Model, e.Priors.Defocus, fieldDegree)
	crops := max(s.cropsFor(fieldEmitters, e.Fit.Density), min(fieldCrops, len(s.crops)))
	if e, err = s.improveMaps(ctx, e, crops, 1); err != nil {
		return e, err
	}
	if e.PSF.Model.Maps.Aberrated() && e.PSF.gain > 2*settledPupilGain {
		if e, err = s.improveMaps(ctx, e, max(crops, s.cropsFor(2*fieldEmitters, e.Fit.Density)), fieldRounds); err != nil {
			return e, err
		}
	}
	m := e.PSF.Model
	m.Maps.Brightness = m.Maps.Regress(e.Fit.retrieval.Lights, 2, leastUnevenLight)
	if m.Maps == even.PSF.Model.Maps {
		return even, nil
	}
	// The last rounds set the priors. They have too few molecules to improve the maps.
	e.PSF = e.PSF.varied(m, e.Priors.Defocus, 0)
	e.PSF.derivatives, e.Priors.firstOutliers = nil, 0
	return s.alternate(ctx, e)
}

// improveMaps fits some crops and takes a step, for at most a number of rounds.
func (s *sample) improveMaps(ctx context.Context, e Estimate, crops, rounds int) (_ Estimate, err error) {
	for round := 0; round < rounds && (round == 0 || e.PSF.gain > 2*settledPupilGain); round++ {
		if e.Fit, err = s.fit(ctx, &e, crops, forPupil); err != nil {
			return e, err
		}
		e.PSF, e.Priors.Defocus = e.PSF.refine(&e.Fit, e.PSF, e.Priors.Defocus)
	}
	return e, nil
}

// varied returns the PSF with other maps, which are refined up to a degree.
func (p PSF) varied(m psf.Model, d fit.Defocus, degree int) PSF {
	next := p.with(m, d, degree)
	next.Error, next.Sample, next.gain = p.Error, p.Sample, p.gain
	if next.Beads != nil {
		next.Beads.Spherical = p.Beads.Spherical
	}
	return next
}
