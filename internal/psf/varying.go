package psf

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
)

const (
	// The tables of a field's nodes have steps nodeCoarseness times the usual ones. They hold differences, so their errors are small.
	nodeCoarseness = 2
	// Nodes are so close that interpolation between them errs by under nodeError, in radians, if they then hold at
	// most nodeBytes and are at most mostNodes a side.
	nodeError, nodeBytes, mostNodes = 0.02, 64 << 20, 8
)

// Tabulated is a PSF that a table draws: a [Retrieved] or a [Measured] one.
type Tabulated interface {
	PSF
	table() *Table
}

func (t *Table) table() *Table { return t }

// Varying is a PSF that changes across the field. To the table of its mean it adds what a model's maps change in the
// pupil's image. That is tabulated at a grid of nodes, and interpolated between them.
//
// An emitter's Defocus is from the focal surface, and its Photons are over the brightness at its place. So one prior serves the field.
type Varying struct {
	mean Tabulated
	maps Maps
	// nodes has side rows of side tables, which span the maps' area. It is empty if no aberration varies.
	nodes []*Table
	side  int
}

// Vary returns the field of a model, given the PSF of its mean pupil. That is the field itself if nothing varies.
func Vary(mean Tabulated, m Model) Field {
	if m.Maps.Even() {
		return mean
	}
	v := &Varying{mean: mean, maps: m.Maps}
	if !m.Maps.Aberrated() {
		return v
	}
	g := mean.table().coarser(&m.Pupil, nodeCoarseness)
	for v.side = 2; v.side < mostNodes && 4*g.samples()*(v.side+1)*(v.side+1) <= nodeBytes && m.interpolationError(v.side) > nodeError; {
		v.side++
	}
	propagate := newPropagator(&m.Pupil, g.reach)
	base := g.tabulate(&m.Pupil, propagate, nil)
	for i := range v.side * v.side {
		p := m.Local(m.Maps.Place(float64(i%v.side)/float64(v.side-1), float64(i/v.side)/float64(v.side-1)))
		t := g.tabulate(&p, propagate, nil)
		kernel.Subtract(t.samples, t.samples, base.samples)
		v.nodes = append(v.nodes, t)
	}
	return v
}

// interpolationError is the greatest in the middle of a cell, for so many nodes a side. It counts the curvature of the maps,
// and that of an image against the phase.
func (m *Model) interpolationError(side int) (most float64) {
	at := func(column, row float64) Pupil {
		return m.Local(m.Maps.Place(column/float64(side-1), row/float64(side-1)))
	}
	for i := range (side - 1) * (side - 1) {
		column, row := float64(i%(side-1)), float64(i/(side-1))
		middle, corners := at(column+0.5, row+0.5), [...]Pupil{at(column, row), at(column+1, row), at(column, row+1), at(column+1, row+1)}
		var bias, variance float64
		for j, a := range middle.Aberrations[:mapped] {
			var mean float64
			for _, c := range corners {
				mean, variance = mean+(c.Aberrations[j]-a)/4, variance+(c.Aberrations[j]-a)*(c.Aberrations[j]-a)/4
			}
			bias = math.Hypot(bias, mean)
		}
		most = max(most, bias+variance/2)
	}
	return most
}

// Even returns the PSF that a field has on average.
func Even(f Field) PSF {
	if v, ok := f.(*Varying); ok {
		return v.mean
	}
	return f.At(0, 0)
}

// Brightness returns the factor that turns an emitter's Photons at a place into true ones.
func Brightness(f Field, x, y float64) float64 {
	v, ok := f.(*Varying)
	if !ok {
		return 1
	}
	values := v.maps.Terms(x, y)
	return v.maps.gain(&values)
}

// Traits implements Field.
func (v *Varying) Traits() *Traits { return v.mean.Traits() }

// At implements Field.
func (v *Varying) At(x, y float64) PSF {
	values := v.maps.Terms(x, y)
	l := &local{Varying: v, focus: v.maps.Focus.At(&values) / v.mean.table().unit, gain: v.maps.gain(&values)}
	if v.nodes == nil {
		return l
	}
	cell := func(at float64, from, size int) (int, float32) {
		at = min(max((at-float64(from))/float64(size), 0), 1) * float64(v.side-1)
		first := min(int(at), v.side-2)
		return first, float32(at - float64(first))
	}
	column, u := cell(x, v.maps.Area.Min.X, v.maps.Area.Dx())
	row, w := cell(y, v.maps.Area.Min.Y, v.maps.Area.Dy())
	l.first, l.weights = row*v.side+column, [...]float32{(1 - u) * (1 - w), u * (1 - w), (1 - u) * w, u * w}
	return l
}

// local is a varying PSF at one place.
type local struct {
	*Varying
	// focus is added to each defocus, and gain multiplies the images.
	focus, gain float64
	// The four nodes around start at first.
	first   int
	weights [4]float32
}

// inMean returns the emitter that the mean PSF would draw alike.
func (l *local) inMean(e Emitter) Emitter {
	e.Defocus, e.Photons = e.Defocus+l.focus, e.Photons*l.gain
	return e
}

// At implements Field.
func (l *local) At(_, _ float64) PSF { return l }

// Sigma implements PSF.
func (l *local) Sigma(defocus float64) float64 { return l.mean.Sigma(defocus + l.focus) }

// Defocused implements PSF.
func (l *local) Defocused(sigma, spread float64) (sides [2]float64, ok bool) {
	sides, ok = l.mean.Defocused(sigma, spread)
	return [2]float64{l.Traits().Clamp(sides[0] - l.focus), l.Traits().Clamp(sides[1] - l.focus)}, ok
}

// SquaredSeparation implements PSF.
func (l *local) SquaredSeparation(a, b Emitter) float64 {
	return l.mean.SquaredSeparation(l.inMean(a), l.inMean(b))
}

// Overlap implements PSF. It is the same all over the field.
func (l *local) Overlap(widths, low, high float64) (separation, distance float64) {
	return l.mean.Overlap(widths, low, high)
}

// Radius implements PSF.
func (l *local) Radius(e Emitter, noise float64) float64 { return l.mean.Radius(l.inMean(e), noise) }

// Draw implements PSF.
func (l *local) Draw(dst *Stack, stride int, emitters []Emitter) {
	t := l.mean.table()
	for len(dst.stamps) < len(emitters) {
		dst.stamps = append(dst.stamps, stamp{})
	}
	for k, e := range emitters {
		s, across, count := &dst.stamps[k], 0.0, 1
		if e = l.inMean(e); stride > 1 {
			across, count = t.Sigma(e.Defocus), len(s.images)
		}
		if t.interpolate(s, e, dst.Window, across); !s.area.Empty() {
			for n, weight := range l.weights {
				if weight == 0 {
					continue
				}
				l.nodes[l.first+n%2+n/2*l.side].interpolate(&dst.spare, e, dst.Window, across)
				for i, image := range s.images[:count] {
					kernel.AddScaled(image, image, dst.spare.images[i], weight)
				}
			}
			kernel.AtLeast(s.images[0], s.images[0], 0)
			for i := 0; i < count && l.gain != 1; i++ {
				kernel.Affine(s.images[i], s.images[i], float32(l.gain), 0)
			}
		}
		t.place(dst, k*stride, s, 0)
	}
}

// Differentiate implements PSF.
func (l *local) Differentiate(dst *Stack, stride int, emitters []Emitter) {
	l.mean.Differentiate(dst, stride, emitters)
}
