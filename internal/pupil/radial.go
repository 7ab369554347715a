package pupil

import (
	"math"
	"math/cmplx"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Without aberrations the image is round, and the integral over φ leaves three over the radius, with the Bessel
// functions J0, J1 and J2: the intensity is |I0|² + 2 |I1|² + |I2|², as for Richards and Wolf.

const (
	// Neighbouring rays differ by at most phaseStep radians. The bounds on their number are for the critical angle,
	// where the field has a kink, and for the memory.
	phaseStep           = 2
	leastRays, mostRays = 200, 3000
)

// Radial computes round images.
type Radial struct {
	Objective
	rays []ray
	// areas are those of the rays' rings.
	areas []float64
	// bessel has, for each of the three functions, a row for each ray and a column for each distance from the axis.
	bessel [3]frame.Frame
}

// NewRadial prepares for so many distances from the axis, step apart. Emitters lie no deeper than depth, and no farther
// than defocus from their best focus.
func NewRadial(o Objective, step float64, distances int, depth, defocus float64) *Radial {
	k, widest := 2*math.Pi/o.Wavelength, math.Asin(o.NA/o.Immersion)
	path := o.NA*defocus + o.Immersion*step*float64(distances) + 8*math.Abs(o.Immersion-o.Sample)*depth
	count := int(min(max(k*path*widest/phaseStep, leastRays), mostRays))
	r := &Radial{Objective: o}
	for n := range r.bessel {
		r.bessel[n] = frame.New(distances, count)
	}
	for j := range count {
		sin, cos := math.Sincos(widest * (float64(j) + 0.5) / float64(count))
		r.rays, r.areas = append(r.rays, o.ray(sin*o.Immersion/o.NA)), append(r.areas, sin*cos/float64(count))
		r.bessel[0].Row(j)[0] = 1
		for i := 1; i < distances; i++ {
			x := k * o.Immersion * sin * step * float64(i)
			j0, j1 := math.J0(x), math.J1(x)
			r.bessel[0].Row(j)[i], r.bessel[1].Row(j)[i], r.bessel[2].Row(j)[i] = float32(j0), float32(j1), float32(2*j1/x-j0)
		}
	}
	return r
}

// wave is the phase factor of ray j, times its area.
func (r *Radial) wave(j int, depth, focus float64) complex128 {
	ray := &r.rays[j]
	return cmplx.Rect(r.areas[j]*math.Exp(-imag(ray.perDepth)*depth), real(ray.perDepth)*depth+ray.perFocus*focus)
}

// Profile returns the intensity at each distance from the axis. Its unit is the same for every depth and focus.
func (r *Radial) Profile(depth, focus float64) []float32 {
	n := r.bessel[0].Width
	terms := make([][3]complex128, len(r.rays))
	for j, ray := range r.rays {
		wave := r.wave(j, depth, focus)
		terms[j] = [...]complex128{wave * (ray.tangential + ray.lateral), wave * ray.axial * math.Sqrt2, wave * (ray.tangential - ray.lateral)}
	}
	intensity, field := make([]float32, n), make([]float32, 2*n)
	var integral kernel.RowMix
	for order, bessel := range r.bessel {
		integral.SetDense(2, len(terms), n, func(part, j int) float64 { return [...]float64{real(terms[j][order]), imag(terms[j][order])}[part] })
		integral.Apply(field, bessel.Pix)
		for i := range intensity {
			intensity[i] += field[i]*field[i] + field[n+i]*field[n+i]
		}
	}
	return intensity
}

// BestFocus returns the focus at which an emitter is brightest on the axis.
func (r *Radial) BestFocus(depth float64) float64 {
	if r.Sample == r.Immersion {
		return depth
	}
	search := func(middle, reach, step float64) (best float64) {
		var brightest float64
		for k := -math.Ceil(reach / step); k*step <= reach; k++ {
			var field complex128
			for j, ray := range r.rays {
				field += r.wave(j, depth, middle+k*step) * (ray.tangential + ray.lateral)
			}
			if size := cmplx.Abs(field); size > brightest {
				best, brightest = middle+k*step, size
			}
		}
		return best
	}
	// It lies near the focus of the rays close to the axis, on the side of the steeper ones.
	paraxial, length := depth*r.Immersion/r.Sample, r.Wavelength/(r.Immersion-math.Sqrt(r.Immersion*r.Immersion-r.NA*r.NA))
	return search(search(paraxial, math.Abs(paraxial-depth)+2*length, length/4), length/4, length/64)
}
