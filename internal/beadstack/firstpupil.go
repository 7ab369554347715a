package beadstack

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/pupil"
)

// firstPupil searches the aperture, the scale in z and the astigmatism for the pupil that is most like the average, and returns their correlation.
func (m *Measurement) firstPupil(known pupil.Objective) (best psf.Pupil, correlation float64) {
	const compared = 5
	images := m.PSF.Images()
	focus, angle := focusAndAxis(images)
	every, middle := max((len(images)-1)/compared, 1), len(images)/2
	like := func(p psf.Pupil) (mean float64) {
		for k, model := range p.Volume(m.PSF.Reach, float64(every)*m.PSF.Step, compared).Images() {
			data := images[min(max(middle+(k-compared/2)*every, 0), len(images)-1)].Pix
			product, square := kernel.DotAndSquare(data, model.Pix)
			mean += product / math.Sqrt(square*kernel.Dot(data, data)+1e-30) / compared
		}
		return mean
	}
	// A spot whose peak is a share of its light has about this aperture.
	cutoff := math.Sqrt(float64(kernel.Greatest(images[int(focus+0.5)].Pix)) / 1.6)
	best = psf.Pupil{
		Cutoff: min(max(cutoff, 0.03), 0.6), Blur: 0.003, Aperture: 0.83, Focus: (float64(middle) - focus) * m.PSF.Step,
		Vectorial: psf.Vectorial{PixelSize: m.pixelSize, Critical: 1.05, Depth: 50, Travel: -1},
	}
	best.Aberrations[0], best.Aberrations[1] = 0.6*math.Cos(angle), 0.6*math.Sin(angle)
	changes := []func(p *psf.Pupil, factor float64){
		func(p *psf.Pupil, factor float64) { p.Vectorial.Travel *= factor },
		func(p *psf.Pupil, factor float64) {
			p.Aberrations[0], p.Aberrations[1] = p.Aberrations[0]*factor*factor, p.Aberrations[1]*factor*factor
		},
		func(p *psf.Pupil, factor float64) { p.Cutoff *= math.Sqrt(factor) },
	}
	if k := known; k.NA > 0 {
		best.Cutoff, best.Aperture, best.Vectorial.Critical = m.pixelSize*k.NA/k.Wavelength, k.NA*k.NA/(k.Immersion*k.Immersion), k.NA*k.NA/(k.Sample*k.Sample)
		best.Vectorial.Known = true
		if changes = changes[:2]; !best.Valid() {
			return best, 0
		}
	}
	correlation = like(best)
	for round, again := 0, true; again && round < 6; round++ {
		again = false
		for _, change := range changes {
			for _, factor := range [2]float64{1.25, 0.8} {
				tried := best
				if change(&tried, factor); !tried.Valid() {
					continue
				}
				if c := like(tried); c > correlation+1e-3 {
					best, correlation, again = tried, c, true
					break
				}
			}
		}
	}
	return best, correlation
}

// focusAndAxis returns the plane, between those of a PSF, where it is sharpest, and the angle of the astigmatism that
// would stretch it as it is stretched.
func focusAndAxis(images frame.Frames) (focus, angle float64) {
	var total, cos, sin float64
	for k, f := range images {
		weight := math.Pow(kernel.Dot(f.Pix, f.Pix), 4)
		total, focus = total+weight, focus+weight*float64(k)
	}
	focus /= total + 1e-300
	for k, f := range images {
		for i, v := range f.Pix {
			x, y, weight := float64(i%f.Width-f.Width/2), float64(i/f.Width-f.Height/2), float64(v*v)*(focus-float64(k))
			cos, sin = cos+weight*(x*x-y*y), sin+weight*2*x*y
		}
	}
	return focus, math.Atan2(sin, cos)
}
