package psf

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
)

// Images are first computed on a grid of fieldSide points that are fieldStep / Cutoff apart, which
// samples them fully. The pupil then has pupilSide points across.
const (
	fieldSide, fieldStep = 48, 0.24
	pupilRadius          = fieldSide * fieldStep
	pupilSide            = 25
)

// pupilPoint is a sample of the pupil, the same for every microscope.
type pupilPoint struct {
	index int
	x, y  float64
	// inside is the share of the sample's cell that lies in the disc.
	inside   float64
	zernikes [len(zernikes)]float64
}

var pupilPoints = func() (points []pupilPoint) {
	for i := range pupilSide * pupilSide {
		x, y := float64(i%pupilSide-pupilSide/2), float64(i/pupilSide-pupilSide/2)
		radius := math.Hypot(x, y)
		if inside := min(pupilRadius+0.5-radius, 1); inside > 0 {
			// A cell on the rim stands for the middle of its part inside.
			scale := 1 / pupilRadius
			if inside < 1 {
				scale = (pupilRadius - inside/2) / pupilRadius / radius
			}
			p := pupilPoint{index: i, x: x * scale, y: y * scale, inside: inside}
			for j, order := range zernikes {
				p.zernikes[j] = zernike(order, radius*scale, math.Atan2(y, x))
			}
			points = append(points, p)
		}
	}
	return points
}()

// propagator turns pupils into images on the grid of fieldSide points. It keeps working memory.
type propagator struct {
	// first and second are the Fourier transform down the columns. A complex image is its real part
	// above its imaginary part.
	first, second                       kernel.RowMix
	pupil, weighted                     []float32
	half, turned, field, squared, image []float32
}

func newPropagator() *propagator {
	p := &propagator{
		pupil: make([]float32, 2*pupilSide*pupilSide), weighted: make([]float32, 2*pupilSide*pupilSide),
		half: make([]float32, 2*fieldSide*pupilSide), turned: make([]float32, 2*fieldSide*pupilSide),
		field: make([]float32, 2*fieldSide*fieldSide), squared: make([]float32, 2*fieldSide*fieldSide), image: make([]float32, fieldSide*fieldSide),
	}
	transform := func(row, column int) float64 {
		sin, cos := math.Sincos(2 * math.Pi * float64((row%fieldSide-fieldSide/2)*(column%pupilSide-pupilSide/2)) / fieldSide)
		return [2][2]float64{{cos, -sin}, {sin, cos}}[row/fieldSide][column/pupilSide] / fieldSide
	}
	p.first.SetDense(2*fieldSide, 2*pupilSide, pupilSide, transform)
	p.second.SetDense(2*fieldSide, 2*pupilSide, fieldSide, transform)
	return p
}

// intensity returns the image before its blur, with a sum of one. The emitter is at point fieldSide/2
// of both axes, and the rows run along y. It is valid until the next call.
func (p *propagator) intensity(pupil *Pupil, defocus float64) []float32 {
	const imaginary = pupilSide * pupilSide
	rim := 1 - math.Sqrt(1-pupil.Aperture)
	for i := range pupilPoints {
		u := &pupilPoints[i]
		squared := u.x*u.x + u.y*u.y
		phase := defocus * (1 - math.Sqrt(1-pupil.Aperture*squared)) / rim
		for j, a := range pupil.Aberrations {
			phase += a * u.zernikes[j]
		}
		sin, cos := math.Sincos(phase)
		amplitude := u.inside * math.Exp(-pupil.Apodization*squared)
		p.pupil[u.index], p.pupil[imaginary+u.index] = float32(amplitude*cos), float32(amplitude*sin)
	}
	clear(p.image)
	p.add(p.pupil, 1)
	for axis := 0; axis < 2 && pupil.Axial > 0; axis++ {
		for i := range pupilPoints {
			u := &pupilPoints[i]
			factor := float32([2]float64{u.x, u.y}[axis])
			p.weighted[u.index], p.weighted[imaginary+u.index] = factor*p.pupil[u.index], factor*p.pupil[imaginary+u.index]
		}
		p.add(p.weighted, float32(pupil.Axial))
	}
	kernel.Affine(p.image, p.image, float32(1/kernel.Total(p.image)), 0)
	return p.image
}

// add adds the intensity of a pupil's field to the image.
func (p *propagator) add(pupil []float32, weight float32) {
	p.first.Apply(p.half, pupil)
	for part := range 2 {
		kernel.Transpose(p.turned[part*fieldSide*pupilSide:], p.half[part*fieldSide*pupilSide:], pupilSide, fieldSide)
	}
	p.second.Apply(p.field, p.turned)
	kernel.Multiply(p.squared, p.field, p.field)
	kernel.AddScaled(p.image, p.image, p.squared, weight)
	kernel.AddScaled(p.image, p.image, p.squared[len(p.image):], weight)
}
