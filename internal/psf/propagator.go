package psf

import (
	"math"
	"math/cmplx"
	"sync"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/pupil"
)

// Images are first computed on a grid of points that are fieldStep / Cutoff apart, which samples them fully. They repeat
// beyond it, so it has at least fieldReaches times their reach across.
//
// Where the optics are known that reach is at least knownReach / Cutoff, since the light that wraps around would otherwise
// pass for spherical aberration, and so for depth.
const fieldStep, fieldReaches, knownReach = 0.24, 3, 6

// sampling is that of the pupil for a grid of images with a side. It is the same for every microscope.
type sampling struct {
	side, pupilSide int
	points          []pupilPoint
	// first and second are the Fourier transform down the columns. A complex image is its real part
	// above its imaginary part.
	first, second kernel.RowMix
}

type pupilPoint struct {
	index int
	x, y  float64
	// inside is the share of the sample's cell that lies in the disc.
	inside   float64
	zernikes [len(pupil.Orders)]float64
}

var samplings = [...]func() *sampling{lazySampling(48), lazySampling(64), lazySampling(96), lazySampling(128)}

func lazySampling(side int) func() *sampling {
	return sync.OnceValue(func() *sampling {
		rim := float64(side) * fieldStep
		across := 2*int(rim+0.5) + 1
		s := &sampling{side: side, pupilSide: across}
		for i := range across * across {
			x, y := float64(i%across-across/2), float64(i/across-across/2)
			radius := math.Hypot(x, y)
			if inside := min(rim+0.5-radius, 1); inside > 0 {
				// A cell on the rim stands for the middle of its part inside.
				scale := 1 / rim
				if inside < 1 {
					scale = (rim - inside/2) / rim / radius
				}
				p := pupilPoint{index: i, x: x * scale, y: y * scale, inside: inside}
				for j, order := range pupil.Orders {
					p.zernikes[j] = pupil.Zernike(order, radius*scale, math.Atan2(y, x))
				}
				s.points = append(s.points, p)
			}
		}
		transform := func(row, column int) float64 {
			sin, cos := math.Sincos(2 * math.Pi * float64((row%side-side/2)*(column%across-across/2)) / float64(side))
			return [2][2]float64{{cos, -sin}, {sin, cos}}[row/side][column/across] / float64(side)
		}
		s.first.SetDense(2*side, 2*across, across, transform)
		s.second.SetDense(2*side, 2*across, side, transform)
		return s
	})
}

// propagator turns a pupil into images. It keeps working memory.
type propagator struct {
	*sampling
	// fields are the complex pupils whose intensities add up.
	fields [][]float32
	// For each point, the phase is still plus rate times the defocus, and the light decays by decay times the emitter's height.
	still, rate, decay []float64
	// resampler is that of the last table, whose pupil had the Cutoff and the Blur in resampled.
	resampler *resampler
	resampled [2]float64
	// kept is the share of the light that lands on the grid.
	kept float64
	// That height is depth plus rise times the defocus.
	focus, depth, rise                                 float64
	wave, product, half, turned, field, squared, image []float32
}

// newPropagator returns one for the images of pupils like p, to a reach.
func newPropagator(p *Pupil, reach int) *propagator {
	s := samplings[0]()
	if v := p.Vectorial; v.Known { // Rays near the critical angle land far away, and farther from a deep emitter.
		reach = max(reach+int(v.Depth/2/v.PixelSize), int(knownReach/p.Cutoff))
	}
	for _, larger := range samplings[1:] {
		if float64(s.side)*fieldStep/p.Cutoff < fieldReaches*float64(reach) {
			s = larger()
		}
	}
	buffer := func(width, height int) []float32 { return make([]float32, 2*width*height) }
	return &propagator{
		sampling: s, still: make([]float64, len(s.points)), rate: make([]float64, len(s.points)), decay: make([]float64, len(s.points)),
		wave: buffer(s.pupilSide, s.pupilSide), product: buffer(s.pupilSide, s.pupilSide), half: buffer(s.side, s.pupilSide), turned: buffer(s.side, s.pupilSide),
		field: buffer(s.side, s.side), squared: buffer(s.side, s.side), image: make([]float32, s.side*s.side),
	}
}

