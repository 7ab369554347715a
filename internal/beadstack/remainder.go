package beadstack

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

const (
	// shownBeads is the number that keep their planes.
	shownBeads = 6
	// The faint parts of an image may differ from the pupil's by wingMisfit times the share that the whole does, and by
	// leastWingMisfit. What is lost in the noise there is blurred by wingBlur, in pixels.
	wingMisfit, leastWingMisfit, wingBlur = 3, 0.03, 2
)

// Reach is that which serves molecules of usual brightness.
func (o *Optics) Reach() int { return o.from.PSF.Reach }

// Volume returns the PSF of the field's mean, as shares of all the light: its pupil's images, plus the average of what each
// bead's own pupil leaves of it. That remainder is filtered by its noise, and is zero where no bead is seen alone. So the
// reach may be more than the beads have room for. The first few beads get planes of its size.
//
// Without a pupil it returns the average of the beads.
func (o *Optics) Volume(reach int) *psf.Volume {
	m := o.from
	if !o.Model.HasPupil() {
		return &m.PSF
	}
	used, trimmed := o.used(), 0.0
	for i := range o.Beads {
		o.Beads[i].Planes = nil
	}
	for _, b := range used {
		if b.verdict == "" {
			trimmed = max(trimmed, math.Abs(o.AboveSurface(b.Bead)))
		}
	}
	a := newAverage(reach, m.PSF.Step, m.middle)
	// The beads' heights are from the pupil's own focus.
	model := o.Model
	model.Pupil.Focus, model.Maps.Focus = 0, psf.Map{}
	field := psf.Vary(psf.NewBeadImages(model.Pupil, reach, o.depth(), 1), model)
	slices.SortStableFunc(used, func(a, b *fittedBead) int { return a.rank - b.rank })
	for i, b := range used[:min(len(used), mostBeads)] {
		planes, residuals, light := o.residuals(b, field, reach)
		b.Planes = residuals
		a.add(b.Bead, m.zStep)
		a.members[i].light, b.Planes = light, planes
		if i >= shownBeads {
			b.Planes = nil
		}
	}
	a.estimate()
	v := a.planes(min(int(trimmed/a.step), a.middle/2))
	images := o.Model.Pupil.Volume(reach, v.Step, int(math.Round(2*v.Depth()/v.Step))+1).Samples
	smoothWings(v.Samples, images, 2*(2*reach+1), max(wingMisfit*o.Misfit, leastWingMisfit))
	kernel.AddScaled(v.Samples, v.Samples, images, 1)
	return &v
}

// smoothWings takes the detail out of a remainder where its pupil's images are so faint that a share of them is below its noise.
// A molecule brighter than the beads would otherwise be fitted as two at nearby depths, whose mean has less of that noise.
func smoothWings(remainder, images []float32, side int, share float64) {
	var dim []float32
	for first := 0; first < len(remainder); first += side * side {
		plane, image := remainder[first:][:side*side], images[first:][:side*side]
		smooth, faint := blur(frame.Frame{Width: side, Height: side, Pix: plane}, 2*wingBlur).Pix, image[side*side/2+side/8]
		// The noise is measured where the light is about as faint as a quarter of the way from the edge to the emitter.
		dim = dim[:0]
		for i := 0; i < len(plane); i += 3 {
			if image[i] <= 2*faint && image[i] >= faint/2 {
				dim = append(dim, max(plane[i]-smooth[i], smooth[i]-plane[i]))
			}
		}
		if len(dim) == 0 {
			continue
		}
		noise := quantile(dim, 0.68)
		for i, v := range image {
			expected := float32(share) * max(v, v+smooth[i])
			plane[i] = smooth[i] + (plane[i]-smooth[i])*expected*expected/(expected*expected+noise*noise+1e-30)
		}
	}
}

// RemovePedestal takes off a PSF the light that nearly all the border of its mean image has, and returns that. It goes on beyond the
// border, where a fit takes it for background, so it is background within too.
func RemovePedestal(v *psf.Volume) float32 {
	projection := mean(v.Images())
	pedestal := borderLevel(projection, image.Rect(0, 0, projection.Width, projection.Height))
	kernel.Affine(v.Samples, v.Samples, 1, -pedestal)
	return pedestal
}

// residuals returns a bead's planes less their background, what its pupil's images leave of those, and its light.
func (o *Optics) residuals(b *fittedBead, field psf.Field, reach int) (planes, residuals frame.Frames, light float64) {
	window := square(image.Pt(int(b.X), int(b.Y)), reach)
	planes, usable := o.from.surroundings(b.Bead, o.Beads, window)
	var stack psf.Stack
	stack.SetWindow(window)
	stack.Reserve(1)
	spare := make([]float32, len(usable.Pix))
	draw := func(b *fittedBead, k int) frame.Frame {
		stage := (float64(k) - float64(len(planes)-1)/2) * o.from.zStep
		field.At(b.X, b.Y).Draw(&stack, 1, []psf.Emitter{{X: b.X, Y: b.Y, Defocus: (stage - b.height) / field.Traits().Depth}})
		return frame.Frame{Width: stack.Width, Height: stack.Height, Pix: stack.Image(0)}.Crop(0, 0, window.Dx(), window.Dy())
	}
	neighbours := slices.DeleteFunc(slices.Clone(o.fitted), func(other *fittedBead) bool {
		return other == b || other.Stack != b.Stack || max(math.Abs(other.X-b.X), math.Abs(other.Y-b.Y)) > 2*float64(reach)
	})
	var lights, peaks []float64
	for k, plane := range planes {
		for _, other := range neighbours {
			kernel.AddScaled(plane.Pix, plane.Pix, draw(other, k).Pix, float32(-other.light))
		}
		model := draw(b, k)
		own, _ := fitLine(spare, plane.Pix, model.Pix, usable.Pix)
		residuals, lights, peaks = append(residuals, model), append(lights, own), append(peaks, float64(kernel.Greatest(model.Pix)))
	}
	light = max(quantile(lights, 0.5), 1e-20)

	// The background is what is left far from the bead near focus, where its wings are faintest.
	var distances []float32
	for i, use := range usable.Pix {
		if spare[i] = use * float32(math.Hypot(float64(i%usable.Width-reach), float64(i/usable.Width-reach))); use > 0 {
			distances = append(distances, spare[i])
		}
	}
	far, sharp := quantile(distances, 0.6), quantile(slices.Clone(peaks), 0.7)
	var level, count float64
	for k, plane := range planes {
		kernel.AddScaled(residuals[k].Pix, plane.Pix, residuals[k].Pix, float32(-light))
		for i, distance := range spare {
			if distance >= far && peaks[k] >= sharp {
				level, count = level+float64(residuals[k].Pix[i]), count+1
			}
		}
	}
	for _, f := range slices.Concat(planes, residuals) {
		kernel.Affine(f.Pix, f.Pix, 1, float32(-level/count))
		kernel.Multiply(f.Pix, f.Pix, usable.Pix)
	}
	return planes, residuals, light
}
