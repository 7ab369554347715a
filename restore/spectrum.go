package restore

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// The weights of all priors but the adaptive one come from the power spectrum of the sample, which is modelled as
//
//	noise^2 + |OTF|^2 * amplitude / frequency^exponent.
//
// The amplitude and the exponent of greatest likelihood give the expected error of any linear filter,
// without the truth, and so the weight at which it is least.

const (
	// spectrumPixels bounds the pixels that are transformed.
	spectrumPixels = 1 << 19
	// stopBand is the |OTF|^2 below which a frequency holds nothing but noise.
	stopBand = 1e-7
	// The flank of the PSF's passband has an |OTF|^2 between flankLow and flankHigh.
	flankLow, flankHigh = 0.02, 0.2
	// A frequency beyond the flank counts as noise if the object gives less than quietShare of its power.
	quietShare = 0.1
	// coarseFrequencies and fineFrequencies are how many of those are averaged, at either end.
	coarseFrequencies, fineFrequencies = 256, 512
	// A PSF is too wide if leastFrequencies or more show power that is leastExcess times the noise, pointMargin times
	// that of a point, and steepFall times what is left farther out. Right PSFs reach 1.2, 2.7 and, on interpolated
	// frames, 2.1; one that is twice too wide passes all three unless the frames are nearly all noise.
	leastFrequencies, leastExcess, pointMargin, steepFall = 32, 1.3, 4, 3
)

// band is a set of frequencies that the Laplacian and the PSF treat about alike.
type band struct {
	count float64
	// These are means: the eigenvalue of the negative Laplacian, |OTF|^2, and the power of the sample.
	laplacian, transfer, power float64
}

// spectrum is in units of the sample's span.
type spectrum struct {
	bands []band
	span  float64
}

// cosine is sample i of wave k in the orthonormal discrete cosine transform of length n.
func cosine(k, i, n int) float64 {
	return math.Sqrt(float64(min(k+1, 2))/float64(n)) * math.Cos(math.Pi*float64(k)*(float64(i)+0.5)/float64(n))
}

// windowedCosine is the cosine transform under a Hann window with a mean square of one.
func windowedCosine(n int) func(k, i int) float64 {
	return func(k, i int) float64 {
		return cosine(k, i, n) * (1 - math.Cos(2*math.Pi*(float64(i)+0.5)/float64(n))) / math.Sqrt(1.5)
	}
}

// periodogram returns the mean squared cosine transform, transposed, of windowed tiles of the frames.
func periodogram(frames []frame.Frame, w, h int, span float64) []float32 {
	var down, along kernel.RowMix
	down.SetDense(h, h, w, windowedCosine(h))
	along.SetDense(w, w, h, windowedCosine(w))
	places := func(length, side int) int { return (2*(length-side)+side-1)/side + 1 }
	columns, rows := places(frames[0].Width, w), places(frames[0].Height, h)
	power, tile, work := make([]float32, w*h), make([]float32, w*h), make([]float32, w*h)
	total := len(frames) * rows * columns
	count := min(total, max(spectrumPixels/(w*h), 8))
	for k := range count {
		place := k
		if count < total { // Steps of the golden ratio cover frames and places evenly.
			_, share := math.Modf(float64(k) * math.Phi)
			place = int(share * float64(total))
		}
		f := frames[place/(rows*columns)]
		x, y := place%columns*(f.Width-w)/max(columns-1, 1), place/columns%rows*(f.Height-h)/max(rows-1, 1)
		for row := range h {
			kernel.Affine(tile[row*w:][:w], f.Row(y + row)[x:], float32(1/span), 0)
		}
		kernel.Affine(tile, tile, 1, float32(-kernel.Total(tile)/float64(w*h)))
		down.Apply(work, tile)
		kernel.Transpose(tile, work, w, len(work)/w)
		along.Apply(work, tile)
		kernel.Multiply(work, work, work)
		kernel.AddScaled(power, power, work, 1/float32(count))
	}
	return power
}

