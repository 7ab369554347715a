package psf

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/pupil"
)

// Optics describes a microscope whose objective is that of package pupil. With em and ex its images at the emitted and
// the exciting wavelength, and * the convolution within a slice, the PSF is
//
//	widefield      em
//	confocal       ex (em * pinhole)
//	spinning disk  em (ex * all the pinholes)
//	two-photon     ex², times em * pinhole if there is one
//	light sheet    em, times a Gaussian along the axis.
//
// Lengths are nanometres.
type Optics struct {
	NA, Wavelength float64
	// Immersion and Sample are refractive indices. NA is below the first.
	Immersion, Sample float64
	// Depth is the distance of the point from the coverslip.
	Depth float64
	// Pinhole is its diameter in Airy units, or zero if there is none.
	Pinhole, Excitation float64
	// PinholeSpacing is the distance between a spinning disk's pinholes, in their diameters, or zero for a single one.
	PinholeSpacing float64
	TwoPhoton      bool
	// Sheet is the thickness of a light sheet at half its maximum, or zero.
	Sheet float64
}

const (
	// A PSF's usual reach is so many resolution lengths from its centre, across and along the axis. A confocal one's
	// grows with the pinhole.
	widefieldAcross, widefieldAlong = 40, 16
	confocalAcross, confocalAlong   = 5, 4
	// sheetReach is in thicknesses of the sheet.
	sheetReach = 1.5
	// focalAcross holds nearly all the light of the slice in focus.
	focalAcross = 8
	// radialSamples is the number of samples of a profile in a resolution length.
	radialSamples = 12
	// openPinhole, in Airy units, passes all the light of a PSF.
	openPinhole = 40
)

// Resolution returns the inverses of the highest spatial frequencies that a widefield image holds, across the
// axis and along it. Samples half as far apart lose nothing. For two photons it is that at the laser's wavelength.
func (o Optics) Resolution() (across, along float64) {
	aperture, wavelength := min(o.NA, o.Sample), o.Wavelength
	if o.TwoPhoton {
		wavelength = o.Excitation
	}
	return wavelength / (2 * aperture), wavelength / (o.Immersion - math.Sqrt(o.Immersion*o.Immersion-aperture*aperture))
}

// Hazy reports whether light comes from any distance along the axis, so that the PSF has no end.
func (o Optics) Hazy() bool {
	return !o.TwoPhoton && o.Sheet == 0 && (o.Pinhole == 0 || o.PinholeSpacing > 0 || o.Pinhole*confocalAlong > widefieldAlong)
}

// Reach returns the PSF's usual reach from its centre.
func (o Optics) Reach(pixelSize, zStep float64) (pixels, slices int) {
	across, along := o.Resolution()
	radius, height := widefieldAcross*across, widefieldAlong*along
	switch {
	case o.Sheet > 0:
		height = min(height, max(sheetReach*o.Sheet, 2*along))
		radius = min(radius, focalAcross*across+height*math.Tan(math.Asin(o.NA/o.Immersion)))
	case o.TwoPhoton:
		radius, height = confocalAcross*across, confocalAlong*along
	case !o.Hazy():
		radius, height = confocalAcross*across*max(o.Pinhole, 1), confocalAlong*along*max(o.Pinhole, 1)
	}
	if zStep == 0 {
		return int(math.Ceil(min(radius, focalAcross*across) / pixelSize)), 0
	}
	return int(math.Ceil(radius / pixelSize)), int(math.Ceil(height / zStep))
}

// FocusPerDepth is how far the objective moves to follow a point that goes deeper by one.
func (o Optics) FocusPerDepth() float64 {
	const depth = 10_000
	return pupil.NewRadial(o.objective(o.Wavelength), 0, 1, depth, 0).BestFocus(depth) / depth
}

// AberrationPerDepth is the spherical aberration that a mismatch of index adds for each nanometre of depth: the radians
// by which a ray at three quarters of the aperture leads, once the axis and the rim are in phase.
func (o Optics) AberrationPerDepth() float64 {
	rim := min(o.NA, 0.98*o.Sample)
	sag := func(index, sine float64) float64 { return index - math.Sqrt(index*index-sine*sine) }
	return 2 * math.Pi / o.Wavelength * math.Abs(sag(o.Sample, 0.75*rim)-sag(o.Immersion, 0.75*rim)*sag(o.Sample, rim)/sag(o.Immersion, rim))
}

func (o Optics) objective(wavelength float64) pupil.Objective {
	return pupil.Objective{NA: o.NA, Wavelength: wavelength, Immersion: o.Immersion, Sample: o.Sample}
}

// Stack returns the PSF in voxels of the given size, with a sum of one. It has its usual reach, but at most the given
// numbers of pixels and slices from its centre.
func (o Optics) Stack(pixelSize, zStep float64, mostPixels, mostSlices int) frame.Volume {
	if mostSlices == 0 {
		zStep = 0
	}
	pixels, slices := o.Reach(pixelSize, zStep)
	stack := o.Sampler(pixelSize, zStep, min(pixels, mostPixels), min(slices, mostSlices)).At(o.Depth)
	kernel.Affine(stack.Pix, stack.Pix, float32(1/kernel.Total(stack.Pix)), 0)
	return stack
}

// Sampler computes the PSFs of points that lie no deeper than the Depth of its optics.
type Sampler struct {
	optics Optics
	// pixel is in samples of a profile.
	pixel, zStep   float64
	pixels, slices int
	// direct is the image that the PSF takes as it is, and masked the one that it takes through the pinholes, if any.
	direct, masked *pupil.Radial
	// mask has a row for each sample of direct, with the area that is open in each ring of masked.
	mask frame.Frame
}

