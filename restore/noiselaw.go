package restore

import (
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

const (
	patchSide = 8
	// mostPatches bounds the patches that the fit looks at.
	mostPatches = 8192
	// patchScatter is the relative standard deviation of a patch's variance, for pure noise.
	patchScatter = 0.35
	// patchCeiling is how many times its expected variance a patch can count for, so that edges and
	// texture weigh little. Pure noise then has a mean of patchMean.
	patchCeiling, patchMean = 1.6, 0.987
)

// patch is the mean of a small square and the variance of its finest detail, both relative to the span.
type patch struct{ level, variance float64 }

// patches cuts the sample into squares.
func (s *sample) patches(found Survey) (all []patch) {
	w, h := s.frames[0].Width, s.frames[0].Height
	// The second difference along both axes passes white noise as it is, and next to nothing that was blurred.
	taps := frame.Frame{Width: 3, Height: 3, Pix: []float32{1, -2, 1, -2, 4, -2, 1, -2, 1}}
	kernel.Affine(taps.Pix, taps.Pix, float32(1/(6*found.span())), 0)
	finest, detail := operator.NewBlur(taps, w, h, operator.Reflect), make([]float32, w*h)
	across, down := min(patchSide, w-2), min(patchSide, h-2)
	if across < 1 || down < 1 {
		return nil
	}
	stride := (len(s.frames)*w*h/(across*down)/mostPatches + 1) | 1
	for k, f := range s.frames {
		finest.Apply(detail, f.Pix)
		columns := (w - 2) / across
		for place := k % stride; place < columns*((h-2)/down); place += stride {
			var p patch
			var count float64
			for y := range down {
				first := (1+place/columns*down+y)*w + 1 + place%columns*across
				for i := first; i < first+across; i++ {
					if s.known[k] == nil || s.known[k][i] != 0 {
						p.level, p.variance, count = p.level+float64(f.Pix[i]), p.variance+float64(detail[i]*detail[i]), count+1
					}
				}
			}
			if count > 0 {
				all = append(all, patch{(p.level/count - found.Mean) / found.span(), p.variance / count})
			}
		}
	}
	return all
}

// fitNoise fits the variance of the noise as a straight line in the intensity, for a survey whose levels
// are known. A slope that the patches do not clearly show is zero.
func (s *sample) fitNoise(found *Survey) {
	all := s.patches(*found)
	// Flat patches (blank or saturated) say nothing of the noise.
	patches := slices.DeleteFunc(slices.Clone(all), func(p patch) bool { return p.variance < 1e-13 })
	if len(patches) == 0 {
		found.Noise = 0
		return
	}
	variances := make([]float64, len(patches))
	for i, p := range patches {
		variances[i] = p.variance
	}
	slices.Sort(variances)
	variance, slope, significance := fitLine(patches, variances[len(variances)/2], true)
	if !(significance > 6 && variance > 0) {
		variance, slope, _ = fitLine(patches, variances[len(variances)/2], false)
	}
	var logarithms float64
	for _, p := range all {
		logarithms += math.Log(max(1+slope/variance*p.level, leastVariance))
	}
	found.Noise, found.VarianceGrowth = math.Sqrt(variance)*found.span(), slope/variance/found.span()
	found.Contrast = max(math.Exp(-logarithms/float64(len(all))), 1)
}

// fitLine fits variance + slope*level by reweighted least squares. It also returns the slope over its
// standard error.
func fitLine(patches []patch, variance float64, sloped bool) (_, slope, significance float64) {
	for range 16 {
		var n, x, y, xx, xy float64
		for _, p := range patches {
			expected := max(variance+slope*p.level, leastVariance*variance)
			weight, seen := 1/(expected*expected), min(p.variance, patchCeiling*expected)/patchMean
			n, x, y, xx, xy = n+weight, x+weight*p.level, y+weight*seen, xx+weight*p.level*p.level, xy+weight*p.level*seen
		}
		if spread := xx - x*x/n; sloped && spread > 0 {
			slope = max((xy-x*y/n)/spread, 0)
			significance = slope * math.Sqrt(spread) / patchScatter
		}
		variance = max((y-slope*x)/n, variance/4)
	}
	return variance, slope, significance
}

// withoutOutliers returns a frame in which a pixel far from the median of its neighbours is replaced by it.
func withoutOutliers(f frame.Frame) frame.Frame {
	once, out := frame.New(f.Width, f.Height), frame.New(f.Width, f.Height)
	median(once, f.Pix)
	median(out, once.Pix)
	var distances []float64
	for _, i := range frame.Spread(len(f.Pix), 4099) {
		distances = append(distances, math.Abs(float64(f.Pix[i]-out.Pix[i])))
	}
	slices.Sort(distances)
	limit := 5 * distances[len(distances)/2]
	for i, v := range f.Pix {
		if math.Abs(float64(v-out.Pix[i])) <= limit {
			out.Pix[i] = v
		}
	}
	return out
}
