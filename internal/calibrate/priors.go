package calibrate

import (
	"math"

	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
)

// Priors are those of a model, with the evidence for them.
type Priors struct {
	fit.Priors
	// Molecules is the number from which the brightness was learnt.
	Molecules int
	// firstOutliers is the share of outliers in brightness that the first round found.
	firstOutliers float64
}

// firstPriors admit every molecule that stands out of the noise.
func firstPriors(c Camera, p PSF) Priors {
	brightness := fit.Brightness{Median: 30 * p.sigma() * math.Sqrt(c.Line.Variance), Spread: 2, Strays: 0.1}
	return Priors{Priors: fit.Priors{Brightness: brightness, Defocus: p.firstDefocus, Clustering: 1}}
}

// refineBrightness learns the brightness from a fit, or takes the fallback if that has no molecules. Single is what
// fluctuationBrightness returned.
func refineBrightness(fitted *SampleFit, priors Priors, fallback fit.Brightness, single float64) Priors {
	if priors.Molecules = len(fitted.lights); priors.Molecules == 0 {
		priors.Brightness = fallback
		return priors
	}
	p := brightnessPrior.learn(fitted.lights)
	// Spots of several molecules make them seem brighter, by no more than their crowding allows.
	if single := math.Log(single); single < p.logFluctuationBrightness() {
		p = p.trimmed(max(single, p.logFluctuationBrightness()-math.Log1p(fitted.overlap())))
	}
	// Later rounds split some outliers into usual molecules, and fewer outliers make that likelier still.
	// So those of the first round stay, as far as crowding cannot explain them.
	if priors.firstOutliers == 0 {
		priors.firstOutliers = max(p.outliers-fitted.overlap(), minOutliers)
	}
	// Many of them are a second kind of molecule, which must not pass for pairs of the first.
	spread := max(p.spread, minSpread, 1.5*min(priors.firstOutliers-minOutliers, 0.25))
	priors.Brightness = fit.Brightness{Median: math.Exp(p.mean), Spread: spread, Strays: min(max(p.outliers, priors.firstOutliers), 0.9)}
	return priors
}

// refineDefocus takes a step of expectation and maximization for the mean and the spread, and keeps that within bounds.
func refineDefocus(fitted *SampleFit, d fit.Defocus, least, most float64) fit.Defocus {
	// One emitter with a defocus of a half holds the spread, and one of zero the mean.
	sum, shift, count := 0.25, -d.Mean, 1.0
	for _, e := range fitted.Emitters {
		away := e.Defocus - d.Mean
		squared := away*away + e.DefocusVariance
		weight := d.Weight(squared / (d.Spread * d.Spread))
		sum, shift, count = sum+weight*squared, shift+weight*away, count+weight
	}
	d.Mean, d.Spread = d.Mean+shift/count, min(max(math.Sqrt(sum/count), least), most)
	return d
}

// estimateHaze returns the share of the wide emitters that are haze. Of those that are molecules, as many are brighter
// than the median sharp one as are dimmer, while haze is nearly always dimmer.
func estimateHaze(fitted *SampleFit, p PSF) float64 {
	var sharp, wide []float32
	for _, e := range fitted.Emitters {
		if fit.Wide(p.At(e.X, e.Y), e.Defocus) {
			wide = append(wide, float32(e.Photons))
		} else {
			sharp = append(sharp, float32(e.Photons))
		}
	}
	if len(sharp) == 0 {
		return leastHaze
	}
	median, bright := camera.Quantile(sharp, 0.5), 1.0
	for _, photons := range wide {
		if photons > median {
			bright++
		}
	}
	return min(max(1-2*bright/float64(len(wide)+2), detachedShare(fitted.crops, p, float64(median)), leastHaze), mostHaze)
}

// detachedShare estimates the same share from the widths. A sample that reaches out from the focus has more emitters a
// little blurred than far out. If sharp and far ones shine together with few between them, the far ones are another layer.
// The median is that of the sharp ones' photons.
func detachedShare(crops []fittedCrop, p PSF, median float64) float64 {
	between, far := 1.0, 0.0
	for _, c := range crops {
		var sharp, blurred float64
		for _, e := range c.emitters {
			switch width := p.At(e.X, e.Y).Sigma(e.Defocus) / p.sigma(); {
			case width < sharpWidth:
				sharp++
			case width >= farWidth:
				blurred++
			case e.Photons > median: // Dimmer ones may be cores of the haze, and these are half of the others.
				between += 2
			}
		}
		far += min(sharp, 1) * blurred
	}
	return 1 - math.Pow((between+math.Sqrt(between))/far, 2)
}