// Sampler returns one for voxels of the given size, and the given reach from the centre.
func (o Optics) Sampler(pixelSize, zStep float64, pixels, slices int) *Sampler {
	across, _ := o.Resolution()
	step := across / radialSamples
	s := &Sampler{optics: o, pixel: pixelSize / step, zStep: zStep, pixels: pixels, slices: slices}
	samples := int(min(math.Sqrt2*float64(pixels+1)*s.pixel, 2*widefieldAcross*radialSamples)) + 2
	direct, masked := o.Wavelength, o.Excitation
	if o.TwoPhoton || o.Pinhole > 0 && o.PinholeSpacing == 0 {
		direct, masked = masked, direct
	}
	s.direct = pupil.NewRadial(o.objective(direct), step, samples, o.Depth, float64(slices)*zStep)
	if o.Pinhole > 0 {
		s.mask = pinholes(samples, min(o.Pinhole, openPinhole)*0.61*o.Wavelength/o.NA/step, o.PinholeSpacing)
		s.masked = pupil.NewRadial(o.objective(masked), step, s.mask.Width, o.Depth, float64(slices)*zStep)
	}
	return s
}

// At returns the PSF of a point at a depth. The middle slice is the one in best focus, and later slices are focused
// deeper into the sample. The unit is the same at every depth.
func (s *Sampler) At(depth float64) frame.Volume {
	stack := frame.NewVolume(2*s.pixels+1, 2*s.pixels+1, 2*s.slices+1)
	o, focus := s.optics, s.direct.BestFocus(depth)
	var all float64 // the light of the masked image
	if o.PinholeSpacing > 0 {
		for ring, v := range s.masked.Profile(depth, focus) {
			all += float64(v) * ringArea(ring)
		}
	}
	for z, slice := range stack.Slices() {
		if z > s.slices && o.Sample == o.Immersion {
			copy(slice.Pix, stack.Slice(2*s.slices-z).Pix)
			continue
		}
		defocus := float64(z-s.slices) * s.zStep
		profile := s.direct.Profile(depth, focus+defocus)
		if o.TwoPhoton {
			kernel.Multiply(profile, profile, profile)
		}
		if o.Sheet > 0 {
			kernel.Affine(profile, profile, float32(math.Exp2(-min(4*defocus*defocus/(o.Sheet*o.Sheet), 40))), 0)
		}
		if s.masked != nil {
			masked, crosstalk := s.masked.Profile(depth, focus+defocus), all*openShare(o.PinholeSpacing)
			for r := range profile {
				profile[r] *= float32(max(crosstalk+kernel.Dot(masked, s.mask.Row(r)), 0))
			}
		}
		drawRadial(slice, profile, s.pixel)
	}
	return stack
}

func ringArea(ring int) float64 { return 2 * math.Pi * max(float64(ring), 0.125) }

// openShare is the share of a disk that its pinholes take, on a hexagonal grid.
func openShare(spacing float64) float64 {
	if spacing == 0 {
		return 0
	}
	return math.Pi / (2 * math.Sqrt(3) * spacing * spacing)
}

// pinholes returns, for a pinhole at each distance from the axis, the area of each ring around the axis that it passes.
// A spinning disk's other pinholes count as an even share of all that lies outside this one's cell. That share of the
// whole plane is left to the caller, so here it is taken from the cell.
func pinholes(distances int, radius, spacing float64) frame.Frame {
	var cell float64
	if spacing > 0 {
		cell = min(radius/math.Sqrt(openShare(spacing)), 2*widefieldAcross*radialSamples)
	}
	mask := frame.New(distances+int(max(radius, cell))+2, distances)
	inside := func(ring int, distance, radius float64) (share float64) {
		const parts = 4
		for k := range parts {
			r := max(float64(ring)+(float64(k)+0.5)/parts-0.5, 0.1)
			if math.Abs(r-distance) < radius {
				share += math.Acos(max((r*r+distance*distance-radius*radius)/(2*r*distance+1e-9), -1)) / (math.Pi * parts)
			}
		}
		return share
	}
	for i := range mask.Pix {
		ring, distance := i%mask.Width, float64(i/mask.Width)
		mask.Pix[i] = float32(ringArea(ring) * (inside(ring, distance, radius) - openShare(spacing)*inside(ring, distance, cell)))
	}
	return mask
}

// drawRadial integrates a profile over the pixels of a square image, each of which spans so many of its samples. The
// profile is zero beyond its end.
func drawRadial(f frame.Frame, profile []float32, pixel float64) {
	reach, parts := f.Width/2, int(min(pixel/3, 16))|1
	for y := 0; y <= reach; y++ {
		for x := 0; x <= y; x++ {
			var sum float32
			for j := -parts / 2; j <= parts/2; j++ {
				for k := -parts / 2; k <= parts/2; k++ {
					dx, dy := float64(x*parts+j), float64(y*parts+k)
					if r := pixel / float64(parts) * math.Sqrt(dx*dx+dy*dy); int(r)+1 < len(profile) {
						i := int(r)
						sum += profile[i] + float32(r-float64(i))*(profile[i+1]-profile[i])
					}
				}
			}
			for _, at := range [...][2]int{{x, y}, {-x, y}, {x, -y}, {-x, -y}} {
				f.Row(reach + at[1])[reach+at[0]], f.Row(reach + at[0])[reach+at[1]] = sum, sum
			}
		}
	}
}
