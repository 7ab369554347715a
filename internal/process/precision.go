package process

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/internal/locs"
)

// Precision from neighbours in consecutive frames, after Endesfelder et al., "A simple method to
// estimate the average localization precision of a single-molecule localization microscopy
// experiment". Two localizations of one molecule, each off by σ an axis, lie d apart with density
//
//	p(d) = d / (2σ²) exp(-d² / 4σ²).
//
// Different molecules on one thin structure are close too, and would pass for precision. So the same
// distances are taken between frames far apart, and only the excess over those is fitted.

const (
	// DistanceStep is the width of a bin of distances, in nm.
	DistanceStep = 1.0
	distanceBins = 200
	// controlLag is the number of frames after which a molecule has usually gone dark.
	controlLag = 30
	// nearLag is one within which the sample has hardly drifted.
	nearLag = 4
	// An excess counts if it is this many standard deviations, and this share of the localizations.
	leastSignificance = 6
	leastRepeats      = 0.03
)

// Precision is the distribution of distances between localizations in consecutive frames.
type Precision struct {
	// Sigma is the precision along one axis in nm. It is zero if molecules are not seen to last
	// from one frame to the next.
	Sigma float64
	// Repeated is the share of the localizations that the next frame repeats, if there is a Sigma.
	Repeated float64
	// Excess is the number of pairs in each bin beyond those of unrelated molecules, and Fit is
	// what Sigma predicts for it.
	Excess, Fit []float64
}

// MeasurePrecision measures a table that spans the given frames.
func MeasurePrecision(s locs.Stream, first, last int) (Precision, error) {
	lag := min(controlLag, (last-first+1)/2)
	if lag < 2 {
		return Precision{}, nil
	}
	far, err := excessOver(s, first, lag)
	if err != nil || far.counts == nil {
		return Precision{}, err
	}
	var best fit
	for sigma := DistanceStep / 4; sigma < distanceBins*DistanceStep/3; sigma *= 1.01 {
		if f := far.fit(sigma); f.explained > best.explained {
			best = f
		}
	}
	unclear, repeats := Precision{Excess: far.counts}, best.repeats/float64(far.localizations)
	if best.significance < leastSignificance || repeats < leastRepeats {
		return unclear, nil
	}
	// Drift parts distant frames, which leaves an excess too. That of blinks also shows against frames
	// too close for drift, unless they are very long; but then their pairs stand alone.
	if !far.isolated(best.sigma) && lag > nearLag {
		near, err := excessOver(s, first, nearLag)
		if err != nil || near.fit(best.sigma).significance < leastSignificance/2 {
			return unclear, err
		}
	}
	curve := rayleigh(best.sigma)
	for i := range curve {
		curve[i] *= best.repeats
	}
	return Precision{Sigma: best.sigma, Repeated: repeats, Excess: far.counts, Fit: curve[:]}, nil
}

// excess is the pairs between consecutive frames, less those between frames further apart. It is
// empty if there are none of those.
type excess struct {
	counts, variances []float64
	// all holds the pairs between consecutive frames before any is taken away.
	all           []float64
	localizations int
}

func excessOver(s locs.Stream, first, lag int) (e excess, err error) {
	var next, control distances
	var search neighbours
	recent, numbers := make([][]position, lag+1), make([]int, lag+1)
	err = s(func(frame int, points []locs.Molecule) error {
		slot := (frame - first) % len(recent)
		recent[slot], numbers[slot] = recent[slot][:0], frame
		for _, p := range points {
			recent[slot] = append(recent[slot], position{p.X, p.Y})
		}
		search.index(recent[slot], distanceBins*DistanceStep)
		if before := (slot + lag) % len(recent); numbers[before] == frame-1 {
			next.add(&search, recent[before])
		}
		if before := (slot + 1) % len(recent); numbers[before] == frame-lag {
			control.add(&search, recent[before])
		}
		e.localizations += len(points)
		return nil
	})
	e.all = next.counts[:distanceBins]
	for i := 0; i < distanceBins && control.pairs > 0; i++ {
		scale := next.pairs / control.pairs
		e.counts = append(e.counts, next.counts[i]-scale*control.counts[i])
		e.variances = append(e.variances, next.counts[i]+scale*scale*control.counts[i]+1)
	}
	return e, err
}

// distances is a histogram of the close pairs between two frames.
type distances struct {
	counts [distanceBins + 1]float64
	// pairs counts them all, close or not.
	pairs float64
	bins  []int
}

func (d *distances) add(later *neighbours, earlier []position) {
	d.pairs += float64(len(later.positions)) * float64(len(earlier))
	for _, p := range earlier {
		d.bins = d.bins[:0]
		stride := later.NearSome(p.x, p.y, mostTried, func(_ int, squared float64) { d.bins = append(d.bins, int(math.Sqrt(squared)/DistanceStep)) })
		for _, bin := range d.bins {
			d.counts[bin] += float64(stride)
		}
	}
}

// isolated is true if few pairs lie just beyond the reach of one molecule's errors. Along a filament
// there are as many there as within it.
func (e excess) isolated(sigma float64) bool {
	reach := int(math.Ceil(5 * sigma / DistanceStep))
	return 2*reach <= len(e.all) && floats.Sum(e.all[reach:2*reach]) < 0.25*floats.Sum(e.all[:reach])
}

// fit is the density of one σ, times the number of repeats that brings it nearest an excess.
type fit struct{ sigma, repeats, explained, significance float64 }

func (e excess) fit(sigma float64) fit {
	if e.counts == nil {
		return fit{}
	}
	var overlap, norm, variance float64
	for i, share := range rayleigh(sigma) {
		overlap += share * e.counts[i]
		norm += share * share
		variance += share * share * e.variances[i]
	}
	return fit{sigma, overlap / norm, overlap / math.Sqrt(norm), overlap / math.Sqrt(variance)}
}

// rayleigh returns the share of a molecule's pairs that falls in each bin.
func rayleigh(sigma float64) (shares [distanceBins]float64) {
	beyond := 1.0
	for i := 0; i < distanceBins && beyond > 1e-9; i++ {
		edge := float64(i+1) * DistanceStep / (2 * sigma)
		next := math.Exp(-edge * edge)
		shares[i], beyond = beyond-next, next
	}
	return shares
}
