package phantom

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

// PSF samples a profile up to reach pixels from the origin, and gives it a sum of one.
func PSF(reach int, profile func(x, y float64) float64) frame.Frame {
	f := paint(frame.New(2*reach+1, 2*reach+1), func(x, y, _ float64) float64 { return profile(x-float64(reach), y-float64(reach)) })
	kernel.Affine(f.Pix, f.Pix, float32(1/kernel.Total(f.Pix)), 0)
	return f
}

// Gaussian is a PSF with the given standard deviations along the two diagonals.
func Gaussian(a, b float64) frame.Frame {
	return PSF(int(math.Ceil(4*max(a, b))), func(x, y float64) float64 { return math.Exp(-((x+y)*(x+y)/(a*a) + (x-y)*(x-y)/(b*b)) / 4) })
}

// Airy is the PSF of a perfect lens, whose first dark ring has the given radius.
func Airy(radius float64) frame.Frame {
	return PSF(int(4*radius), func(x, y float64) float64 {
		r := 3.8317*math.Hypot(x, y)/radius + 1e-9
		return math.Pow(math.J1(r)/r, 2)
	})
}

// Disk is the PSF of a lens out of focus.
func Disk(radius float64) frame.Frame {
	return PSF(int(math.Ceil(radius-0.5)), func(x, y float64) float64 { return min(max(radius+0.5-math.Hypot(x, y), 0), 1) })
}

// Blurred returns the convolution of an image, reflected at its border, with a PSF.
func Blurred(f, psf frame.Frame) frame.Frame {
	out := frame.New(f.Width, f.Height)
	operator.NewBlur(psf, f.Width, f.Height, operator.Reflect).Apply(out.Pix, f.Pix)
	return out
}

// Mapped returns an image with each value changed.
func Mapped(f frame.Frame, change func(float64) float64) frame.Frame {
	return paint(f.Crop(0, 0, f.Width, f.Height), func(_, _, v float64) float64 { return change(v) })
}

// WithGaussian adds Gaussian noise.
func WithGaussian(f frame.Frame, deviation float64, seed uint64) frame.Frame {
	random := source(^seed)
	return Mapped(f, func(v float64) float64 { return v + deviation*random.NormFloat64() })
}

// WithPoisson counts photons.
func WithPoisson(f frame.Frame, seed uint64) frame.Frame {
	random := source(seed + 1<<32)
	return Mapped(f, func(v float64) float64 { return distuv.Poisson{Lambda: max(v, 1e-9), Src: random}.Rand() })
}

// WithImpulses sets a share of the pixels to zero or to peak.
func WithImpulses(f frame.Frame, share, peak float64, seed uint64) frame.Frame {
	random := source(seed + 2<<32)
	return Mapped(f, func(v float64) float64 {
		if random.Float64() < share {
			return peak * float64(random.IntN(2))
		}
		return v
	})
}

// Sampled keeps a share of the pixels and sets the rest to zero. The mask is one where it kept them.
func Sampled(f frame.Frame, share float64, seed uint64) (kept, mask frame.Frame) {
	random := source(seed + 3<<32)
	mask, kept = Mapped(f, func(float64) float64 { return math.Floor(random.Float64() + share) }), frame.New(f.Width, f.Height)
	kernel.Multiply(kept.Pix, f.Pix, mask.Pix)
	return kept, mask
}

// PSNR is in decibels, with the truth's maximum as its peak.
func PSNR(image, truth frame.Frame) float64 {
	squares := kernel.AddScaledSquare(make([]float32, len(truth.Pix)), image.Pix, truth.Pix, -1)
	return 20*math.Log10(float64(kernel.Greatest(truth.Pix))) - 10*math.Log10(squares/float64(len(truth.Pix)))
}

// BestRichardsonLucy returns the PSNR of Richardson-Lucy deconvolution where the truth says to stop it.
// It is told the camera's offset.
func BestRichardsonLucy(data, psf, truth frame.Frame, offset float64) (psnr float64, iterations int) {
	blur := operator.NewBlur(psf, data.Width, data.Height, operator.Reflect)
	light, x := Mapped(data, func(v float64) float64 { return max(v-offset, 0) }), Mapped(data, func(float64) float64 { return 1 })
	ratio, factor, image := make([]float32, len(x.Pix)), make([]float32, len(x.Pix)), frame.New(data.Width, data.Height)
	for k := 1; k <= min(2*iterations+3, 1000); k++ {
		blur.Apply(ratio, x.Pix)
		kernel.ClampedRatio(ratio, light.Pix, ratio, 0, math.MaxFloat32)
		blur.Adjoint(factor, ratio)
		kernel.Multiply(x.Pix, x.Pix, factor)
		kernel.Affine(image.Pix, x.Pix, 1, float32(offset))
		if reached := PSNR(image, truth); reached > psnr {
			psnr, iterations = reached, k
		}
	}
	return psnr, iterations
}
