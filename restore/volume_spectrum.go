package restore

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// The power of a volume, in rings of lateral frequency and at each axial one, is modelled as
//
//	noise + (|OTF|^2 * object) spread by the window,
//
// where the object is any mixture of Gaussian blobs: large or small, round, flat or somewhat long. Its spectrum can fall in
// any smooth way, but cannot imitate the edges of an OTF. The mixture is that of greatest likelihood, after Whittle.

const (
	// A ring is ringWidth frequencies of the cosine transform wide. The first firstRing are mixed with the mean.
	ringWidth, firstRing = 2, 2
	// The model has axialSamples frequencies along z for each of the transform's.
	axialSamples = 3
	// strayShare of a ring's greatest transfer is allowed at every axial frequency, for flicker and vibration.
	strayShare = 3e-4
	// windowLoss is how many of a windowed volume's frequencies count as one that is independent.
	windowLoss = 7
	// mixtureSteps is the number of multiplicative updates of the mixture.
	mixtureSteps = 200
)

// The blobs' standard deviations, in pixels, and their ratios of length to width.
var blobSizes, blobShapes = [...]float64{0, 0.7, 1.4, 2.8, 5.6, 11}, [...]float64{0, 0.4, 1, 1.6}

// volumeSpectrum holds images with a row for each axial frequency and a column for each ring.
type volumeSpectrum struct {
	power, counts frame.Frame
	// side is that of the slices, and aspect their distance in pixels.
	side   int
	aspect float64
	// spread takes the model's axial frequencies to the transform's.
	spread kernel.RowMix
}

// newVolumeSpectrum takes a volume with square slices, which may be absent.
func newVolumeSpectrum(v frame.Volume, aspect float64) *volumeSpectrum {
	n, depth := v.Width, v.Depth
	rings := max(n/ringWidth-firstRing, 0)
	s := &volumeSpectrum{power: frame.New(rings, depth), counts: frame.New(rings, depth), side: n, aspect: aspect}
	if v.Pix == nil {
		return s
	}
	least, greatest := kernel.Extremes(v.Pix)
	scale, centred, waves := 1/max(greatest-least, math.SmallestNonzeroFloat32), make([]float32, len(v.Pix)), frame.NewVolume(n, n, depth)
	for z, slice := range v.Slices() {
		kernel.Affine(centred[z*n*n:][:n*n], slice.Pix, scale, -scale*float32(mean32(slice)))
	}
	var along, down kernel.RowMix
	along.SetDense(depth, depth, n*n, windowedCosine(depth))
	down.SetDense(n, n, n, windowedCosine(n))
	along.Apply(waves.Pix, centred)
	for k, wave := range waves.Slices() {
		down.Apply(centred, wave.Pix)
		kernel.Transpose(wave.Pix, centred[:n*n], n, n)
		down.Apply(centred, wave.Pix)
		for i, amplitude := range centred[:n*n] {
			if ring := int(math.Sqrt(float64(i/n*(i/n)+i%n*(i%n)))+0.5)/ringWidth - firstRing; ring >= 0 && ring < rings {
				s.counts.Row(k)[ring]++
				s.power.Row(k)[ring] += (amplitude*amplitude - s.power.Row(k)[ring]) / s.counts.Row(k)[ring]
			}
		}
	}
	window := windowedCosine(depth)
	s.spread.SetDense(depth, axialSamples*depth, rings, func(k, j int) float64 {
		var re, im float64
		for z := range depth {
			sin, cos := math.Sincos(s.axial(j) * float64(z))
			re, im = re+window(k, z)*cos, im+window(k, z)*sin
		}
		return (re*re + im*im) / float64(axialSamples*depth)
	})
	return s
}

// axial and lateral are the frequencies of a row of the model and of a place among the rings, in radians.
func (s *volumeSpectrum) axial(j int) float64 {
	return math.Pi * (float64(j) + 0.5) / float64(axialSamples*s.power.Height)
}

func (s *volumeSpectrum) lateral(ring float64) float64 {
	return math.Pi * (ringWidth*(ring+firstRing+0.5) - 0.5) / float64(s.side)
}

