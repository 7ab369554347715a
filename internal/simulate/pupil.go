package simulate

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"
)

// The image of a freely rotating dipole in a medium above the coverslip, by vectorial diffraction:
//
//	I(x, y) = Σ | ∫ E(u, v) exp(2πi (W(u, v) + h·n₁cos θ₁ − f·n₂cos θ₂ + ux + vy) / λ) du dv |²
//
// The integral runs over the pupil u² + v² < NA², and the sum over three directions of the dipole and
// two polarizations. E is the field after Fresnel transmission from the sample (1) into the
// immersion medium (2), W the aberration, h the molecule's height and f the objective's position.
// Beyond the critical angle cos θ₁ is imaginary, and that light fades with the height.

// Aberrations are Zernike coefficients, in nm RMS of wavefront. Of a pair, the first goes with the
// cosine of the azimuth and the second with the sine.
type Aberrations struct {
	Astigmatism, Coma, Trefoil [2]float64
	Spherical                  float64
}

// wavefront returns the path difference in nm, at a radius from 0 to 1.
func (a Aberrations) wavefront(radius, azimuth float64) float64 {
	angular := func(pair [2]float64, order float64) float64 {
		sin, cos := math.Sincos(order * azimuth)
		return pair[0]*cos + pair[1]*sin
	}
	r2 := radius * radius
	return math.Sqrt(6)*r2*angular(a.Astigmatism, 2) +
		math.Sqrt(8)*radius*((3*r2-2)*angular(a.Coma, 1)+r2*angular(a.Trefoil, 3)) +
		math.Sqrt(5)*(6*r2*r2-6*r2+1)*a.Spherical
}

// helixZones sets the distance between the lobes of the double helix, about 1 µm, and how fast they
// turn, about half a turn in 2 µm.
const helixZones = 3

// helixMask returns the path difference, in waves, of a mask of rings of equal area. Each is a vortex of two
// turns more than the one inside it, which makes two lobes that turn with defocus.
func helixMask(radius, azimuth float64) float64 {
	return (2*math.Floor(helixZones*radius*radius) + 1) * azimuth / (2 * math.Pi)
}

// leastHeight is the distance from the coverslip to the lowest molecule, in nm.
const leastHeight = 150

// pupil samples the back focal plane on a square grid.
type pupil struct {
	wavelength float64
	// side is the number of samples across, and step their distance in units of NA.
	side int
	step float64
	rays []ray
	// height is that of the plane in focus, and focus the objective's position, both in nm.
	height, focus float64
	stageMoves    bool
}

// ray is one sample inside the aperture.
type ray struct {
	column, row int
	// field holds each polarization for each direction of the dipole.
	field      [6]complex128
	aberration float64
	// inSample and inImmersion are n·cos θ.
	inSample    complex128
	inImmersion float64
}

// newPupil samples finely enough for images that extend reach nm from their centre.
func newPupil(s Settings, reach float64) *pupil {
	// The image of a sampled pupil repeats; this keeps the copies three reaches away.
	side := max(32, int(math.Ceil(3*(reach+s.SampleDepth/2)*2*s.NA/s.Wavelength)))
	p := &pupil{wavelength: s.Wavelength, side: side, step: 2 * s.NA / float64(side), height: s.Depth + leastHeight}
	// The sample and the haze stay above the coverslip wherever the focus is.
	if s.Focus != 0 {
		p.height -= min(s.Focus, s.Focus+s.AxialDrift, 0)
	}
	p.height -= min((1+hazeRange)*s.HazeDepth, 0)
	if p.height, p.stageMoves = max(p.height, s.SampleDepth), s.StageMoves; s.StageMoves {
		p.height = 0
	}
	aberrations := s.Aberrations
	aberrations.Astigmatism[0] += s.Astigmatism
	for i := range side * side {
		u, v := p.coordinate(i%side), p.coordinate(i/side)
		if radius, azimuth := math.Hypot(u, v), math.Atan2(v, u); radius < s.NA {
			r := newRay(radius, azimuth, s.SampleIndex, s.ImmersionIndex)
			r.column, r.row, r.aberration = i%side, i/side, aberrations.wavefront(radius/s.NA, azimuth)
			if s.PSF == DoubleHelix {
				r.aberration += s.Wavelength * helixMask(radius/s.NA, azimuth)
			}
			p.rays = append(p.rays, r)
		}
	}
	p.focus = p.bestFocus()
	return p
}

