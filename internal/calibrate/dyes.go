package calibrate

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/internal/fit"
)

// Dyes differ in how their light divides among the views, as in Bossi et al., "Multicolor far-field fluorescence nanoscopy
// through isolated detection of distinct molecular species". A molecule's log ratios have Student's distribution about
// those of its dye, with the dye's own spread and the errors of its fit.

// ErrFewRatios says that a sample cannot show the dyes.
var ErrFewRatios = errors.New("too few molecules have a clear ratio of photons")

// Dye is one of a mixture.
type Dye struct {
	// Ratios has the log of its photons in each view over those in the first, which is among them.
	Ratios []float64 `json:"ratios"`
	Spread float64   `json:"spread"`
	// Share is its part of the molecules.
	Share float64 `json:"share"`
}

// Dyes are in the order of their light in the first view, from the most.
type Dyes []Dye

// FirstShare is the part of the dye's photons that the first view has.
func (d Dye) FirstShare() float64 { return math.Exp(-floats.LogSumExp(d.Ratios)) }

// density returns the log of the dye's share times its probability density at a molecule's ratios. Weight is the
// molecule's in a fit of Student's distribution, which is small for an outlier.
func (d Dye) density(molecule []fit.Sighting) (logDensity, weight float64) {
	var squared, axes float64
	for v, s := range molecule {
		if variance := s.RatioVariance + d.Spread*d.Spread; v > 0 && !math.IsInf(variance, 0) {
			squared, axes, logDensity = squared+(s.Ratio-d.Ratios[v])*(s.Ratio-d.Ratios[v])/variance, axes+1, logDensity-math.Log(variance)/2
		}
	}
	return math.Log(d.Share) + logDensity - (dyeFreedom+axes)/2*math.Log1p(squared/dyeFreedom), (dyeFreedom + axes) / (dyeFreedom + squared)
}

// chances appends the probability of each dye for a molecule, and returns the log of its density too.
func (dyes Dyes) chances(dst []float64, molecule []fit.Sighting) (_ []float64, logDensity float64) {
	for _, d := range dyes {
		own, _ := d.density(molecule)
		dst = append(dst, own)
	}
	logDensity = floats.LogSumExp(dst)
	for k := range dst {
		dst[k] = math.Exp(dst[k] - logDensity)
	}
	return dst, logDensity
}

// Call returns a molecule's dye, from 1, and the chance that this is wrong. It is 0 unless one dye is clearly the likeliest.
func (dyes Dyes) Call(molecule []fit.Sighting) (dye int, wrong float64) {
	chances, _ := dyes.chances(make([]float64, 0, 8), molecule)
	best := floats.MaxIdx(chances)
	if chances[best] < leastDyeChance || !slices.ContainsFunc(molecule[1:], func(s fit.Sighting) bool { return s.RatioVariance < maxRatioError*maxRatioError }) {
		return 0, 0
	}
	return best + 1, 1 - chances[best]
}

// LearnDyes fits a mixture of so many dyes to molecules, by expectation and maximization from several starts. It also
// returns the mean log density of a molecule.
func LearnDyes(molecules [][]fit.Sighting, count int) (best Dyes, most float64) {
	molecules = slices.DeleteFunc(slices.Clone(molecules), func(m []fit.Sighting) bool {
		return slices.ContainsFunc(m, func(s fit.Sighting) bool { return !(s.RatioVariance < maxRatioError*maxRatioError) })
	})
	if len(molecules) < leastPaired {
		return nil, 0
	}
	// The first dye starts at a molecule near an end of the range, and each further one at a molecule far from those before.
	slices.SortStableFunc(molecules, func(a, b []fit.Sighting) int { return cmp.Compare(a[1].Ratio, b[1].Ratio) })
	most = math.Inf(-1)
	for _, far := range []float64{0.75, 0.9, 0.98} {
		var dyes Dyes
		for order := slices.Clone(molecules); len(dyes) < count; {
			d := Dye{Spread: firstDyeSpread, Share: 1 / float64(count)}
			for _, s := range order[int(far*float64(len(order)))] {
				d.Ratios = append(d.Ratios, s.Ratio)
			}
			dyes = append(dyes, d)
			distances := map[*fit.Sighting]float64{}
			for _, m := range order {
				_, distances[&m[0]] = dyes.chances(nil, m)
			}
			slices.SortStableFunc(order, func(a, b []fit.Sighting) int { return cmp.Compare(distances[&b[0]], distances[&a[0]]) })
		}
		density := math.Inf(-1)
		for before, step := density, 0; step < 2 || step < dyeSteps && density-before > dyeTolerance; step++ {
			before = density
			dyes, density = dyes.improved(molecules)
		}
		if density > most {
			best, most = dyes, density
		}
	}
	slices.SortStableFunc(best, func(a, b Dye) int { return cmp.Compare(b.FirstShare(), a.FirstShare()) })
	return best, most
}

// improved takes one step of expectation and maximization, and returns the mean log density before it.
func (dyes Dyes) improved(molecules [][]fit.Sighting) (next Dyes, density float64) {
	type sums struct {
		ratios, weights        [fit.MostViews]float64
		members, excess, scale float64
	}
	all, n := make([]sums, len(dyes)), float64(len(molecules))
	var chances []float64
	for _, m := range molecules {
		var own float64
		chances, own = dyes.chances(chances[:0], m)
		density += own / n
		for k, d := range dyes {
			_, weight := d.density(m)
			t := &all[k]
			t.members += chances[k]
			for v := 1; v < len(m); v++ {
				precision := 1 / (m[v].RatioVariance + d.Spread*d.Spread)
				t.ratios[v], t.weights[v] = t.ratios[v]+chances[k]*weight*precision*m[v].Ratio, t.weights[v]+chances[k]*weight*precision
				away := m[v].Ratio - d.Ratios[v]
				t.excess += chances[k] * precision * precision * (weight*away*away - m[v].RatioVariance)
				t.scale += chances[k] * precision * precision
			}
		}
	}
	for k, t := range all {
		d := Dye{Ratios: slices.Clone(dyes[k].Ratios), Share: (t.members + 1) / (n + float64(len(dyes)))}
		for v := 1; v < len(d.Ratios) && t.weights[v] > 0; v++ {
			d.Ratios[v] = t.ratios[v] / t.weights[v]
		}
		d.Spread = math.Sqrt(max(t.excess/(t.scale+1e-30), leastRatioSpread*leastRatioSpread))
		next = append(next, d)
	}
	return next, density
}

// DyeCall says what was made of one dye in a sample.
type DyeCall struct {
	// Share is the part of the molecules that were called so, and Wrong the part of those that are expected to be another.
	Share float64 `json:"share"`
	Wrong float64 `json:"wrong"`
	// FirstShare is the part of its light in the first view, in the photons of the results.
	FirstShare float64 `json:"first_share"`
}

// Calls returns one for each dye, without its FirstShare.
func (dyes Dyes) Calls(molecules [][]fit.Sighting) []DyeCall {
	calls := make([]DyeCall, len(dyes))
	for _, m := range molecules {
		if dye, wrong := dyes.Call(m); dye > 0 {
			calls[dye-1].Share++
			calls[dye-1].Wrong += wrong
		}
	}
	for k, c := range calls {
		calls[k] = DyeCall{Share: c.Share / float64(len(molecules)), Wrong: c.Wrong / max(c.Share, 1)}
	}
	return calls
}