// set chooses the pupil.
func (p *propagator) set(from *Pupil) {
	v, count, imaginary := from.Vectorial, 3, p.pupilSide*p.pupilSide
	var o pupil.Objective
	var focus, all, lost float64
	if p.focus, p.depth, p.rise = from.Focus, v.Depth, 0; from.vectorial() {
		if o, focus, count = from.objective(), v.Depth*from.focusPerDepth(), 5; v.Travel == 0 {
			p.rise = 1
		}
	}
	for len(p.fields) < count {
		p.fields = append(p.fields, make([]float32, 2*imaginary))
	}
	p.fields = p.fields[:count]
	for i := range p.points {
		u := &p.points[i]
		squared := u.x*u.x + u.y*u.y
		amplitude := u.inside * math.Exp(-from.Apodization*squared)
		var fields [5]complex128
		if from.vectorial() {
			radius := math.Sqrt(squared) + 1e-12
			even, twofold, axial, perDepth, perFocus := o.Ray(radius)
			cos, sin := complex(u.x/radius, 0), complex(u.y/radius, 0)
			fields = [...]complex128{math.Sqrt2 * even, math.Sqrt2 * twofold * (cos*cos - sin*sin), math.Sqrt2 * twofold * 2 * sin * cos, axial * cos, axial * sin}
			p.still[i], p.decay[i] = real(perDepth)*v.Depth+perFocus*focus, imag(perDepth)
			if p.rise > 0 {
				light := amplitude * amplitude * math.Exp(-2*p.decay[i]*v.Depth) * (2*squaredSize(even) + 2*squaredSize(twofold) + squaredSize(axial))
				landing := p.landing(o, radius, v.Depth, focus)
				amplitude, all, lost = amplitude*landing, all+light, lost+light*(1-landing*landing)
			}
			p.rate[i] = real(perDepth)*p.rise + perFocus*v.Travel - 2*math.Pi/o.Wavelength*(v.Slide[0]*u.x+v.Slide[1]*u.y)
		} else {
			axial := cmplx.Sqrt(complex(from.Axial, 0))
			fields = [5]complex128{1, axial * complex(u.x, 0), axial * complex(u.y, 0)}
			p.still[i], p.decay[i], p.rate[i] = 0, 0, (1-math.Sqrt(1-from.Aperture*squared))/(1-math.Sqrt(1-from.Aperture))
		}
		for j, a := range from.Aberrations {
			p.still[i] += a * u.zernikes[j]
		}
		for k, field := range p.fields {
			field[u.index], field[imaginary+u.index] = float32(amplitude*real(fields[k])), float32(amplitude*imag(fields[k]))
		}
	}
	p.kept = 1 - lost/(all+1e-300)
}

func squaredSize(c complex128) float64 { return real(c)*real(c) + imag(c)*imag(c) }

// landing is 1 for a ray that lands within the grid, and falls to 0 for one that lands so far beyond it that it would come back
// in near the emitter. The grid's edge is where the phase changes by pi from one of the pupil's points to the next.
func (p *propagator) landing(o pupil.Objective, radius, depth, focus float64) float64 {
	phase := func(radius float64) float64 {
		_, _, _, perDepth, perFocus := o.Ray(min(radius, 1))
		return real(perDepth)*depth + perFocus*focus
	}
	half := 0.5 / (float64(p.side) * fieldStep)
	share := min(max((math.Abs(phase(radius+half)-phase(radius-half))/math.Pi-1)/0.6, 0), 1)
	return 1 - share*share*(3-2*share)
}

// intensity returns the image before its blur, in shares of all the light. The emitter is at point side/2
// of both axes, and the rows run along y. It is valid until the next call.
func (p *propagator) intensity(defocus float64) []float32 {
	imaginary := p.pupilSide * p.pupilSide
	defocus += p.focus
	height := max(p.depth+p.rise*defocus, 0)
	for i := range p.points {
		sin, cos := math.Sincos(p.still[i] + p.rate[i]*defocus)
		if p.decay[i] > 0 {
			left := math.Exp(-min(p.decay[i]*height, 20))
			sin, cos = sin*left, cos*left
		}
		at := p.points[i].index
		p.wave[at], p.wave[imaginary+at] = float32(cos), float32(sin)
	}
	clear(p.image)
	for _, field := range p.fields {
		copy(p.product, field)
		kernel.MultiplyComplex(p.product[:imaginary], p.product[imaginary:], p.wave, p.wave[imaginary:])
		p.first.Apply(p.half, p.product)
		for part := range 2 {
			kernel.Transpose(p.turned[part*p.side*p.pupilSide:], p.half[part*p.side*p.pupilSide:], p.pupilSide, p.side)
		}
		p.second.Apply(p.field, p.turned)
		kernel.Multiply(p.squared, p.field, p.field)
		kernel.AddThree(p.image, p.image, p.squared, p.squared[len(p.image):])
	}
	kernel.Affine(p.image, p.image, float32(p.kept/kernel.Total(p.image)), 0)
	return p.image
}
