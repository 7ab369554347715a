package background

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
)

// FindStop returns the share of the light that a field stop lets through to each pixel of a static image, and the
// level behind it. Blinking is the mean light of the molecules. It reports false unless a part of the field is dark,
// has no molecules, and ends more sharply than anything in the sample could.
func FindStop(static, blinking frame.Frame, sigma float64) (transmission frame.Frame, dark float64, ok bool) {
	blurred := static.Crop(0, 0, static.Width, static.Height)
	newBlur(static.Width, static.Height, 1).mean(blurred.Pix)
	dark, lit := float64(camera.Quantile(blurred.Pix, 0.01)), float64(camera.Quantile(blurred.Pix, 0.9))
	if !(lit > stopContrast*max(dark, 1)) {
		return transmission, 0, false
	}
	behind, sum, count := frame.New(static.Width, static.Height), 0.0, 0.0
	for i, v := range blurred.Pix {
		if float64(v) < dark+darkShare*(lit-dark) {
			behind.Pix[i], sum, count = 1, sum+float64(static.Pix[i]), count+1
		}
	}
	dark = sum / count
	// The light at the rim is continued from that just inside it, and to be sharp from that well inside.
	rim := max(int(math.Round(rimSigmas*sigma)), 3)
	near, open := continued(static, behind, rim)
	far, _ := continued(static, behind, 2*rim)
	var ratios []float32
	var spilt, shone, rimPixels float64
	for i, b := range behind.Pix {
		if light := float64(blinking.Pix[i]); b == 0 && open.Pix[i] == 0 {
			ratios = append(ratios, (near.Pix[i]-float32(dark))/(far.Pix[i]-float32(dark)))
			rimPixels++
		} else if !kernel.Finite(light) {
			continue
		} else if b > 0 {
			spilt += light / count
		} else {
			shone += light
		}
	}
	shone /= float64(len(static.Pix)) - count - rimPixels
	if !(count > leastStopShare*float64(len(static.Pix)) && median(ratios) > sharpRim && spilt < spiltShare*shone) {
		return transmission, 0, false
	}
	transmission = open
	for i, b := range behind.Pix {
		if t := (float64(static.Pix[i]) - dark) / (float64(near.Pix[i]) - dark); b == 0 && open.Pix[i] == 0 {
			// Above openShare the static image's own noise would be most of the correction.
			transmission.Pix[i] = float32(min(max(t/openShare, 0), 1))
		}
	}
	return transmission, dark, true
}

// continued returns an image with the pixels within a distance of the marked ones continued from the others, which open marks.
func continued(f, marked frame.Frame, distance int) (smooth, open frame.Frame) {
	open, smooth = marked.Crop(0, 0, f.Width, f.Height), f.Crop(0, 0, f.Width, f.Height)
	sums, spare := frame.New(f.Width, f.Height), frame.New(f.Width, f.Height)
	for range distance {
		SumAround(sums, open, spare)
		// Asking for two of the nine pixels makes the neighbourhood nearly round.
		for i, sum := range sums.Pix {
			open.Pix[i] = max(open.Pix[i], min(float32(int(sum/2)), 1))
		}
	}
	kernel.Affine(open.Pix, open.Pix, -1, 1)
	fill(smooth, open)
	return smooth, open
}
