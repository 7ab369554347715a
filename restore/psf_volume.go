package restore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/beadstack"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

const (
	// rawFloorShare is the share of a focal slice's light above which its floor marks a raw stack of beads.
	// The wings of a PSF that was computed or prepared hold a tenth of that.
	rawFloorShare = 0.1
	// usualPixel and usualElongation stand in for what is not known: the pixel size in nm, to look for beads, and the
	// ratio of a PSF's length to its width, which tells the shape of a voxel.
	usualPixel, usualElongation = 100, 3
	// focusReach is how far, in pixels, the focal slice that the tests of single slices use reaches from its centre.
	focusReach = 12
)

// measuredVolumePSF returns the PSF that PSFSlices show, in the volume's voxels: with odd sides, its origin in
// the middle, and a sum of one.
func (c *config) measuredVolumePSF(ctx context.Context) (_ frame.Volume, err error) {
	v, step := frame.Frames(c.PSFSlices).Volume(), cmp.Or(c.PSFZStep, c.ZStep)
	if c.PSFZStep > 0 && c.ZStep == 0 {
		c.warn("the volume has no z step in its metadata, so it is taken to be the PSF's, %g nm; pass --z-step if it is not", c.PSFZStep)
	}
	if c.PSFZStep == 0 && c.ZStep > 0 {
		c.warn("the PSF (--psf) has no z step in its metadata, so it is taken to be the volume's, %g nm; pass --psf-z-step if it is not", c.ZStep)
	}
	if step == 0 {
		c.warn("neither the volume nor the PSF (--psf) has a z step in its metadata, so they are taken to have the same; pass --z-step and --psf-z-step if they do not")
	}
	if slices.Max(v.Pix) <= 0 {
		return v, errNegativePSF
	}
	if whole, ok := unwrappedVolume(v); ok {
		c.warn("the PSF (--psf) has its light in the corners, as for an FFT; it was unwrapped, with its first voxel as the origin")
		v = whole
	}
	if turned, axis := upright(v); axis != "" {
		c.warn("the PSF (--psf) is round about its %s axis, so that was taken for z, as in a resliced stack; check the PSF that was used, and its --psf-z-step", axis)
		v = turned
	}
	stretch := 1.0
	if step > 0 && c.ZStep > 0 {
		stretch = c.ZStep / step
	}
	if isRaw(v.Slice(brightestSlice(v))) {
		pixel := cmp.Or(c.PixelSize, usualPixel)
		step = cmp.Or(step, usualElongation*pixel)
		stacks := []frame.Frames{v.Slices()}
		measured, err := beadstack.Measure(ctx, stacks, pixel, step)
		if err != nil {
			return v, fmt.Errorf("the PSF (--psf) is taken for a raw stack of beads, but %w", err)
		}
		used := slices.DeleteFunc(slices.Clone(measured.Beads), func(b beadstack.Bead) bool { return b.Fault != "" })
		c.note(frame.Quantity{Name: "psf-beads", Value: float64(len(used)), Origin: frame.Estimated,
			Note: fmt.Sprintf("The beads that were aligned and averaged, without their background, of %d in the PSF's stack.", len(measured.Beads))})
		v, stretch = measured.WithWings(stacks, step, mostPSFPixels).Volume(), stretch*step/measured.PSF.Step
	}
	kernel.Clamp(v.Pix, v.Pix, 0, math.MaxFloat32)
	return c.centredVolume(v, stretch)
}

// brightestSlice holds the brightest pair of neighbouring voxels, which a hot pixel is not.
func brightestSlice(v frame.Volume) int {
	at, brightest := 0, float32(math.Inf(-1))
	for i, value := range v.Pix[1:] {
		if pair := min(value, v.Pix[i]) + max(value, v.Pix[i])/100; pair > brightest {
			at, brightest = i, pair
		}
	}
	return at / (v.Width * v.Height)
}

// isRaw reports whether a focal slice has an offset, noise or several beads.
func isRaw(focus frame.Frame) bool {
	if len(focus.Pix) < leastBead || pointSymmetric(focus) {
		return false
	}
	level, noise := background(focus)
	floor := (math.Abs(float64(level)) + float64(noise)) * float64(len(focus.Pix))
	return floor > rawFloorShare*kernel.SumAbs(focus.Pix) || lobeDistance(focus) > 0
}

