package calibrate

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/residual"
)

// SampleFit gathers the statistics of the crops that a round has fitted.
type SampleFit struct {
	// Emitters holds those away from the crops' borders. They are Count, or Density in a crop.
	Emitters []fit.Estimate
	Count    int
	Density  float64
	// Residual is summed about each emitter, and Photons over the emitters that reach each of its pixels.
	Residual, Photons frame.Frame
	// Sums are those of the self-check.
	Sums residual.Sums

	roughCost  float64
	neighbours float64       // summed over those counted
	lights     []measurement // of log counts
	noise      camera.PixelNoise
	smear      camera.Smear
	retrieval  *fit.Retrieval
	crops      []fittedCrop
	// earlier holds the molecules of a crop until the other of its pair is seen. Close and near are the
	// pairs of molecules, one from each, in the fit.CloseRing and within fit.DensityRadius, weighed by
	// their light. Pairs counts the latter.
	earlier            map[image.Rectangle][]fit.Estimate
	close, near, pairs float64
	// Weighted sums for the shape error and for the skew of the noise, each with its normalizer.
	excess, excessScale float64
	cubes, cubesScale   float64
}

// fittedCrop has the emitters of an area of the frame with an index.
type fittedCrop struct {
	area     image.Rectangle
	index    int
	emitters []fit.Estimate
}

func (f *SampleFit) add(s fit.Solution, m *fit.Model) {
	for _, e := range s.Emitters {
		if s.Inner(e.Emitter) {
			f.Emitters, f.Count, f.neighbours = append(f.Emitters, e), f.Count+1, f.neighbours+e.Neighbours
		}
	}
	for _, e := range s.Molecules {
		light, ok := withoutPrior(math.Log(e.Photons*m.Camera.Noise.Slope), e.PhotonVariance, math.Log(m.Priors.Brightness.Median), e.PhotonPrecision, maxPhotonError)
		if ok && s.Inner(e.Emitter) {
			f.lights = append(f.lights, light)
		}
	}
	f.roughCost += s.RoughCost()
	for i, light := range s.BlurredLight() {
		if light > s.Background.Pix[i] {
			// A squared residual has the mean model + (error * light)^2. The weight tells its variance.
			model, squared, pixelWeight := float64(s.Model.Pix[i]), float64(light*light), float64(s.Weight.Pix[i])
			r, w := float64(s.Data.Pix[i])-model, squared*pixelWeight*pixelWeight/(model*model)
			f.excess, f.excessScale = f.excess+w*(r*r-model), f.excessScale+w*squared
		}
	}
}

func (f *SampleFit) addNoise(s fit.Solution, n camera.Noise) {
	residual, counts := frame.New(s.Data.Width, s.Data.Height), frame.New(s.Data.Width, s.Data.Height)
	kernel.Combine(residual.Pix, s.Data.Pix, s.Model.Pix, float32(n.Slope), float32(-n.Slope))
	kernel.Affine(counts.Pix, s.Model.Pix, float32(n.Slope), float32(n.Zero))
	for i, pixelWeight := range s.Weight.Pix {
		if pixelWeight == 0 {
			residual.Pix[i] = float32(math.NaN())
		}
	}
	f.noise.Add(residual, counts)
	f.smear.Add(residual, counts, n)
	// A pixel less the mean of its four neighbours has 15/16 of its third cumulant, and little of any
	// molecule that was too dim to find.
	for w, i := residual.Width, residual.Width; i < len(residual.Pix)-w; i++ {
		r, model := residual.Pix, float64(s.Model.Pix[i])
		if d := float64(r[i]-(r[i-1]+r[i+1]+r[i-w]+r[i+w])/4) / n.Slope; d*d < 60*(model+0.5) && model > 1.5*fit.MinBackground && s.Weight.Pix[i] > 0.9 {
			f.cubes, f.cubesScale = f.cubes+d*d*d*16/15/(model*model), f.cubesScale+1/model
		}
	}
}

