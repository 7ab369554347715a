package calibrate

import (
	"math"

	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
)

// fluctuationBrightness estimates the emitters' brightness from the fluctuation of the image over time, as
// in number and brightness analysis. It returns the mean of an emitter's squared counts over the mean of
// its counts, or +Inf if the sample cannot show it.
//
// For independent emitters that is the ratio of the image's variance to its mean (Campbell's theorem),
// however they overlap, so it holds where no emitter is isolated. Drift and changes of activation can
// only raise it.
func fluctuationBrightness(s *sample, e *Estimate) float64 {
	sigma, differences := e.PSF.sigma(), s.blinking()
	near, far := max(int(math.Round(0.7*sigma)), 1), max(int(math.Round(3.5*sigma)), 3)
	if e.Camera.Correlated || e.PSF.Traits().Depth > 0 || s.count < steadyFrames || !s.apart || len(differences) == 0 || min(differences[0].Width, differences[0].Height) < 3*far {
		return math.Inf(1)
	}
	fitter, err := fit.NewCropFitter(s.crops[0].Area.Size(), e.Model(), 0)
	var light, pixels float64
	for i := 0; i < min(len(s.crops), 32) && err == nil; i++ { // A mean needs fewer than a variance does.
		if first, blank := fitter.Guess(s.crops[i].Crop); blank == nil {
			light += kernel.Dot(first.Data.Pix, first.Weight.Pix) - kernel.Dot(first.Background.Pix, first.Weight.Pix)
			pixels += kernel.Total(first.Weight.Pix)
		}
	}
	// See guessSigma. A difference of two frames has twice the variance of one.
	blur := 4 * (sigma*sigma + 1.0/12)
	autocorrelation := func(lag int) float64 { return math.Exp(-float64(lag*lag) / blur) }
	variance := (halfSquaredDifference(differences, far) - halfSquaredDifference(differences, near)) / (autocorrelation(near) - autocorrelation(far)) / 2
	if !(variance > 0 && light > 0) {
		return math.Inf(1)
	}
	return variance * math.Pi * blur / (light / pixels * e.Camera.Noise.Slope)
}
