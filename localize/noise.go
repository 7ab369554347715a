package localize

import (
	"math"

	"github.com/punctum/punctum/frame"
)

// noise says that a pixel whose mean is m counts has the variance Slope * (m - Zero). Then
// (counts - Zero) / Slope behaves like a number of photons, whatever the camera: Slope is the gain,
// or twice that after electron multiplication, and Zero is the offset less the read noise's share.
type noise struct {
	Slope float64 `json:"slope"`
	Zero  float64 `json:"zero"`
}

// noiseFit is a line through the variance at each level of light.
type noiseFit struct {
	// level and variance are a point on the line, among the darker pixels.
	level, variance   float64
	slope, slopeError float64
	// lit is whether the levels differ by more than their noise, without which the slope means little.
	lit bool
}

// Noise that does not grow with the light is treated as that of a background of mostBackground photons.
const mostBackground = 1e4

// withSlope returns the noise whose line has that slope and passes through the point.
func (f noiseFit) withSlope(slope float64) noise {
	slope = max(slope, math.Sqrt(f.variance/mostBackground))
	return noise{slope, f.level - f.variance/slope}
}

// measured reports whether the slope is known to a tenth.
func (f noiseFit) measured() bool { return f.lit && f.slope > 10*f.slopeError }

// noiseSurvey gathers pairs of a level of light and a sample of the noise at that level.
//
// The samples come from the fourth difference across of the fourth difference down. That filter
// passes only detail finer than the optics can form, so it sees noise even in a dense frame.
type noiseSurvey struct{ levels, squares []float32 }

// add takes the noise from one image and the levels from another. Pixels that are NaN are avoided.
func (s *noiseSurvey) add(noisy, levels frame.Frame) {
	// The filter keeps the variance, and the level is weighed as the filter weighs the pixels' variances.
	u := float32(1 / math.Sqrt(70))
	taps, squares := []float32{u, -4 * u, 6 * u, -4 * u, u}, []float32{1.0 / 70, 16.0 / 70, 36.0 / 70, 16.0 / 70, 1.0 / 70}
	sharp, level := filtered(noisy, taps, taps), filtered(levels, squares, squares)
	for i, v := range sharp.Pix {
		if square := v * v; finite(float64(square + level.Pix[i])) {
			s.levels, s.squares = append(s.levels, level.Pix[i]), append(s.squares, square)
		}
	}
}

// fit draws the line. Its variance is at least floor, as for frames that have no noise.
func (s *noiseSurvey) fit(floor float64) noiseFit {
	if len(s.levels) == 0 {
		return noiseFit{variance: floor}
	}
	dark := float64(quantile(s.levels, 0.1))
	spread := math.Sqrt(max(float64(quantile(s.squares, 0.25))/0.1015, floor)) // 0.1015: the quartile of chi-squared
	// The bins widen with the level: the first holds the background and its noise.
	type bin struct{ count, level, square, limit float64 }
	var bins [64]bin
	binOf := make([]uint8, len(s.levels))
	for i, level := range s.levels {
		above := max((float64(level)-dark)/spread, 3)
		binOf[i] = uint8(min(math.Float32bits(float32(above/3))>>22-254, 63)) // two bins an octave
	}
	for range 3 { // Each pass drops the samples beyond four standard deviations of the one before.
		for k := range bins {
			bins[k] = bin{limit: 16 * bins[k].square}
		}
		for i, k := range binOf {
			if b, square := &bins[k], float64(s.squares[i]); b.limit == 0 || square <= b.limit {
				b.count, b.level, b.square = b.count+1, b.level+float64(s.levels[i]), b.square+square
			}
		}
		for k := range bins {
			if b := &bins[k]; b.count > 0 {
				b.level, b.square = b.level/b.count, max(b.square/b.count, floor)
			}
		}
	}
	f := noiseFit{level: bins[0].level, variance: max(bins[0].square, floor)}
	for pass := range 4 {
		var sum, sumX, sumY, sumXX, sumXY float64
		for _, b := range bins {
			expected := f.variance + f.slope*(b.level-f.level)
			if b.count == 0 {
				continue
			} else if pass == 0 {
				expected = max(b.square, f.variance)
			}
			// Neighbouring samples share pixels: about seven are worth one.
			w, x := b.count/7/(2*expected*expected), b.level-f.level
			sum, sumX, sumY, sumXX, sumXY = sum+w, sumX+w*x, sumY+w*b.square, sumXX+w*x*x, sumXY+w*x*b.square
		}
		scatter := sumXX - sumX*sumX/sum
		if f.lit = scatter > 1e-9*sumXX && scatter > 0; !f.lit {
			break
		}
		f.slope, f.slopeError = max((sumXY-sumX*sumY/sum)/scatter, 0), 1/math.Sqrt(scatter)
		f.variance = max((sumY-f.slope*sumX)/sum, bins[0].square/2, floor)
	}
	return f
}
