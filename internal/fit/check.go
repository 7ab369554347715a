package fit

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/tile"
)

// The evidence for the self-check. It judges the model by the pixels' noise alone, with no allowance for the PSF's error.

// addPixels adds a solved tile's core to the residuals, and leaves each pixel's residual and precision in the tile's
// values and weights. It returns how many times the variance that the fit assumed the residual has at the scale of the PSF.
func (f *fitFinder) addPixels(t tile.Tile, residuals residual.Grid) (noise float64) {
	s := f.tile
	kernel.PhotonMisfit(s.values.Pix, s.weights.Pix, s.data.Pix, s.model.Pix, f.noiseWeight)
	residuals.AddPixels(residual.Fit{Data: s.data, Model: s.model, Precision: s.weights, Corner: t.Area.Min}, t.Core, f.blockSide())
	return residuals.Total().BlockChiSquared() * f.sensitivity * f.sensitivity
}

func (f *fitFinder) blockSide() int { return max(int(blockSigmas*f.prior.sigma+0.5), 1) }

// doubt is the chance that the row of an emitter is false. It follows addPixels. There are four ways to be so:
//
//   - its error, which has the stated uncertainty and Student's tails, takes it beyond the radius;
//   - it is a part of a molecule that moved, or two that were taken for one, which puts about half of such rows beyond the radius;
//   - it is noise, if there is more of that than the fit assumed;
//   - it is a part of something that the model cannot draw, if that leaves about as much around it as it explains.
func (f *fitFinder) doubt(e tileEmitter, uncertainty, noise float64) float64 {
	far := math.Pow(1+f.radius*f.radius/(errorFreedom*uncertainty*uncertainty), -errorFreedom/2)
	gain := max(e.evidence, 0) + typicalEmitterCost
	ofNoise := max(logistic(typicalEmitterCost-gain/max(noise, 1))-logistic(typicalEmitterCost-gain), 0)
	misfit := f.misfit(e.emitter)
	if j := f.search.joint; j != nil {
		misfit += j.misfit(e)
	}
	left := misfit / (misfitShare * gain)
	return 1 - (1-far)*(1-e.misjoined/2)*(1-ofNoise)/(1+left*left)
}

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// misfit is the log-likelihood that the pixels around an emitter lack, beyond what chance explains.
func (f *fitFinder) misfit(e emitter) float64 {
	s := f.tile
	window := s.within(e, misfitSigmas*s.sigma(e))
	var excess, variance float64
	for y := window.Min.Y; y < window.Max.Y; y++ {
		for i := y*s.data.Width + window.Min.X; i < y*s.data.Width+window.Max.X; i++ {
			if r, w := s.values.Pix[i], s.weights.Pix[i]; w > 0 {
				// The square of a Poisson residual has a variance of 2 + 1/mean, in squared variances.
				excess, variance = excess+float64(w*r*r)-1, variance+2+float64(w)
			}
		}
	}
	return max(excess-misfitErrors*math.Sqrt(variance), 0) / 2
}
