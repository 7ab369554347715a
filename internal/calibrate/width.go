package calibrate

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// guessSigma estimates the PSF's standard deviation, in pixels, without finding any molecule.
//
// Molecules that shine independently make half the mean squared difference of pixels d apart
//
//	noise + contrast * (1 - exp(-d^2 / (4 s^2))),   s^2 = sigma^2 + 1/12
//
// however dense they are. A term in d^2 takes up the background. It returns 0 if the images have
// no such contrast.
func guessSigma(images []frame.Frame, correlatedNoise bool) float64 {
	first := 0
	if correlatedNoise {
		first = 1 // The nearest pixels share their noise.
	}
	if len(images) == 0 {
		return 0
	}
	longest := min(int(5*WidestPSF/FWHMPerSigma), images[0].Width/2, images[0].Height/2)
	var halves []float64
	var pixels float64
	for _, f := range images {
		pixels += float64(len(f.Pix))
	}
	for lags := 6; ; {
		for lags = min(lags, longest); len(halves) < lags; {
			halves = append(halves, halfSquaredDifference(images, len(halves)+1))
		}
		if lags < first+4 {
			return 0
		}
		sigma, contrast := fitVariogram(halves, first)
		if wanted := int(math.Ceil(4.5 * sigma)); wanted > lags && lags < longest {
			lags = min(wanted, 2*lags)
			continue
		}
		if rise := halves[min(int(3*sigma), lags-2)+1] - halves[first]; contrast <= 0 || rise <= 5*halves[0]/math.Sqrt(pixels) {
			return 0
		}
		return sigma
	}
}

func halfSquaredDifference(images []frame.Frame, lag int) float64 {
	var sum, count float64
	spare := make([]float32, len(images[0].Pix))
	for _, f := range images {
		down := len(f.Pix) - lag*f.Width
		sum += kernel.AddScaledSquare(spare[:down], f.Pix, f.Pix[lag*f.Width:], -1)
		for y := range f.Height {
			sum += kernel.AddScaledSquare(spare[:f.Width-lag], f.Row(y), f.Row(y)[lag:], -1)
		}
		count += float64(down + f.Height*(f.Width-lag))
	}
	return sum / (2 * count)
}

// fitVariogram tries sigmas 1 % apart on the values for the lags 1, 2, and so on, less the first few.
func fitVariogram(halves []float64, skipped int) (sigma, contrast float64) {
	least := math.Inf(1)
	terms, values := mat.NewDense(len(halves), 3, nil), mat.NewVecDense(len(halves), nil)
	for s := 0.4; s < float64(len(halves))/2; s *= 1.01 {
		for i := skipped; i < len(halves); i++ {
			d := float64(i + 1)
			terms.SetRow(i, []float64{1 / d, -math.Expm1(-d*d/(4*(s*s+1.0/12))) / d, d})
			values.SetVec(i, halves[i]/d) // Longer lags are noisier.
		}
		var solution, fitted mat.VecDense
		if solution.SolveVec(terms, values) != nil {
			continue
		}
		fitted.MulVec(terms, &solution)
		fitted.SubVec(&fitted, values)
		if misfit := fitted.Norm(2); misfit < least {
			least, sigma, contrast = misfit, s, solution.AtVec(1)
		}
	}
	return sigma, contrast
}
