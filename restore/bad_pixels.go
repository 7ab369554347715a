package restore

import (
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
)

// Hot pixels, dead pixels and cosmic rays arise in the camera, so they are sharper than anything that came through the PSF.
// The default model counts them as unknown, since it would restore them as bright objects.

// pixelTest finds such bad pixels. It reuses its memory. The zero value finds nothing.
type pixelTest struct {
	// Within a slice, a pixel may lie beyond the 3x3 medians around it by across times their range.
	across float32
	// Along z, a voxel's light may be so many times the greatest in the 3x3 pixels of the slices before and after it:
	// both for along, and the only one, at an end, for atEnd.
	along, atEnd  float32
	dark          float32
	noise         camera.RelativeNoise
	medians, near []float32
}

func (c *config) pixelTest(s Survey) pixelTest {
	if c.Task != deblur || !c.local() || c.psf.Pix == nil {
		return pixelTest{noise: s.noise()}
	}
	t := pixelTest{across: sharpnessMargin * max(sharpnessAcross(c.psf), leastSharpness), dark: float32(s.Darkest), noise: s.noise()}
	if c.volumePSF.Pix != nil {
		t.along, t.atEnd = sharpnessAlong(c.sharpestPSF)
	}
	return t
}

// around returns the least and the greatest value within a reach of pixel i.
func around(f frame.Frame, i, reach int) (least, greatest float32) {
	x, y := i%f.Width, i/f.Width
	least, greatest = f.Pix[i], f.Pix[i]
	for row := max(y-reach, 0); row <= min(y+reach, f.Height-1); row++ {
		for _, v := range f.Row(row)[max(x-reach, 0):min(x+reach+1, f.Width)] {
			least, greatest = min(least, v), max(greatest, v)
		}
	}
	return least, greatest
}

// departure returns how far a pixel lies beyond all the medians around it, and their own range.
func departure(v float32, medians frame.Frame, i int) (excess, support float32) {
	least, greatest := around(medians, i, 2)
	return max(least-v, v-greatest), greatest - least
}

// sharpnessAcross is the greatest ratio of excess to support, as [departure] gives them, in a PSF. It is infinite for one as sharp as a pixel.
func sharpnessAcross(psf frame.Frame) (sharpness float32) {
	const margin = 3
	padded := frame.New(psf.Width+2*margin, psf.Height+2*margin)
	for y := range psf.Height {
		copy(padded.Row(y + margin)[margin:], psf.Row(y))
	}
	medians, faint := frame.New(padded.Width, padded.Height), faintShare*kernel.Greatest(psf.Pix)
	camera.Median(medians, padded.Pix)
	for i, v := range padded.Pix {
		if v-medians.Pix[i] > faint || medians.Pix[i]-v > faint {
			if excess, support := departure(v, medians, i); excess > 0 {
				sharpness = max(sharpness, excess/support)
			}
		}
	}
	return sharpness
}

// sharpnessAlong returns the ratios of those names in a [pixelTest].
func sharpnessAlong(psf frame.Volume) (along, atEnd float32) {
	faint := faintShare * kernel.Greatest(psf.Pix)
	along, atEnd = 1, 1
	for z, slice := range psf.Slices() {
		for i, v := range slice.Pix {
			if v > faint {
				_, before := around(psf.Slice(max(z-1, 0)), i, 1)
				_, after := around(psf.Slice(min(z+1, psf.Depth-1)), i, 1)
				along, atEnd = max(along, v/max(before, after)), max(atEnd, v/min(before, after))
			}
		}
	}
	return sharpnessMargin * along, sharpnessMargin * atEnd
}

// deviation is the standard deviation of the noise at a level.
func (t *pixelTest) deviation(level float32) float32 {
	return float32(t.noise.Deviation * math.Sqrt(max(1+t.noise.Growth*(float64(level)-t.noise.Mean), camera.LeastVariance)))
}

// spikes returns the bad pixels of an image whose noise is the given share of a frame's, and leaves its medians in t.
func (t *pixelTest) spikes(f frame.Frame, noiseShare float32) (found []int) {
	if t.across == 0 || t.across > math.MaxFloat32 {
		return nil
	}
	t.medians, t.near = kernel.Resize(t.medians, len(f.Pix)), kernel.Resize(t.near, len(f.Pix))
	medians, n := frame.Frame{Width: f.Width, Height: f.Height, Pix: t.medians}, t.noise
	camera.Median(medians, f.Pix)
	limit := noiseShare * camera.MedianDeviations
	if kernel.MarkSpikes(t.near, f.Pix, t.medians, ringShare, t.dark, limit*float32(n.Deviation), float32(n.Growth), float32(1-n.Growth*n.Mean), camera.LeastVariance) == 0 {
		return nil
	}
	for i, near := range t.near {
		if near == 0 {
			excess, support := departure(f.Pix[i], medians, i)
			if x, y := i%f.Width, i/f.Width; min(x, y, f.Width-1-x, f.Height-1-y) == 0 { // Its median lacks the neighbours beyond.
				support *= sharpnessMargin
			}
			if excess > t.across*support+limit*t.deviation(t.medians[i]) {
				found = append(found, i)
			}
		}
	}
	return found
}

