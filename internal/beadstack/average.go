package beadstack

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// average is the PSF's spectrum H, to twice the pixels' Nyquist frequency. A bead at s has at the frequency f
//
//	D(f) = light * sum over the four aliases g of f of H(g) exp(-2 pi i g s),
//
// and H is the posterior mean under a prior whose power is that of the beads.
type average struct {
	side int
	// There are middle planes on each side of the depth zero, step nanometres apart.
	step    float64
	middle  int
	fft     *fourier.CmplxFFT
	members []*member
	// aliases has the frequencies in cycles a pixel, and spectrum has H at them for each plane.
	aliases  [][4][2]float64
	radii    []float64 // the length of the lowest of each coefficient's frequencies
	spectrum [][][4]complex128
}

// member is a bead in the average.
type member struct {
	*Bead
	// planes holds its smoothed spectra, at the average's steps about the middle of its own stack.
	planes [][]complex128
	// noise is the variance of one of their values.
	light, noise float64
	// The bead is x and y pixels from the first of its planes' pixels.
	x, y float64
	// shift is how far the alignment has moved it from the centroid of its light.
	shift [2]float64
	// blur is the variance that it has more than the average, and misfit is the share by which it differs otherwise.
	blur, misfit float64
}

func newAverage(reach int, step float64, middle int) *average {
	side := 2*reach + 1
	a := &average{side: side, step: step, middle: middle, fft: fourier.NewCmplxFFT(side), aliases: make([][4][2]float64, side*side)}
	for i := range a.aliases {
		for m := range 4 {
			a.aliases[i][m] = [2]float64{float64(i%side)/float64(side) - float64(m%2), float64(i/side)/float64(side) - float64(m/2)}
		}
		a.radii = append(a.radii, math.Hypot(float64(min(i%side, side-i%side)), float64(min(i/side, side-i/side)))/float64(side))
	}
	return a
}

func (a *average) add(b *Bead, zStep float64) {
	m := &member{Bead: b, x: b.X - math.Floor(b.X) - 0.5 + float64(a.side/2), y: b.Y - math.Floor(b.Y) - 0.5 + float64(a.side/2)}
	smooth, corners := frame.New(a.side, a.side), 0.0
	for k := -a.middle; k <= a.middle; k++ {
		clear(smooth.Pix)
		// Steps of more than twice the smoothing are left nearly as they are.
		for j, weight := range localCubic(len(b.Planes), float64(len(b.Planes)-1)/2+float64(k)*a.step/zStep, max(smoothing/zStep, 0.65)) {
			if weight != 0 {
				kernel.AddScaled(smooth.Pix, smooth.Pix, b.Planes[j].Pix, float32(weight))
			}
		}
		plane := make([]complex128, len(smooth.Pix))
		for i, v := range smooth.Pix {
			plane[i] = complex(float64(v), 0)
		}
		transform(plane, a.fft, a.fft.Coefficients)
		m.planes, m.light = append(m.planes, plane), max(m.light, real(plane[0]))
		for i, v := range plane {
			if a.radii[i] > 0.58 { // The optics pass next to nothing there.
				m.noise, corners = m.noise+power(v), corners+1
			}
		}
	}
	m.noise /= corners
	a.members = append(a.members, m)
}

func power(v complex128) float64 { return real(v)*real(v) + imag(v)*imag(v) }

// plane sets dst to a member's spectrum for one photon at the depth of the average's plane k. It reports
// false if its stack does not go so far.
func (a *average) plane(dst []complex128, m *member, k int) bool {
	at := float64(k) + m.Z/a.step
	clear(dst)
	for j, weight := range psf.CubicWeights(at, len(m.planes)) {
		for i, v := range m.planes[j] {
			dst[i] += complex(real(v)*weight/m.light, imag(v)*weight/m.light)
		}
	}
	return at > -1 && at < float64(len(m.planes))
}

// phases returns the factor of each alias in a member's spectrum.
func (a *average) phases(m *member) [][4]complex128 {
	phases := make([][4]complex128, len(a.aliases))
	for i, aliases := range a.aliases {
		for k, f := range aliases {
			phases[i][k] = cmplx.Rect(1, -2*math.Pi*(f[0]*m.x+f[1]*m.y))
		}
	}
	return phases
}

