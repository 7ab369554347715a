package process

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The steps of a molecule that diffuses freely are Gaussian, with a covariance that has three diagonals (Berglund,
// "Statistics of camera-based single-particle tracking"). On each axis, with v = 2DΔt, errors e and a blur R,
//
//	var(step over g frames) = v (g − 2R) + e + e′,   cov(one step, the next) = vR − e′.
//
// Each piece of a track belongs to one of a few populations. Their coefficients and shares are fitted by expectation
// maximization, together with one factor on the stated errors, and their number is chosen by the Bayesian information criterion.

const (
	// fullBlur is R for a shutter that is open throughout the frame.
	fullBlur        = 1.0 / 6
	mostPopulations = 4
	// A population has at least leastShare of the steps, and is leastSpeedRatio from the next. Anything finer is more likely
	// wrong links, or motion that is not free, than a kind of molecule.
	leastShare, leastSpeedRatio = 0.05, 3
	// A fit ends after mostDiffusionRounds, or when the log-likelihood gains less than settledLikelihood.
	mostDiffusionRounds, settledLikelihood = 60, 0.02
)

// Population is molecules that diffuse alike.
type Population struct {
	// Coefficient is in µm²/s, and zero if the time between frames is unknown.
	Coefficient float64
	// Share is that of the steps, and so of the molecules that shine at any one time.
	Share float64
	// Jump is the standard deviation of a step of one frame along one axis, errors included, in nm.
	Jump float64
}

// trackRow is a row of a track, with its stated variance.
type trackRow struct {
	event
	variance float64
}

// piece is consecutive rows of one track.
type piece []trackRow

// component is a population with its v, and its share of the pieces.
type component struct{ variance, share float64 }

// diffusion has its components in rising order.
type diffusion struct {
	components       []component
	errorScale, blur float64
}

// logLikelihood factors the covariance of the steps as LDLᵀ, a step at a time. It leaves out a constant.
func (p piece) logLikelihood(variance, errorScale, blur float64) float64 {
	var residual position
	var squares float64
	pivot, determinant := 1.0, 1.0
	for i := 1; i < len(p); i++ {
		shared := variance*blur - errorScale*p[i-1].variance
		if i == 1 {
			shared = 0
		}
		residual = p[i].minus(p[i-1].position).plus(residual, -shared/pivot)
		pivot = variance*(float64(p[i].frame-p[i-1].frame)-2*blur) + errorScale*(p[i-1].variance+p[i].variance) - shared*shared/pivot
		squares, determinant = squares+residual.squared()/pivot, determinant*pivot
	}
	return -squares/2 - math.Log(determinant)
}

// chances returns each piece's probability of being of each population, and the log-likelihood of all.
func (d *diffusion) chances(pieces []piece) (chances [][mostPopulations]float64, total float64) {
	chances = make([][mostPopulations]float64, len(pieces))
	for i, p := range pieces {
		logs := chances[i][:len(d.components)]
		for k, c := range d.components {
			logs[k] = math.Log(c.share) + p.logLikelihood(c.variance, d.errorScale, d.blur)
		}
		sum := floats.LogSumExp(logs)
		for k := range logs {
			logs[k] = math.Exp(logs[k] - sum)
		}
		total += sum
	}
	return chances, total
}

func stepShares(pieces []piece, chances [][mostPopulations]float64) []float64 {
	shares := make([]float64, mostPopulations)
	for i, p := range pieces {
		floats.AddScaled(shares, float64(len(p)-1), chances[i][:])
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

// climb takes a Newton step towards the maximum of a function, in the logarithm of its argument.
func climb(at, least, most float64, f func(float64) float64) float64 {
	const probe, longest = 0.05, 1.0
	below, here, above := f(at*math.Exp(-probe)), f(at), f(at*math.Exp(probe))
	slope, curvature := (above-below)/(2*probe), (2*here-above-below)/(probe*probe)
	return min(max(at*math.Exp(slope/max(curvature, math.Abs(slope)/longest, 1e-9)), least), most)
}

// fitDiffusion adds populations for as long as the pieces support them.
func fitDiffusion(pieces []piece, blur float64) (best diffusion) {
	least := math.Inf(1)
	for count := 1; count <= mostPopulations; count++ {
		d, likelihood, shares := fitPopulations(pieces, blur, count)
		distinct := slices.Min(shares[:count]) >= leastShare
		for k := 1; k < count; k++ {
			distinct = distinct && d.components[k].variance > leastSpeedRatio*d.components[k-1].variance
		}
		criterion := float64(2*count)*math.Log(float64(len(pieces))) - 2*likelihood
		if count > 1 && !(criterion < least) {
			break
		}
		if count == 1 || distinct {
			best, least = d, criterion
		}
	}
	return best
}

func fitPopulations(pieces []piece, blur float64, count int) (d diffusion, likelihood float64, shares []float64) {
	// A variance of leastVariance, in nm², stands for none.
	const leastVariance = 0.01
	meanSquare := func(p piece) (sum float64) {
		for i := 1; i < len(p); i++ {
			sum += p[i].minus(p[i-1].position).squared() / float64(2*(len(p)-1))
		}
		return sum
	}
	d = diffusion{errorScale: 1, blur: blur}
	low, high := max(quantileOf(pieces, 0.03, meanSquare), 1), max(quantileOf(pieces, 0.97, meanSquare), 2)
	for k := range count {
		d.components = append(d.components, component{low * math.Pow(high/low, (float64(k)+0.5)/float64(count)), 1 / float64(count)})
	}
	chances, likelihood := d.chances(pieces)
	expected := func(k int, variance, errorScale float64) (sum float64) {
		for i, p := range pieces {
			if chance := chances[i][k]; chance > 1e-4 {
				sum += chance * p.logLikelihood(variance, errorScale, blur)
			}
		}
		return sum
	}
	for range mostDiffusionRounds {
		for k := range d.components {
			c := &d.components[k]
			c.variance, c.share = climb(c.variance, leastVariance, longestStep*longestStep, func(v float64) float64 { return expected(k, v, d.errorScale) }), 1e-9
			for i := range chances {
				c.share += chances[i][k] / float64(len(pieces))
			}
		}
		d.errorScale = climb(d.errorScale, 0.01, 100, func(scale float64) (sum float64) {
			for k, c := range d.components {
				sum += expected(k, c.variance, scale)
			}
			return sum
		})
		slices.SortFunc(d.components, func(a, b component) int { return cmp.Compare(a.variance, b.variance) })
		before := likelihood
		if chances, likelihood = d.chances(pieces); math.Abs(likelihood-before) < settledLikelihood {
			break
		}
	}
	return d, likelihood, stepShares(pieces, chances)
}