func (p *pupil) coordinate(i int) float64 { return (float64(i) - float64(p.side-1)/2) * p.step }

func newRay(radius, azimuth, sampleIndex, immersionIndex float64) ray {
	n1, n2 := complex(sampleIndex, 0), complex(immersionIndex, 0)
	sin1, sin2 := radius/sampleIndex, radius/immersionIndex
	cos1, cos2 := cmplx.Sqrt(complex(1-sin1*sin1, 0)), complex(math.Sqrt(1-sin2*sin2), 0)
	// Fresnel's coefficients times √cos θ₂ / cos θ₁, which conserves energy in an aplanatic objective.
	tp, ts := cmplx.Sqrt(cos2)/(n2*cos1+n1*cos2), cmplx.Sqrt(cos2)/(n1*cos1+n2*cos2)
	sin, cos := complex(math.Sin(azimuth), 0), complex(math.Cos(azimuth), 0)
	radial := [3]complex128{tp * cos1 * cos, tp * cos1 * sin, -tp * complex(sin1, 0)}
	tangential := [3]complex128{-ts * sin, ts * cos, 0}
	r := ray{inSample: n1 * cos1, inImmersion: real(n2 * cos2)}
	for d := range 3 {
		r.field[2*d], r.field[2*d+1] = cos*radial[d]-sin*tangential[d], sin*radial[d]+cos*tangential[d]
	}
	return r
}

// bestFocus returns the objective's position that leaves the least variance of phase for a molecule
// in the focal plane, over the rays below the critical angle.
func (p *pupil) bestFocus() float64 {
	var n, x, y, xx, xy float64
	for _, r := range p.rays {
		if a, b := r.inImmersion, real(r.inSample); b > 0 {
			n, x, y, xx, xy = n+1, x+a, y+b, xx+a*a, xy+a*b
		}
	}
	return p.height * (n*xy - x*y) / (n*xx - x*x)
}

// image returns the share of the collected light per nm² of a molecule z nm above the focal plane, on
// a square grid of 2·half+1 points a side that lie spacing nm apart.
func (p *pupil) image(z float64, half int, spacing float64) []float64 {
	size, k := 2*half+1, 2*math.Pi/p.wavelength
	waves := make([]complex128, p.side*size)
	for i := range waves {
		waves[i] = cmplx.Rect(1, k*p.coordinate(i/size)*float64(i%size-half)*spacing)
	}
	phases := make([]complex128, len(p.rays))
	for i, r := range p.rays {
		// A bead stack may reach below the coverslip, where the evanescent light grows no further.
		path := complex(r.aberration-p.focus*r.inImmersion+(p.height+z)*real(r.inSample), max(p.height+z, 0)*imag(r.inSample))
		if p.stageMoves {
			path = complex(r.aberration+z*r.inImmersion, 0)
		}
		phases[i] = cmplx.Exp(complex(0, k) * path)
	}
	// The transform is separable: along the pupil's rows, then down its columns.
	intensity, energy := make([]float64, size*size), 0.0
	rows, line := make([]complex128, p.side*size), make([]complex128, size)
	for component := range len(ray{}.field) {
		clear(rows)
		for i, r := range p.rays {
			field := r.field[component] * phases[i]
			energy += power(field)
			cmplxs.AddScaled(rows[r.row*size:][:size], field, waves[r.column*size:][:size])
		}
		for y := range size {
			clear(line)
			for row := range p.side {
				cmplxs.AddScaled(line, waves[row*size+y], rows[row*size:][:size])
			}
			for x, field := range line {
				intensity[y*size+x] += power(field)
			}
		}
	}
	period := p.wavelength / p.step
	for i := range intensity {
		intensity[i] /= energy * period * period // Parseval's theorem
	}
	return intensity
}

func power(field complex128) float64 { return real(field)*real(field) + imag(field)*imag(field) }