// transfer returns |OTF|^2 at the frequencies of periodogram. A cosine mixes the two diagonal directions.
func transfer(psf frame.Frame, w, h int) []float32 {
	out, work := make([]float32, w*h), make([]float32, w*h)
	if psf.Pix == nil {
		kernel.Fill(out, 1)
		return out
	}
	wave := func(shape func(float64) float64, n, taps int) func(k, i int) float64 {
		return func(k, i int) float64 { return shape(math.Pi * float64(k*(i-taps/2)) / float64(n)) }
	}
	half, turned := make([]float32, h*psf.Width), make([]float32, h*psf.Width)
	var pass kernel.RowMix
	for _, down := range []func(float64) float64{math.Cos, math.Sin} {
		pass.SetDense(h, psf.Height, psf.Width, wave(down, h, psf.Height))
		pass.Apply(half, psf.Pix)
		kernel.Transpose(turned, half, psf.Width, len(half)/psf.Width)
		for _, along := range []func(float64) float64{math.Cos, math.Sin} {
			pass.SetDense(w, psf.Width, h, wave(along, w, psf.Width))
			pass.Apply(work, turned)
			kernel.Multiply(work, work, work)
			kernel.AddScaled(out, out, work, 1)
		}
	}
	return out
}

func newSpectrum(frames []frame.Frame, psf frame.Frame, span float64) spectrum {
	side := min(max(64, 3*max(psf.Width, psf.Height)), 512)
	w, h := min(side, frames[0].Width), min(side, frames[0].Height)
	power, passed := periodogram(frames, w, h, span), transfer(psf, w, h)
	s, index := spectrum{span: span}, map[[2]int]int{}
	eigenvalue := func(k, n int) float64 { return 2 - 2*math.Cos(math.Pi*float64(k)/float64(n)) }
	for i := range power {
		if max(i/h, i%h) < 3 { // The window mixes these with the mean.
			continue
		}
		laplacian, transfer := eigenvalue(i/h, w)+eigenvalue(i%h, h), float64(passed[i])
		key := [2]int{int(math.Floor(4 * math.Log(laplacian))), int(1.5 * math.Log(max(transfer, stopBand/10)))}
		if _, ok := index[key]; !ok {
			index[key], s.bands = len(s.bands), append(s.bands, band{})
		}
		b := &s.bands[index[key]]
		b.count++
		b.laplacian += (laplacian - b.laplacian) / b.count
		b.transfer += (transfer - b.transfer) / b.count
		b.power += (float64(power[i]) - b.power) / b.count
	}
	return s
}

// stopBandNoise is the deviation of what the PSF cannot have passed. It exceeds the finest noise where
// the noise is correlated, as after interpolation, or where the PSF is too wide.
func (s spectrum) stopBandNoise() float64 {
	var count, sum float64
	for _, b := range s.bands {
		if b.transfer < stopBand {
			count, sum = count+b.count, sum+b.count*b.power
		}
	}
	return math.Sqrt(sum/max(count, 64)) * s.span
}

// correlatedNoise is the deviation of the noise just beyond the PSF's passband, where deblurring
// amplifies it most, if it is much weaker at the finest frequencies, as after interpolation. Otherwise
// it is zero.
func (s spectrum) correlatedNoise() float64 {
	var count, object float64
	for _, b := range s.bands {
		if b.transfer > flankLow && b.transfer < flankHigh {
			count, object = count+b.count, object+b.count*b.power/b.transfer
		}
	}
	// The object has no more power at finer frequencies than it has on the PSF's flank.
	quiet := slices.DeleteFunc(slices.Clone(s.bands), func(b band) bool { return !(b.transfer < flankLow && b.transfer*object/count < quietShare*b.power) })
	slices.SortFunc(quiet, func(a, b band) int { return cmp.Compare(a.laplacian, b.laplacian) })
	// first is the mean power of the first so many frequencies, or zero if there are fewer.
	first := func(least float64) float64 {
		var count, sum float64
		for _, b := range quiet {
			if count, sum = count+b.count, sum+b.count*b.power; count >= least {
				return sum / count
			}
		}
		return 0
	}
	coarse := first(coarseFrequencies)
	slices.Reverse(quiet)
	if fine := first(fineFrequencies); fine == 0 || coarse < 2*fine {
		return 0
	}
	return math.Sqrt(coarse) * s.span
}

