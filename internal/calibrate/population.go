package calibrate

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

// population is a normal distribution with a share of outliers, which have the same mean.
type population struct{ mean, spread, outliers float64 }

// populationPrior is what is assumed of a population until measurements outweigh it.
type populationPrior struct {
	// spread counts as much as one measurement.
	spread float64
	// wider is what the outliers add to the spread of the others, in quadrature.
	wider float64
}

// learn finds the population that best explains the measurements, their errors set aside, by
// expectation and maximization.
func (b populationPrior) learn(measured []measurement) population {
	values := make([]float64, len(measured))
	for i, m := range measured {
		values[i] = m.value
	}
	slices.Sort(values)
	n := len(values)
	p := population{values[n/2], max(0.75*(values[3*n/4]-values[n/4]), b.spread/5), 0.1}
	for range 20 {
		var members, sumW, sumWX, sumWW, sumExcess float64
		for _, m := range measured {
			d, usual := m.value-p.mean, p.spread*p.spread+m.variance
			outlier := usual + b.wider*b.wider
			odds := (1 - p.outliers) / p.outliers * math.Sqrt(outlier/usual) * math.Exp(d*d/2*(1/outlier-1/usual))
			share := odds / (1 + odds)
			members, sumW, sumWX = members+share, sumW+share/usual, sumWX+share*m.value/usual
			sumWW, sumExcess = sumWW+share/(usual*usual), sumExcess+share*(d*d-m.variance)/(usual*usual)
		}
		if !(sumW > 0) {
			break
		}
		assumed := 1 / math.Pow(p.spread, 4)
		variance := max((sumExcess+assumed*b.spread*b.spread)/(sumWW+assumed), p.spread*p.spread/4)
		p = population{sumWX / sumW, math.Sqrt((variance + p.spread*p.spread) / 2), (float64(n) - members + 1) / float64(n+4)}
	}
	return p
}

// logFluctuationBrightness is the logarithm of the mean square over the mean, for a log-normal population.
func (p population) logFluctuationBrightness() float64 { return p.mean + 1.5*p.spread*p.spread }

// trimmed returns the population with its bright side cut back to a lower logFluctuationBrightness. Its dim side
// stays where it is, because the dim spots are the single molecules.
func (p population) trimmed(logFluctuationBrightness float64) population {
	const dimSide = 1.5 // spreads below the mean
	dim := p.mean - dimSide*p.spread
	spread := (math.Sqrt(dimSide*dimSide+6*max(logFluctuationBrightness-dim, 0)) - dimSide) / 3
	spread = max(spread, p.spread/2)
	return population{dim + dimSide*spread, spread, p.outliers}
}