// without returns a frame with its bad pixels replaced by the median, the known pixels without them, and their
// indexes. known may be nil. The arguments are not changed.
func (t *pixelTest) without(f frame.Frame, known []float32) (_ frame.Frame, _ []float32, bad []int) {
	if bad = t.spikes(f, 1); bad == nil {
		return f, known, nil
	}
	f, remaining := f.Crop(0, 0, f.Width, f.Height), make([]float32, len(f.Pix))
	if copy(remaining, known); known == nil {
		kernel.Fill(remaining, 1)
	}
	for _, i := range bad {
		f.Pix[i], remaining[i] = t.medians[i], 0
	}
	return f, remaining, bad
}

// removeFromVolume replaces a volume's bad voxels and clears them in known. It returns their indexes.
func (t *pixelTest) removeFromVolume(v frame.Volume, known []float32) (bad []int) {
	area := v.Width * v.Height
	remove := func(z, i int, value float32) {
		v.Pix[z*area+i], known[z*area+i], bad = value, 0, append(bad, z*area+i)
	}
	// A pixel that is off in every slice shows sooner in their mean.
	mean := frame.New(v.Width, v.Height)
	for _, slice := range v.Slices() {
		kernel.AddScaled(mean.Pix, mean.Pix, slice.Pix, 1/float32(v.Depth))
	}
	lasting := t.spikes(mean, max(float32(1/math.Sqrt(float64(v.Depth))), leastSteadyNoise))
	singles := make([][]int, v.Depth)
	for z, slice := range v.Slices() {
		before, after := v.Slice(max(z-1, 0)), v.Slice(min(z+1, v.Depth-1))
		for _, i := range t.spikes(slice, 1) {
			if own := standsOut(slice, i); z > 0 && standsOut(before, i)/own > lastingShare || z+1 < v.Depth && standsOut(after, i)/own > lastingShare {
				lasting = append(lasting, i)
			} else {
				singles[z] = append(singles[z], i)
			}
		}
	}
	// One that lasts must be off in most slices. Out of focus, a point has a spot on its axis that is as sharp, but only in some.
	slices.Sort(lasting)
	lasting = slices.DeleteFunc(slices.Compact(lasting), func(i int) bool {
		shares, usual := make([]float32, v.Depth), standsOut(mean, i)
		for z, slice := range v.Slices() {
			shares[z] = standsOut(slice, i) / usual
		}
		return !(camera.Quantile(shares, 0.25) > lastingShare)
	})
	for z, slice := range v.Slices() {
		for _, i := range slices.Concat(singles[z], lasting) {
			remove(z, i, slice.Pix[i]-standsOut(slice, i))
		}
	}
	// A cosmic ray may cover many pixels, but only one slice.
	for z := 0; z < v.Depth && v.Depth > 1; z++ {
		before, after, ratio := v.Slice(max(z-1, 1-z)), v.Slice(min(z+1, 2*v.Depth-3-z)), t.along
		if z == 0 || z == v.Depth-1 {
			ratio = t.atEnd
		}
		if hits := t.hits(v.Slice(z), before, after, ratio); len(hits) <= max(mostHits, area/mostHitsOneIn) {
			for _, i := range hits {
				remove(z, i, (before.Pix[i]+after.Pix[i])/2)
			}
		}
	}
	return bad
}

// standsOut returns how far pixel i is above the median of its neighbours.
func standsOut(f frame.Frame, i int) float32 {
	values := []float32{f.Pix[i]}
	for _, j := range camera.Neighbours(nil, f, i) {
		values = append(values, f.Pix[j])
	}
	return f.Pix[i] - camera.Quantile(values, 0.5)
}

// hits returns the pixels of a slice that have more than ratio times the light in those beside it.
func (t *pixelTest) hits(slice, before, after frame.Frame, ratio float32) (found []int) {
	if ratio == 0 {
		return nil
	}
	least := camera.MedianDeviations * t.deviation(t.dark)
	for i, v := range slice.Pix {
		if v-before.Pix[i] > least && v-after.Pix[i] > least {
			_, a := around(before, i, 1)
			_, b := around(after, i, 1)
			if beside := max(a, b, t.dark); v-t.dark > ratio*(beside-t.dark)+camera.MedianDeviations*t.deviation((v+beside)/2) {
				found = append(found, i)
			}
		}
	}
	return found
}

// calmest returns the slices whose pixels stay near their medians, or the half that come nearest. Cosmic rays that are too
// large for the test within a slice, and sharp points, would pass for noise in a spectrum.
func (t *pixelTest) calmest(all []frame.Frame) (calm []frame.Frame) {
	strays, medians := make([]float32, len(all)), frame.New(all[0].Width, all[0].Height)
	for k, f := range all {
		camera.Median(medians, f.Pix)
		kernel.Subtract(medians.Pix, f.Pix, medians.Pix)
		least, greatest := kernel.Extremes(medians.Pix)
		strays[k] = max(max(-least, greatest)/t.deviation(float32(mean32(f))), camera.MedianDeviations)
	}
	limit := camera.Quantile(strays, 0.5)
	for k, f := range all {
		if !(strays[k] > limit) {
			calm = append(calm, f)
		}
	}
	return calm
}
