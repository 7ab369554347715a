package fit

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// Brightness is the distribution of an emitter's light in a frame: log-normal, with a share of outliers
// that have the same median and a much wider spread.
//
// Where emitters are alike the spread is small, and a spot with twice the light is counted as two.
// Where they are not, it is large, and only the shape of a spot can split it.
type Brightness struct {
	// Median is in counts.
	Median float64 `json:"median"`
	// Spread is the standard deviation of the logarithm.
	Spread float64 `json:"spread"`
	// Strays is the share of outliers. Stored calibrations and the public API fix its name.
	Strays float64 `json:"strays"`
}

// Defocus is the distribution of an emitter's defocus: Student's t with the scale Spread about Mean.
// With a Spread of zero all have the Mean, and it is not fitted.
type Defocus struct {
	Mean, Spread float64
	// Freedom is the degrees of freedom, or zero for a normal distribution.
	Freedom float64
}

// Weight is how much a value counts beside one of a normal distribution, at a squared distance from the mean in spreads.
func (d Defocus) Weight(squared float64) float64 {
	if d.Freedom == 0 {
		return 1
	}
	return (d.Freedom + 1) / (d.Freedom + squared)
}

// cost returns minus the log of the density, its derivative, and the curvature of a parabola that touches it from above.
func (d Defocus) cost(defocus float64) (cost, slope, curvature float64) {
	u, n := (defocus-d.Mean)/d.Spread, d.Freedom
	if cost = u * u / 2; n > 0 {
		cost = (n+1)/2*math.Log(1+u*u/n) + 1/(4*n) - 1/(24*n*n*n) // The last terms complete the normalizer.
	}
	curvature = d.Weight(u*u) / (d.Spread * d.Spread)
	return cost + math.Log(d.Spread*math.Sqrt(2*math.Pi)), curvature * (defocus - d.Mean), curvature
}

// prior holds a model's priors in the form in which the fit uses them.
type prior struct {
	photonPrior
	// sigma is the PSF's standard deviation in focus, the unit of the search's distances.
	sigma float64
	// Emitters are fitted together within a separation. They are then within reach of each other.
	separation, reach float64
	traits            *psf.Traits
	defocus           Defocus
	// parameters is the number that are fitted for each emitter.
	parameters int
	// Within clusterRadius of an emitter, the density of others goes with the distance to minus this power.
	clusterExponent float64
}

// photonPrior is a [Brightness] in the photons of the noise law.
type photonPrior struct {
	median, logMedian float64
	// Each of these has an entry for the usual emitters and one for the outliers. A height is the
	// density of the logarithm at the median.
	heights, precisions [2]float64
}

func newPrior(m *Model) prior {
	p := prior{photonPrior: newPhotonPrior(m), sigma: m.Sigma(), traits: m.PSF.Traits(), defocus: m.Priors.Defocus, parameters: defocusParameter}
	if p.defocus.Spread > 0 {
		p.parameters++
	}
	p.separation, p.reach = m.Overlap()
	p.clusterExponent = math.Log(m.Priors.Clustering) / math.Log(clusterRadius/((CloseRing[0]+CloseRing[1])/2))
	return p
}

func newPhotonPrior(m *Model) (p photonPrior) {
	b := m.Priors.Brightness
	p.median = b.Median / m.Camera.Noise.Slope
	p.logMedian = math.Log(p.median)
	for k, spread := range [2]float64{b.Spread, math.Hypot(b.Spread, OutlierSpread)} {
		p.heights[k], p.precisions[k] = [2]float64{1 - b.Strays, b.Strays}[k]/(spread*math.Sqrt(2*math.Pi)), 1/(spread*spread)
	}
	return p
}

// Overlap returns the separation within which emitters are fitted together, and the greatest distance at which they have it.
func (m *Model) Overlap() (separation, distance float64) {
	d := m.Priors.Defocus
	return m.PSF.At(0, 0).Overlap(groupRadius, d.Mean-1.5*d.Spread, d.Mean+1.5*d.Spread)
}

// narrow reports whether photons alone can tell one emitter from two.
func (p *photonPrior) narrow() bool { return p.precisions[0] > 1/(NarrowSpread*NarrowSpread) }

// photons returns minus the log of the density of the photons' logarithm, its derivative with respect
// to that logarithm, and the curvature of a parabola that touches it from above.
func (p *photonPrior) photons(photons float64) (cost, slope, curvature float64) {
	d := kernel.Log(photons) - p.logMedian
	// The ratio of the usual emitters' density to the outliers' cannot overflow.
	ratio := p.heights[0] / p.heights[1] * math.Exp((p.precisions[1]-p.precisions[0])*d*d/2)
	curvature = (ratio*p.precisions[0] + p.precisions[1]) / (ratio + 1)
	return p.precisions[1]*d*d/2 - kernel.Log(p.heights[1]*(1+ratio)), curvature * d, curvature
}
