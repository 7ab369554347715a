package psf

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

const (
	// A measured table's steps are these shares of the PSF's least sigma and of a unit of defocus. Interpolation
	// then errs by under 0.3 % of the peak.
	measuredPhaseStep, measuredPlaneStep = 0.16, 0.1
	// A slice keeps the pixels with sliceFloor of its peak. The next slice is where their correlation
	// falls to sliceCorrelation, which is that of a move by a pixel under usual optics.
	sliceFloor, sliceCorrelation = 0.15, 0.87
	// A table goes on for extrapolatedDepth, in nanometres, beyond each end. Further out an emitter is a haze.
	extrapolatedDepth = 600
	// The two sides of focus have a correlation of over 0.99 under plain optics, and of 0.92 to 0.97 behind a usual cylindrical lens.
	symmetricCorrelation = 0.98
)

// sigma is that of the Gaussian which is as sharp as a plane, in pixels.
func (v *Volume) sigma(plane []float32) float64 {
	// A Gaussian's squared gradient is its square over its variance, and half of it falls to each axis.
	spare, side := make([]float32, len(plane)), v.side()
	gradient := 4 * (kernel.AddScaledSquare(spare[1:], plane, plane[1:], -1) + kernel.AddScaledSquare(spare[side:], plane, plane[side:], -1))
	// The pixel's width and the finite differences add to the variance.
	return math.Sqrt(max(kernel.Dot(plane, plane)/(gradient+1e-30)-1.0/12-1.0/32, 0.1))
}

// Measured is the PSF of a [Volume], which it continues beyond its ends.
type Measured struct {
	*Table
	Volume *Volume
	// Sharpest is the defocus of the narrowest plane.
	Sharpest float64
	// extrapolated is the number of planes at each end that lie beyond the volume.
	extrapolated int
	// Each plane is most like the slice sliceOf, and overlaps has the correlations of each pair of slices.
	sliceOf  []int
	overlaps [][]float32
}

// InDepth returns the mean PSF of a 3-D run. It is that of the beads' volume, or for a pupil in the sample that of its own
// images over the same range.
func InDepth(beads *Volume, m Model) *Measured {
	switch {
	case !m.HasPupil():
		return NewMeasured(beads, nil)
	case m.Pupil.InSample():
		return NewMeasured(m.Pupil.Volume(beads.Reach, beads.Step, beads.planes()), &m.Pupil)
	}
	return NewMeasured(beads, &m.Pupil)
}

// NewMeasured tabulates a volume. The pupil is the one that was fitted to it, or nil if none describes it.
func NewMeasured(v *Volume, p *Pupil) *Measured {
	least, square, change := math.Inf(1), 0.0, 0.0
	spare, side := make([]float32, v.side()*v.side()), v.side()
	for k := range v.planes() {
		p := v.plane(k)
		if least = min(least, v.sigma(p)); k > 0 {
			square, change = square+kernel.Dot(p, p)/2, change+kernel.AddScaledSquare(spare, p, v.plane(k-1), -1)
		}
	}
	g := newGrid(v.Reach, int(math.Ceil(1/(measuredPhaseStep*least))))
	unit := v.Step * math.Sqrt(square/change)
	measured := int(math.Ceil(2*v.Depth()/(measuredPlaneStep*unit))) + 1
	g.unit, g.planeStep = unit, 2*v.Depth()/unit/float64(measured-1)
	t := &Measured{Volume: v, extrapolated: int(math.Ceil(min(extrapolatedDepth/unit, 2) / g.planeStep))}
	g.planes = measured + 2*t.extrapolated
	var widths []Width
	turned, whole := make([]float32, len(spare)), v.continued(p, g.defocus(g.planes-1)*unit, least, unit)
	t.Table = g.newResampler(side, 0.5, func(float64) float64 { return 0.5 }).fill(func(plane int) []float32 {
		clear(spare)
		for k, weight := range CubicWeights((g.defocus(plane)*unit+whole.Depth())/v.Step, whole.planes()) {
			kernel.AddScaled(spare, spare, whole.plane(k), float32(weight))
		}
		sigma := v.sigma(spare)
		widths = append(widths, Width{sigma, sigma})
		kernel.Transpose(turned, spare, side, side)
		return turned
	})
	kernel.AtLeast(t.samples, t.samples, 0)
	t.measure(widths)
	widths = widths[t.extrapolated:][:measured]
	t.Sharpest = t.defocus(t.extrapolated + slices.Index(widths, slices.MinFunc(widths, func(a, b Width) int { return cmp.Compare(a.Sigma(), b.Sigma()) })))
	t.traits.Sigma, t.traits.Depth, t.traits.Range = t.Sigma(t.Sharpest), unit, v.Depth()/unit
	t.traits.Symmetric = t.symmetry() > symmetricCorrelation
	t.cutSlices()
	return t
}

// symmetry correlates an image well out of focus with those on the other side. Under spherical
// aberration the most alike is not as far from focus.
func (t *Measured) symmetry() (most float64) {
	focus := t.Sharpest
	far := min(0.5, t.traits.Range-math.Abs(focus))
	if far < 0.25 {
		return 0 // Only one side was measured.
	}
	for _, sign := range [2]float64{-1, 1} {
		image := t.centred(focus + sign*far)
		for d := 0.7 * far; d < 1.4*far; d += far / 10 {
			most = max(most, correlation(image, t.centred(focus-sign*d)))
		}
	}
	return most
}

