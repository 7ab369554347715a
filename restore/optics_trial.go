package restore

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
)

// A PSF that is too narrow leaves no residual: the result just stays blurred. So a computed PSF is also set against those of
// other optics, by how well each explains the spectrum of a part of the first volume.

const (
	// That part has at most trialSide pixels across and trialSlices slices, and at least leastTrialSide and leastTrialSlices.
	trialSide, trialSlices, leastTrialSide, leastTrialSlices = 96, 48, 24, 8
	// otherAperture is the ratio of the apertures that are tried.
	otherAperture = 0.75
	// One set of optics is clearly better than another if its deviance is less by leastEvidence, and the other's is
	// worseRatio times as large. Both were chosen on simulated and real volumes with right and wrong optics.
	leastEvidence, worseRatio = 60, 1.5
	// Long objects imitate much of a widefield PSF, so it beats a confocal one by only 5 to 20 % where it is right. Where
	// it is wrong, and the pinhole is at most smallPinhole, it loses by over 50 %.
	sectioningRatio, smallPinhole = 1.03, 2
)

// rival is other optics, with the flags that choose them.
type rival struct {
	Optics
	flags string
}

// otherModality is the one whose spectrum differs most: widefield has a missing cone, and the others fill it.
func (o Optics) otherModality() rival {
	other := Optics{NA: o.NA, Wavelength: o.Wavelength, ImmersionIndex: o.ImmersionIndex, SampleIndex: o.SampleIndex, SampleDepth: o.SampleDepth, Modality: widefield}
	if o.Modality == widefield {
		other.Modality, other.Pinhole, other.Excitation = confocal, 1, excitationShare*o.Wavelength
	}
	return rival{other, "--modality " + other.Modality}
}

// rivals are the optics for which these could have been mistaken.
func (o Optics) rivals() []rival {
	all := []rival{o.otherModality()}
	for _, aperture := range []float64{o.NA * otherAperture, o.NA / otherAperture} {
		if other := o; aperture < 0.97*o.ImmersionIndex {
			other.NA = aperture
			all = append(all, rival{other, fmt.Sprintf("--na %.2f", aperture)})
		}
	}
	for _, index := range []float64{air, water, oil} {
		if other := o; o.NA < 0.97*index && math.Abs(index-o.ImmersionIndex) > 0.1 && o.SampleIndex == o.ImmersionIndex {
			other.ImmersionIndex, other.SampleIndex = index, index
			all = append(all, rival{other, fmt.Sprintf("--immersion-index %g", index)})
		}
	}
	return all
}

// margin is how many times a rival's deviance these optics may have.
func (o Optics) margin(r rival) float64 {
	if r.Modality == widefield && (o.Modality == twoPhoton || o.Modality == confocal && o.Pinhole <= smallPinhole) {
		return sectioningRatio
	}
	return worseRatio
}

// withOpticsTested returns the calibration for the modality that the volume suggests, if none is named. It doubts optics
// that others clearly beat.
func (c *config) withOpticsTested(ctx context.Context, frames frame.Source, s Settings) (*config, error) {
	part, err := c.richestPart(ctx, frames)
	if err != nil {
		return nil, err
	}
	deviances, spectrum := map[Optics]float64{}, newVolumeSpectrum(part, c.ZStep/c.PixelSize)
	deviance := func(o Optics) float64 {
		if _, ok := deviances[o]; !ok && part.Pix != nil && ctx.Err() == nil {
			deviances[o] = spectrum.deviance(o.model().Stack(c.PixelSize, c.ZStep, trialSide/2, part.Depth))
		}
		return deviances[o]
	}
	if s.Modality == "" {
		own, other := deviance(c.Microscope), deviance(c.Microscope.otherModality().Optics)
		if other <= own {
			if c, err = calibrate(ctx, frames, s, c.Microscope.otherModality().Modality); err != nil {
				return nil, err
			}
		}
		how := "fits the volume better than"
		if math.Abs(own-other) < leastEvidence {
			how = "was assumed, though the volume hardly tells it from"
		}
		c.warn("the metadata name no modality; %s %s %s, so pass --modality if it is wrong", c.Microscope.Modality, how, c.Microscope.otherModality().Modality)
	}
	own := deviance(c.Microscope)
	better := slices.DeleteFunc(c.Microscope.rivals(), func(r rival) bool {
		return !(own > deviance(r.Optics)+leastEvidence && own > c.Microscope.margin(r)*deviance(r.Optics))
	})
	if len(better) > 0 {
		best := slices.MinFunc(better, func(a, b rival) int { return cmp.Compare(deviance(a.Optics), deviance(b.Optics)) })
		c.doubt("the volume's spectrum does not fit the computed PSF, and fits clearly better with %s; check the optics", best.flags)
	}
	return c, ctx.Err()
}

// richestPart returns the part of the first volume that has the most contrast, without its bad pixels and slices. It is
// absent if the volume is too small or cannot be read; then its blocks say why.
func (c *config) richestPart(ctx context.Context, frames frame.Source) (frame.Volume, error) {
	l := c.Layout
	side, depth := min(trialSide, l.Width, l.Height), min(trialSlices, l.Depth)
	if side < leastTrialSide || depth < leastTrialSlices {
		return frame.Volume{}, nil
	}
	read := func(z int) frame.Frame {
		if f, err := frames.Frame(z); err == nil && f.Width == l.Width && f.Height == l.Height && ctx.Err() == nil {
			return f
		}
		return frame.Frame{}
	}
	var left, top, middle int
	var most float64
	for _, z := range frame.Spread(l.Depth, sampleSlices) {
		f := read(z)
		for k, columns, rows := 0, 2*l.Width/side, 2*l.Height/side; k < columns*rows && f.Pix != nil; k++ {
			x, y := k%columns*(l.Width-side)/(columns-1), k/columns*(l.Height-side)/(rows-1)
			// Bins keep noise from counting as contrast, and the inner half is what a window leaves.
			if inner := contrast(binned(f.Crop(x+side/4, y+side/4, side/2, side/2), 4, 0, 0)); inner > most {
				left, top, middle, most = x, y, z, inner
			}
		}
	}
	part := frame.NewVolume(side, side, depth)
	for z, slice := range part.Slices() {
		f := read(min(max(middle-depth/2, 0), l.Depth-depth) + z)
		if f.Pix == nil || most == 0 {
			return frame.Volume{}, ctx.Err()
		}
		copy(slice.Pix, f.Crop(left, top, side, side).Pix)
	}
	return c.cleaned(part).Volume, nil
}
