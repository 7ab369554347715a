package localize

import (
	"math"
	"slices"
)

// measurement is what a molecule's pixels alone say of one of its properties, as a logarithm.
type measurement struct{ value, variance float64 }

// withoutPrior takes a Gaussian prior out of a posterior. It reports false if the pixels say too
// little: if their standard error would be above the limit.
func withoutPrior(value, variance, priorMean, priorPrecision, limit float64) (measurement, bool) {
	precision := 1/variance - priorPrecision
	return measurement{(value/variance - priorMean*priorPrecision) / precision, 1 / precision}, variance > 0 && precision*limit*limit > 1
}

// population is a normal distribution with a share of strays, which have the same mean.
type population struct{ mean, spread, strays float64 }

// belief is what is assumed of a population until measurements outweigh it.
type belief struct {
	// spread counts as much as weight measurements.
	spread, weight float64
	// straySpread gives the spread of the strays from that of the others.
	straySpread func(spread float64) float64
}

// learn finds the population that best explains the measurements, their errors set aside, by
// expectation and maximization. It starts from all of them and from their densest part, and keeps the better.
func (b belief) learn(measured []measurement) population {
	values := make([]float64, len(measured))
	for i, m := range measured {
		values[i] = m.value
	}
	slices.Sort(values)
	n, densest := len(values), 0
	for i := range n - n/4 {
		if values[i+n/4]-values[i] < values[densest+n/4]-values[densest] {
			densest = i
		}
	}
	broad, broadScore := b.climb(measured, population{values[n/2], max(values[3*n/4]-values[n/4], b.spread/5), 0.1})
	tight, tightScore := b.climb(measured, population{values[densest+n/8], b.spread / 5, 0.5})
	if tightScore > broadScore+1 {
		return tight
	}
	return broad
}

func (b belief) climb(measured []measurement, p population) (_ population, score float64) {
	for range 30 {
		var members, sumW, sumWX, sumWW, sumExcess float64
		wide := math.Pow(b.straySpread(p.spread), 2)
		score = 0
		for _, m := range measured {
			d, usual, stray := m.value-p.mean, p.spread*p.spread+m.variance, wide+m.variance
			ratio := (1 - p.strays) / p.strays * math.Sqrt(stray/usual) * math.Exp(d*d/2*(1/stray-1/usual))
			share := ratio / (1 + ratio)
			score += math.Log(p.strays*(1+ratio)/math.Sqrt(stray)) - d*d/(2*stray)
			members, sumW, sumWX = members+share, sumW+share/usual, sumWX+share*m.value/usual
			sumWW, sumExcess = sumWW+share/(usual*usual), sumExcess+share*(d*d-m.variance)/(usual*usual)
		}
		if !(sumW > 0) {
			break
		}
		// The belief is a few measurements without error.
		assumed := b.weight / math.Pow(p.spread, 4)
		variance := max((sumExcess+assumed*b.spread*b.spread)/(sumWW+assumed), p.spread*p.spread/4)
		p = population{sumWX / sumW, math.Sqrt((variance + p.spread*p.spread) / 2), (float64(len(measured)) - members + 1) / float64(len(measured)+4)}
	}
	return p, score - b.weight*(math.Log(p.spread)+b.spread*b.spread/(2*p.spread*p.spread))
}