// centred returns the image of an emitter in the centre of the middle pixel.
func (t *Table) centred(defocus float64) frame.Frame {
	var s stamp
	centre := float64(t.reach) + 0.5
	t.interpolate(&s, Emitter{X: centre, Y: centre, Defocus: defocus}, t.bounds(), 0)
	return frame.Frame{Width: t.stride, Height: t.side, Pix: s.images[0]}.Crop(0, 0, t.side, t.side)
}

func correlation(a, b frame.Frame) float64 {
	return kernel.Dot(a.Pix, b.Pix) / math.Sqrt(kernel.Dot(a.Pix, a.Pix)*kernel.Dot(b.Pix, b.Pix))
}

// Slice is the bright part of the image of an emitter in the centre of the middle pixel.
type Slice struct {
	Defocus float64
	Image   frame.Frame
}

func (t *Measured) cutSlices() {
	// The slices are spaced evenly along the path that the image takes through the measured depths.
	all, path := make([]Slice, t.planes), make([]float64, t.planes)
	for k := range all {
		all[k] = Slice{t.defocus(k), t.centred(t.defocus(k))}
		if k > 0 {
			path[k] = path[k-1]
			if k > t.extrapolated && k < t.planes-t.extrapolated {
				path[k] += math.Acos(min(correlation(all[k].Image, all[k-1].Image), 1))
			}
		}
	}
	length := path[t.planes-1]
	count := max(int(math.Ceil(length/math.Acos(sliceCorrelation))), 1)
	for j := range count {
		k, _ := slices.BinarySearch(path, (float64(j)+0.5)*length/float64(count))
		s := all[k]
		floor := sliceFloor * slices.Max(s.Image.Pix)
		for i, v := range s.Image.Pix {
			if v < floor {
				s.Image.Pix[i] = 0
			}
		}
		t.traits.Slices = append(t.traits.Slices, s)
	}
	for _, along := range path {
		t.sliceOf = append(t.sliceOf, min(int(along/length*float64(count)), count-1))
	}
	t.measureOverlaps()
}

// measureOverlaps sets the correlation of each pair of slices at each offset.
func (t *Measured) measureOverlaps() {
	type pixel struct {
		offset int
		value  float32
	}
	side, lit := 2*t.side-1, make([][]pixel, len(t.traits.Slices))
	for k, s := range t.traits.Slices {
		norm := float32(math.Sqrt(kernel.Dot(s.Image.Pix, s.Image.Pix)))
		for i, v := range s.Image.Pix {
			if v > 0 {
				lit[k] = append(lit[k], pixel{i/t.side*side + i%t.side, v / norm})
			}
		}
	}
	for _, a := range lit {
		for _, b := range lit {
			overlap := make([]float32, side*side)
			for _, p := range a {
				for _, q := range b {
					overlap[len(overlap)/2+p.offset-q.offset] += p.value * q.value
				}
			}
			t.overlaps = append(t.overlaps, overlap)
		}
	}
}

// Overlap implements PSF. Images that are so many widths apart have the correlation of two Gaussians.
func (t *Measured) Overlap(widths, _, _ float64) (separation, reach float64) {
	separation, reach = widths*t.traits.Sigma, widths*t.traits.Sigma
	correlation := float32(math.Exp(-widths * widths / 4))
	side := 2*t.side - 1
	for _, overlap := range t.overlaps {
		for i, v := range overlap {
			if v > correlation {
				reach = max(reach, math.Hypot(float64(i%side-side/2), float64(i/side-side/2)))
			}
		}
	}
	return separation, reach
}

// At implements Field.
func (t *Measured) At(_, _ float64) PSF { return t }

// SquaredSeparation implements PSF. Near emitters are apart in space, and far ones by how their images overlap.
func (t *Measured) SquaredSeparation(a, b Emitter) float64 {
	sigma := t.traits.Sigma
	near, depth := 2*sigma*sigma, (a.Defocus-b.Defocus)*sigma
	if squared := a.SquaredDistance(b) + depth*depth; squared < near {
		return squared
	}
	side := 2*t.side - 1
	x, y := int(b.X-a.X+float64(t.side)-0.5), int(b.Y-a.Y+float64(t.side)-0.5)
	if x < 0 || y < 0 || x >= side || y >= side {
		return math.Inf(1)
	}
	slice := func(e Emitter) int {
		plane, share := t.plane(e.Defocus)
		return t.sliceOf[plane+int(share+0.5)]
	}
	overlap := t.overlaps[slice(a)*len(t.traits.Slices)+slice(b)][y*side+x]
	return max(-4*sigma*sigma*kernel.Log(float64(overlap)+1e-20), near)
}

// Defocused implements PSF.
func (t *Measured) Defocused(sigma, _ float64) (sides [2]float64, ok bool) {
	return t.defocused(sigma, t.Sharpest, 0.5, t.planeStep)
}