// priorPower returns the mean power of H against the length of the frequency. Beyond the Nyquist
// frequency it goes on falling, twice as fast as it fell before.
func (a *average) priorPower() func(radius float64) float64 {
	last := a.side / 2
	powers, counts := make([]float64, a.side), make([]float64, a.side)
	for _, m := range a.members {
		for i := range a.aliases {
			ring := int(a.radii[i]*float64(a.side) + 0.5)
			for _, plane := range m.planes {
				powers[ring], counts[ring] = powers[ring]+(power(plane[i])-m.noise)/(m.light*m.light), counts[ring]+1
			}
		}
	}
	for ring := range last + 1 {
		powers[ring] = max(powers[ring]/counts[ring], 1e-12)
	}
	from := last * 3 / 5
	fall := max(2*math.Log(powers[from]/powers[last])/float64(last-from), 0.1)
	return func(radius float64) float64 {
		ring := radius * float64(a.side)
		return max(powers[min(int(ring+0.5), last)]*math.Exp(-fall*max(ring-float64(last), 0)), 1e-14)
	}
}

// estimate sets the spectrum from the members as they are aligned.
func (a *average) estimate() {
	prior, noise := a.priorPower(), 1e-10
	phases := make([][][4]complex128, len(a.members))
	for b, m := range a.members {
		phases[b], noise = a.phases(m), noise+m.noise/(m.light*m.light)/float64(len(a.members))
	}
	a.spectrum = make([][][4]complex128, 2*a.middle+1)
	for k := range a.spectrum {
		a.spectrum[k] = make([][4]complex128, len(a.aliases))
	}
	// gains[b][i] takes member b's coefficient i to its share of H.
	gains := make([][][4]complex128, len(a.members))
	for i, aliases := range a.aliases {
		var normal [4][5]complex128
		for j, f := range aliases {
			normal[j][j] = complex(noise/prior(math.Hypot(f[0], f[1])), 0)
			for _, p := range phases {
				for l := range 4 {
					normal[j][l] += cmplx.Conj(p[i][j]) * p[i][l]
				}
			}
		}
		for b, p := range phases {
			for j := range 4 {
				normal[j][4] = cmplx.Conj(p[i][j])
			}
			gains[b] = append(gains[b], solve(normal))
		}
	}
	plane := make([]complex128, len(a.aliases))
	for k, spectrum := range a.spectrum {
		for b, m := range a.members {
			a.plane(plane, m, k)
			for i, v := range plane {
				for j, gain := range &gains[b][i] {
					spectrum[i][j] += gain * v
				}
			}
		}
	}
}

// volume returns the planes that all the members reach, with a sum of one in the brightest.
func (a *average) volume() psf.Volume {
	trimmed := 0
	for _, m := range a.members {
		trimmed = max(trimmed, int(math.Abs(m.Z)/a.step))
	}
	v, most := a.planes(trimmed), 0.0
	for _, spectrum := range a.spectrum[trimmed : len(a.spectrum)-trimmed] {
		most = max(most, real(spectrum[0][0]))
	}
	kernel.Affine(v.Samples, v.Samples, float32(1/most), 0)
	return v
}

// planes returns the spectrum's images, but for some at each end.
func (a *average) planes(trimmed int) psf.Volume {
	fine, v := 2*a.side, psf.Volume{Reach: a.side / 2, Step: a.step}
	fft, pix := fourier.NewCmplxFFT(fine), make([]complex128, fine*fine)
	for _, spectrum := range a.spectrum[trimmed : len(a.spectrum)-trimmed] {
		for i, aliases := range spectrum {
			for m, h := range aliases {
				x, y := i%a.side+m%2*a.side, i/a.side+m/2*a.side
				// The sign moves the emitter from the first sample to the middle one.
				pix[y*fine+x] = h * complex(float64(1-(x+y)%2*2), 0)
			}
		}
		transform(pix, fft, fft.Sequence)
		for _, p := range pix {
			v.Samples = append(v.Samples, float32(real(p)))
		}
	}
	kernel.Affine(v.Samples, v.Samples, float32(1/float64(a.side*a.side)), 0)
	return v
}
