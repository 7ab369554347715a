package score

import (
	"math"

	"github.com/punctum/punctum/frame"
)

// ImageScore compares an image with its truth. A score that is not defined is not finite.
type ImageScore struct {
	// PSNR is in dB, with the truth's maximum as the peak.
	PSNR float64
	// SSIM is that of Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility
	// to structural similarity", with the same peak as its range.
	SSIM float64
	// RelativeError is the Euclidean norm of the difference over that of the truth.
	RelativeError float64
}

// CompareImages scores an image against a truth of the same size.
func CompareImages(image, truth frame.Frame) ImageScore {
	if image.Width != truth.Width || image.Height != truth.Height || len(truth.Pix) == 0 {
		return ImageScore{math.NaN(), math.NaN(), math.NaN()}
	}
	peak, errors, norm := truth.Pix[0], 0.0, 0.0
	for i, t := range truth.Pix {
		difference := float64(image.Pix[i]) - float64(t)
		peak, errors, norm = max(peak, t), errors+difference*difference, norm+float64(t)*float64(t)
	}
	if norm == 0 {
		return ImageScore{math.NaN(), math.NaN(), math.NaN()}
	}
	return ImageScore{
		PSNR:          20*math.Log10(float64(peak)) - 10*math.Log10(errors/float64(len(truth.Pix))),
		SSIM:          similarity(image, truth, float64(peak)),
		RelativeError: math.Sqrt(errors / norm),
	}
}

// moments are the weighted sums, over a window, of two images, their squares and their product.
type moments struct{ a, b, squares, product float64 }

func (m moments) plus(weight float64, o moments) moments {
	return moments{m.a + weight*o.a, m.b + weight*o.b, m.squares + weight*o.squares, m.product + weight*o.product}
}

// similarity is the mean SSIM of the windows that lie wholly inside the image.
func similarity(image, truth frame.Frame, peak float64) float64 {
	across, down := window(truth.Width), window(truth.Height)
	width, height := truth.Width-len(across)+1, truth.Height-len(down)+1
	c1, c2 := 0.01*0.01*peak*peak, 0.03*0.03*peak*peak
	pixels, sums, recent := make([]moments, truth.Width), make([]moments, width), make([]moments, len(down)*width)
	recentRow := func(y int) []moments { return recent[y%len(down)*width:][:width] }
	total := 0.0
	for y := range truth.Height {
		for x, t := range truth.Row(y) {
			a, b := float64(image.Pix[y*truth.Width+x]), float64(t)
			pixels[x] = moments{a, b, a*a + b*b, a * b}
		}
		for x, row := 0, recentRow(y); x < width; x++ {
			var sum moments
			for k, p := range pixels[x:][:len(across)] {
				sum = sum.plus(across[k], p)
			}
			row[x] = sum
		}
		if y+1 < len(down) {
			continue
		}
		clear(sums)
		for k, weight := range down {
			for x, m := range recentRow(y + 1 + k) {
				sums[x] = sums[x].plus(weight, m)
			}
		}
		for _, m := range sums {
			both, each := m.a*m.b, m.a*m.a+m.b*m.b
			total += (2*both + c1) * (2*(m.product-both) + c2) / ((each + c1) * (m.squares - each + c2))
		}
	}
	return total / float64(width*height)
}

// window is a Gaussian of 11 weights with a sigma of 1.5 pixels, cut to fit a shorter side.
func window(side int) []float64 {
	radius := min(5, (side-1)/2)
	weights, sum := make([]float64, 2*radius+1), 0.0
	for i := range weights {
		weights[i] = math.Exp(-math.Pow(float64(i-radius)/1.5, 2) / 2)
		sum += weights[i]
	}
	for i := range weights {
		weights[i] /= sum
	}
	return weights
}