// transfer returns |OTF|^2 of a round PSF at the model's frequencies.
func (s *volumeSpectrum) transfer(psf frame.Volume) frame.Frame {
	// The PSF fades out, so that its ends add no frequencies.
	fade := func(i, taps int) float64 {
		return math.Pow(math.Sin(math.Pi/2*min(float64(min(i, taps-1-i)+1)/(0.2*float64(taps)+1), 1)), 2)
	}
	lines := frame.New(psf.Width, psf.Depth)
	for row := range psf.Height * psf.Depth {
		z := row / psf.Height
		kernel.AddScaled(lines.Row(z), lines.Row(z), psf.Stacked().Row(row), float32(fade(z, psf.Depth)*fade(row%psf.Height, psf.Height)))
	}
	rings, rows := s.power.Width, axialSamples*s.power.Height
	out, slices, part, wave := frame.New(rings, rows), frame.New(rings, psf.Depth), make([]float32, rings*rows), make([]float32, psf.Width)
	var even, odd kernel.RowMix
	even.SetDense(rows, psf.Depth, rings, func(j, z int) float64 { return math.Cos(s.axial(j) * float64(z)) })
	odd.SetDense(rows, psf.Depth, rings, func(j, z int) float64 { return math.Sin(s.axial(j) * float64(z)) })
	for _, offset := range []float64{-0.8, 0, 0.8} { // The window spreads the lateral frequencies too.
		for ring := range rings {
			for x := range wave {
				wave[x] = float32(fade(x, psf.Width) * math.Cos(s.lateral(float64(ring)+offset)*float64(x-psf.Width/2)))
			}
			for z := range psf.Depth {
				slices.Row(z)[ring] = float32(kernel.Dot(wave, lines.Row(z)))
			}
		}
		for _, pass := range []*kernel.RowMix{&even, &odd} {
			pass.Apply(part, slices.Pix)
			kernel.Multiply(part, part, part)
			kernel.AddScaled(out.Pix, out.Pix, part, 1)
		}
	}
	return out
}

// components returns the power that noise and each kind of blob would leave, each with a greatest ratio of one to the volume's.
func (s *volumeSpectrum) components(psf frame.Volume) [][]float32 {
	transfer, rings := s.transfer(psf), s.power.Width
	noise, blurred, across, stray := make([]float32, len(s.power.Pix)), frame.New(rings, transfer.Height), make([]float32, rings), make([]float32, rings)
	kernel.Fill(noise, 1)
	all := [][]float32{noise}
	for _, size := range blobSizes {
		for _, shape := range blobShapes {
			for ring := range across {
				across[ring] = float32(math.Exp(-min(math.Pow(size*s.lateral(float64(ring)), 2), 30)))
			}
			clear(stray)
			for j := range blurred.Height {
				kernel.Multiply(blurred.Row(j), transfer.Row(j), across)
				kernel.Affine(blurred.Row(j), blurred.Row(j), float32(math.Exp(-min(math.Pow(max(size, 0.5)*shape/s.aspect*s.axial(j), 2), 20))), 0)
				for ring, v := range blurred.Row(j) {
					stray[ring] = max(stray[ring], v)
				}
			}
			power := frame.New(rings, s.power.Height)
			s.spread.Apply(power.Pix, blurred.Pix)
			for k := range power.Height {
				kernel.AddScaled(power.Row(k), power.Row(k), stray, strayShare)
			}
			all = append(all, power.Pix)
		}
	}
	return all
}

// deviance is twice the log likelihood that the best model with a PSF loses against one that fits exactly.
func (s *volumeSpectrum) deviance(psf frame.Volume) (sum float64) {
	components, n := s.components(psf), len(s.power.Pix)
	// In units of the measured power, which keeps the numbers within float32.
	inverse, model, pull, push := make([]float32, n), make([]float32, n), make([]float32, n), make([]float32, n)
	kernel.ClampedInverse(inverse, s.power.Pix, 1e-12, math.MaxFloat32)
	weights := make([]float64, len(components))
	for k, c := range components {
		kernel.Multiply(c, c, inverse)
		kernel.Affine(c, c, 1/max(kernel.Greatest(c), 1e-30), 1e-12)
		weights[k] = 1
	}
	for range mixtureSteps {
		clear(model)
		for k, c := range components {
			kernel.AddScaled(model, model, c, float32(weights[k]))
		}
		kernel.ClampedRatio(push, s.counts.Pix, model, 0, math.MaxFloat32)
		kernel.ClampedRatio(pull, push, model, 0, math.MaxFloat32)
		for k, c := range components {
			up, down := kernel.TwoDots(c, pull, push)
			weights[k] = max(weights[k]*up/down, 1e-9)
		}
	}
	for i, m := range model {
		sum += float64(s.counts.Pix[i]) * (1/float64(m) + math.Log(float64(m)) - 1) / windowLoss
	}
	return sum
}
