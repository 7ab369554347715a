package restore

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/psf"
)

// A widefield PSF holds about the same light in every slice, so it has no natural sum. The unit of intensity is therefore
// that of the calibration's PSF, which does not depend on the volume. A volume is blurred by as much of the PSF as it and its
// margins hold, scaled to a sum of one, and its result is then scaled back.

const (
	// The PSF is computed at depths that are strataStep apart in sqrt(1 + aberration), with the aberration in radians, and
	// at no more than mostStrata of them. Deep PSFs differ less.
	strataStep, mostStrata = 0.6, 8
	// longestHaze is the most that a computed PSF reaches along z, in usual reaches.
	longestHaze = 4
)

// depthKnots returns the slices of a block at which the PSF is computed, and their depths in the sample. first is the
// block's first slice in its volume.
func (c *config) depthKnots(first, count int) (knots, depths []float64) {
	o := c.Microscope.model()
	if o.Sample == o.Immersion || o.NA == 0 {
		return []float64{0}, []float64{o.Depth}
	}
	step, rate := c.ZStep/o.FocusPerDepth(), o.AberrationPerDepth()
	top := o.Depth + (float64(first)-float64(c.Slices-1)/2)*step
	low, high := math.Sqrt(1+rate*max(top, 0)), math.Sqrt(1+rate*max(top+float64(count-1)*step, 0))
	intervals := min(math.Ceil((high-low)/strataStep-0.3), mostStrata-1)
	for k := 0.0; k <= intervals; k++ {
		t := (low + high) / 2
		if intervals > 0 {
			t = low + (high-low)*k/intervals
		}
		depth := (t*t - 1) / rate
		knots, depths = append(knots, (depth-top)/step), append(depths, depth)
	}
	return knots, depths
}

// volumeBlur returns the blur of a block, and for each of its slices the light of the blur's PSF in the calibration's unit.
func (c *config) volumeBlur(shape operator.Shape, first int) (_ *operator.VolumeBlur, lights []float64) {
	window := operator.PaddedWindow(shape, c.margins(shape[2]))
	reach := operator.Shape{(window.Whole[0] - 1) / 2, (window.Whole[1] - 1) / 2, (window.Whole[2] - 1) / 2}
	knots, depths := c.depthKnots(first, shape[2])
	at := c.psfByDepth(reach, slices.Max(depths))
	lights = make([]float64, shape[2])
	return operator.NewDepthBlur(window, knots, func(k int) frame.Volume {
		v := middleOfVolume(at(depths[k]), reach)
		light := kernel.Total(v.Pix)
		for z := range lights {
			lights[z] += operator.LinearShare(knots, k, float64(z)) * light
		}
		kernel.Affine(v.Pix, v.Pix, float32(1/light), 0)
		return v
	}), lights
}

// psfByDepth returns the function that gives the PSF in the calibration's unit, with the given reach if it has one so long.
//
// Without a pinhole, a point's light is that within the calibration's reach at its own depth, which is what the camera
// records. A pinhole or two photons lose light to aberration, so there the unit is that of the middle depth, and the loss is made up.
func (c *config) psfByDepth(reach operator.Shape, deepest float64) func(depth float64) frame.Volume {
	o, used := c.Microscope.model(), c.volumePSF
	usual := operator.Shape{used.Width / 2, used.Height / 2, used.Depth / 2}
	axial := usual[2]
	if o.NA > 0 && o.Hazy() {
		_, along := o.Reach(c.PixelSize, c.ZStep)
		axial = max(axial, min(longestHaze*along, reach[2]))
	}
	if o.Sample == o.Immersion && axial == usual[2] {
		return func(float64) frame.Volume { return used }
	}
	middle := o.Depth
	o.Depth = max(deepest, middle)
	sampler, light := o.Sampler(c.PixelSize, c.ZStep, usual[0], axial), 0.0
	if o.Sample != o.Immersion && (o.Pinhole > 0 || o.TwoPhoton) {
		light = kernel.Total(middleOfVolume(sampler.At(middle), usual).Pix)
	}
	return func(depth float64) frame.Volume {
		v := sampler.At(depth)
		kernel.Affine(v.Pix, v.Pix, float32(1/cmp.Or(light, kernel.Total(middleOfVolume(v, usual).Pix))), 0)
		return v
	}
}

// middleOfVolume returns a copy of a volume with odd sides, cropped to a reach from its middle.
func middleOfVolume(v frame.Volume, reach operator.Shape) frame.Volume {
	across, down, along := min(reach[0], v.Width/2), min(reach[1], v.Height/2), min(reach[2], v.Depth/2)
	out := frame.NewVolume(2*across+1, 2*down+1, 2*along+1)
	for row := range out.Height * out.Depth {
		copy(out.Stacked().Row(row), v.Slice(row/out.Height + v.Depth/2 - along).Row(row%out.Height + v.Height/2 - down)[v.Width/2-across:])
	}
	return out
}

// toCommonUnit divides what rises above a restored volume's even background by the light of each slice's PSF.
func toCommonUnit(image []float32, lights []float64) {
	if !slices.ContainsFunc(lights, func(light float64) bool { return math.Abs(light-1) > 1e-3 }) {
		return
	}
	area, background := len(image)/len(lights), camera.Quantile(image, darkQuantile)
	for z, light := range lights {
		slice := image[z*area:][:area]
		kernel.Affine(slice, slice, float32(1/light), background*float32(1-1/light))
	}
}

// model returns the optics whose numbers have all been filled in.
func (o Optics) model() psf.Optics {
	m := psf.Optics{NA: o.NA, Wavelength: o.Wavelength, Immersion: o.ImmersionIndex, Sample: o.SampleIndex, Depth: o.SampleDepth,
		Pinhole: o.Pinhole, Excitation: o.Excitation, TwoPhoton: o.Modality == twoPhoton, Sheet: o.SheetThickness}
	if o.Modality == spinningDisk {
		m.PinholeSpacing = o.PinholeSpacing
	}
	return m
}