func (f *SampleFit) addResiduals(s fit.Solution, m *fit.Model) {
	_, overlap := m.Overlap()
	reach := int(math.Ceil(max(6*m.Sigma(), overlap)))
	if f.Residual.Pix == nil {
		f.Residual, f.Photons = frame.New(2*reach+1, 2*reach+1), frame.New(2*reach+1, 2*reach+1)
	}
	for _, e := range s.Emitters {
		for i := range f.Residual.Pix {
			at := image.Pt(int(e.X)+i%f.Residual.Width-reach, int(e.Y)+i/f.Residual.Width-reach)
			if k := at.Y*s.Data.Width + at.X; at.In(bounds(s.Data)) && s.Weight.Pix[k] > 0 {
				f.Residual.Pix[i] += s.Data.Pix[k] - s.Model.Pix[k]
				f.Photons.Pix[i] += float32(e.Photons)
			}
		}
	}
	f.Sums.Add(s.Sums)
}

// overlap is a generous estimate of how many others share an emitter's spot: those within a sigma.
func (f *SampleFit) overlap() float64 {
	return f.neighbours / float64(f.Count) * f.clustering() / (fit.DensityRadius * fit.DensityRadius)
}

// shapeError is the share of their light by which pixels differ from the model beyond their noise,
// or zero if that is within chance.
func (f *SampleFit) shapeError() float64 {
	if f.excess <= 3*math.Sqrt(2*f.excessScale) {
		return 0
	}
	return min(1.3*math.Sqrt(f.excess/f.excessScale), 0.25) // The fit has hidden a part of it.
}

// skew is the noise's third cumulant over its variance, in the units of the fit, or 1 if it is not
// clearly more. Photons have 1, and multiplied ones half as much again.
func (f *SampleFit) skew() float64 {
	if skew, standardError := f.cubes/f.cubesScale, math.Sqrt(15/f.cubesScale); skew > max(1.2, 1+2.5*standardError) {
		return skew
	}
	return 1
}

// compare counts the pairs that a crop's molecules make with those of another frame at the same
// place. Two molecules of one frame cannot be seen to be close, but two of different frames can.
func (f *SampleFit) compare(area image.Rectangle, molecules []fit.Estimate, m *fit.Model) {
	sigma, median := m.Sigma(), m.Priors.Brightness.Median/m.Camera.Noise.Slope
	earlier, ok := f.earlier[area]
	if !ok {
		f.earlier[area] = slices.Clone(molecules)
	} else {
		delete(f.earlier, area)
	}
	for _, a := range earlier {
		for _, b := range molecules {
			if squared := a.SquaredDistance(b.Emitter) / (sigma * sigma); squared < fit.DensityRadius*fit.DensityRadius {
				// Weighing by light counts a spot the same however it was split.
				weight := min(a.Photons/median, 3) * min(b.Photons/median, 3)
				if f.near, f.pairs = f.near+weight, f.pairs+1; squared > fit.CloseRing[0]*fit.CloseRing[0] && squared < fit.CloseRing[1]*fit.CloseRing[1] {
					f.close += weight
				}
			}
		}
	}
}

// clustering is how much denser molecules are in the fit.CloseRing of another than within fit.DensityRadius.
// It is kept between 1, for an even spread, and the value for a lone straight line.
func (f *SampleFit) clustering() float64 {
	pseudocount := 5 * (f.near + 1) / (f.pairs + 1) // the weight of five pairs
	even := f.near * (fit.CloseRing[1]*fit.CloseRing[1] - fit.CloseRing[0]*fit.CloseRing[0]) / (fit.DensityRadius * fit.DensityRadius)
	return min(max((f.close+pseudocount)/(even+pseudocount), 1), fit.DensityRadius/(fit.CloseRing[0]+fit.CloseRing[1]))
}