// exceedsPSF reports whether the frames hold detail that the PSF cannot have passed: power beyond its passband that
// is more than even a point would leave, and that falls steeply from there, as correlated noise does not.
func (s spectrum) exceedsPSF() bool {
	power := func(leastTransfer, mostTransfer float64) float64 {
		var count, sum float64
		for _, b := range s.bands {
			if b.transfer >= leastTransfer && b.transfer < mostTransfer {
				count, sum = count+b.count, sum+b.count*b.power
			}
		}
		if count < leastFrequencies {
			return math.NaN()
		}
		return sum / count
	}
	flank, beyond, far, finest := power(1e-2, 1e-1), power(1e-4, 1e-3), power(1e-8, 1e-6), power(0, 1e-6)
	return beyond > leastExcess*far && beyond-far > pointMargin*1e-2*(flank-far) && beyond-finest > steepFall*(far-finest)
}

// goldenSection returns where a function with one minimum in [low, high] has it, by golden sections.
func goldenSection(f func(float64) float64, low, high float64) (at, value float64) {
	inner := func(from, to float64) float64 { return from + (to-from)/math.Phi }
	at = inner(low, high)
	for value = f(at); math.Abs(high-low) > 0.02; {
		other := inner(high, low)
		if v := f(other); v < value {
			high, at, value = at, other, v
		} else {
			low, high = high, other
		}
	}
	return at, value
}

// fitObject returns the power of the unblurred object in each band.
func (s spectrum) fitObject(variance float64) []float64 {
	object := make([]float64, len(s.bands))
	fit := func(exponent float64) (logAmplitude, misfit float64) {
		for i, b := range s.bands {
			object[i] = math.Pow(b.laplacian, -exponent)
		}
		return goldenSection(func(logAmplitude float64) (misfit float64) {
			amplitude := variance * math.Exp(logAmplitude)
			for i, b := range s.bands {
				expected := variance + b.transfer*amplitude*object[i]
				misfit += b.count * (math.Log(expected) + b.power/expected)
			}
			return misfit
		}, -20, 20)
	}
	exponent, _ := goldenSection(func(exponent float64) float64 {
		_, misfit := fit(exponent)
		return misfit
	}, 0, 3)
	logAmplitude, _ := fit(exponent)
	for i := range object {
		object[i] *= variance * math.Exp(logAmplitude)
	}
	return object
}

// chooseWeights completes a survey whose noise is known.
func (s spectrum) chooseWeights(survey *Survey) {
	if len(s.bands) == 0 {
		return
	}
	variance := (survey.Noise / s.span) * (survey.Noise / s.span)
	object := s.fitObject(variance)
	best := func(penalty func(laplacian float64) float64) float64 {
		logWeight, _ := goldenSection(func(logWeight float64) (squaredError float64) {
			weight := math.Exp(logWeight)
			for i, b := range s.bands {
				damping := weight * penalty(b.laplacian)
				squaredError += b.count * (damping*damping*object[i] + b.transfer*variance) / ((b.transfer + damping) * (b.transfer + damping))
			}
			return squaredError
		}, math.Log(1e-7), math.Log(1e2))
		return math.Exp(logWeight)
	}
	survey.GradientWeight, survey.LaplacianWeight = best(func(l float64) float64 { return l }), best(func(l float64) float64 { return l * l })
}