// unwrappedVolume is unwrapped for a volume whose first voxel is its brightest.
func unwrappedVolume(v frame.Volume) (frame.Volume, bool) {
	if v.Pix[0] < slices.Max(v.Pix) || v.Pix[0] == slices.Min(v.Pix) {
		return v, false
	}
	whole := make(frame.Frames, v.Depth|1)
	for z := range whole {
		whole[z], _ = unwrapped(v.Slice((z + v.Depth - v.Depth/2) % v.Depth))
	}
	return whole.Volume(), true
}

// centredVolume resamples a PSF about its focus, in slices that are stretch times as far apart.
func (c *config) centredVolume(v frame.Volume, stretch float64) (frame.Volume, error) {
	peaks := make([]float64, v.Depth)
	for z, slice := range v.Slices() {
		peaks[z] = float64(slices.Max(slice.Pix))
	}
	focus := slices.Index(peaks, slices.Max(peaks))
	if focus == 0 || focus == v.Depth-1 {
		return v, errors.New("the PSF (--psf) is brightest in its first or last slice, so it does not go through focus; give a z-stack with the focus near its middle")
	}
	// As within a slice, the middle is the origin if the peak is there.
	origin := float64(focus)
	if 2*focus+1 != v.Depth {
		before, after := peaks[focus]-peaks[focus-1], peaks[focus]-peaks[focus+1]
		origin += (before - after) / (2 * (before + after))
	}
	x, y := bead{Frame: v.Slice(focus)}.origin()
	if offset := math.Hypot(math.Hypot(x-float64(v.Width-1)/2, y-float64(v.Height-1)/2), origin-float64(v.Depth-1)/2); offset > 1 {
		c.note(frame.Quantity{Name: "psf-offset", Value: offset, Unit: "voxels", Origin: frame.Estimated,
			Note: "How far the PSF lay from the middle of its stack. It was centred, so that the result is not shifted."})
	}
	reach := int(max(origin, float64(v.Depth-1)-origin)/stretch + 0.5)
	if reach < 1 {
		return v, fmt.Errorf("the PSF's %d slices (--psf) span less than the step between the volume's; check --z-step and --psf-z-step, which are in nm", v.Depth)
	}
	reach = min(reach, mostPSFSlices)
	out, mixed := make(frame.Frames, 2*reach+1), frame.New(v.Width, v.Height)
	for k := range out {
		clear(mixed.Pix)
		if z := origin + float64(k-reach)*stretch; z >= -0.5 && z <= float64(v.Depth)-0.5 {
			for i, weight := range psf.CubicWeights(min(max(z, 0), float64(v.Depth-1)), v.Depth) {
				kernel.AddScaled(mixed.Pix, mixed.Pix, v.Slice(i).Pix, float32(weight))
			}
		}
		out[k] = middleOf(centred(mixed, x, y), mostPSFPixels)
	}
	v = out.Volume()
	normalized(v.Stacked())
	return v, nil
}

// middleOf crops an image with odd sides to a reach from its middle.
func middleOf(f frame.Frame, reach int) frame.Frame {
	across, down := min(reach, f.Width/2), min(reach, f.Height/2)
	return f.Crop(f.Width/2-across, f.Height/2-down, 2*across+1, 2*down+1)
}

// usePSF takes the PSF that the calibration computed or measured.
func (c *config) usePSF(v frame.Volume) {
	if c.psf = v.Slice(v.Depth / 2); !c.volumes() {
		return
	}
	c.volumePSF, c.sharpestPSF = v, v
	if o := c.Microscope.model(); o.Sample != o.Immersion {
		o.Depth = 0
		c.sharpestPSF = o.Stack(c.PixelSize, c.ZStep, 2*focusReach, focusReach)
	}
	c.psf = normalized(middleOf(c.sharpestPSF.Slice(c.sharpestPSF.Depth/2), focusReach))
	if step := cmp.Or(c.ZStep, c.PSFZStep); step > 0 && c.PixelSize > 0 {
		c.aspect = step / c.PixelSize
		return
	}
	core := coreOf(v)
	c.aspect = c.constant("slice-distance", "pixels", 0, usualElongation*core.across/core.along, frame.Assumed,
		"The pixel size or the z step is unknown, so their ratio is that with which the PSF has its usual shape.")
}
