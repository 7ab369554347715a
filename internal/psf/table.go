package psf

import (
	"image"
	"math"

	"github.com/punctum/punctum/internal/kernel"
)

// Table holds a PSF's images for a grid of places within a pixel and of defocus. Those between are
// interpolated linearly. It does not change once made, so goroutines can share it.
type Table struct {
	grid
	// samples holds images of side rows of stride pixels, by plane, by phase down and by phase across.
	samples []float32
	// For each plane, the Gaussian that is most like it, and the most light beyond each whole radius.
	widths    []Width
	envelopes [][]float32
	traits    Traits
}

// grid is the layout of a table.
type grid struct {
	// An image has the pixels within reach of the emitter's own.
	reach, side, stride int
	// phases is the number of steps across a pixel.
	phases int
	// The planes are planeStep apart in defocus, and lie evenly about zero.
	planes    int
	planeStep float64
	// unit is a pupil's defocus for one of the table's.
	unit float64
}

const (
	// tableReach is in units of wavelength over numerical aperture. In focus, 3 % of the light is beyond it.
	tableReach = 3
	// The steps of a table, across in those units and in defocus. Interpolation then errs by under 0.3 % of the peak.
	phaseStep, planeStep = 0.035, 0.16
)

func newGrid(reach, phases int) grid {
	return grid{reach: reach, side: 2*reach + 1, stride: (2*reach + 8) &^ 7, phases: phases}
}

// pupilGrid returns the layout for a pupil, to a reach and a defocus, with steps that are coarse times the usual ones.
func pupilGrid(p *Pupil, reach int, unit, defocus, coarse float64) grid {
	g := newGrid(reach, int(math.Ceil(p.Cutoff/(coarse*phaseStep))))
	g.unit, g.planeStep = unit, coarse*planeStep*(p.Unit()/unit)
	g.planes = 2 * int(math.Ceil(defocus/g.planeStep+0.5))
	return g
}

// coarser returns the layout for a pupil's images where a table with this one has them.
func (g grid) coarser(p *Pupil, coarse float64) grid {
	return pupilGrid(p, g.reach, g.unit, g.defocus(g.planes-1), coarse)
}

func (g grid) samples() int { return g.offset(g.planes, 0, 0) }

func (g grid) bounds() image.Rectangle { return image.Rect(0, 0, g.side, g.side) }

func (g grid) defocus(plane int) float64 {
	return (float64(plane) - float64(g.planes-1)/2) * g.planeStep
}

// plane returns the plane below a defocus, and the share of the way to the next.
func (g grid) plane(defocus float64) (below int, share float64) {
	at := min(max(defocus/g.planeStep+float64(g.planes-1)/2, 0), float64(g.planes-1))
	below = min(int(at), g.planes-2)
	return below, at - float64(below)
}

// tabulate shows each plane's intensity to visit, unless that is nil.
func (g grid) tabulate(p *Pupil, propagate *propagator, visit func(intensity []float32)) *Table {
	// The blur, and the integral over a pixel.
	transfer := func(frequency float64) float64 {
		if frequency == 0 {
			return 1
		}
		scaled := frequency / p.Cutoff
		return math.Sin(math.Pi*frequency) / (math.Pi * frequency) * math.Exp(-2*math.Pi*math.Pi*p.Blur*scaled*scaled)
	}
	if r := propagate.resampler; r == nil || r.grid != g || propagate.resampled != [2]float64{p.Cutoff, p.Blur} {
		propagate.resampler, propagate.resampled = g.newResampler(propagate.side, fieldStep/p.Cutoff, transfer), [2]float64{p.Cutoff, p.Blur}
	}
	propagate.set(p)
	return propagate.resampler.fill(func(plane int) []float32 {
		intensity := propagate.intensity(g.defocus(plane) * g.unit)
		if visit != nil {
			visit(intensity)
		}
		return intensity
	})
}

// resampler makes tables with one layout. It keeps working memory.
type resampler struct {
	grid
	across, down kernel.RowMix
	half, turned []float32
}

// newResampler returns the one for band-limited planes of side by side samples, which are spacing pixels apart and
// have the emitter at side/2, and whose rows run along y. Along each axis it multiplies each frequency, in cycles a pixel, by transfer over spacing.
func (g grid) newResampler(side int, spacing float64, transfer func(frequency float64) float64) *resampler {
	// Row phase*stride + pixel of this matrix interpolates at that pixel of an emitter at that phase.
	outputs := (g.phases + 1) * g.stride
	matrix, waves := make([]float64, outputs*side), make([][2]float64, side/2*side)
	for k := range side / 2 {
		gain := float64(min(k+1, 2)) * transfer(float64(k)/(float64(side)*spacing)) / (float64(side) * spacing)
		for j := range side {
			sin, cos := math.Sincos(2 * math.Pi * float64(k*(j-side/2)) / float64(side))
			waves[k*side+j] = [2]float64{gain * cos, gain * sin}
		}
	}
	for row := range outputs {
		x := float64(row%g.stride-g.reach) + 0.5 - float64(row/g.stride)/float64(g.phases)
		for k := 0; k < side/2 && row%g.stride < g.side; k++ {
			sin, cos := math.Sincos(2 * math.Pi * float64(k) * x / (float64(side) * spacing))
			for j, w := range waves[k*side:][:side] {
				matrix[row*side+j] += w[0]*cos + w[1]*sin
			}
		}
	}
	r := &resampler{grid: g, half: make([]float32, outputs*side), turned: make([]float32, outputs*side)}
	r.across.SetDense(outputs, side, side, func(row, column int) float64 { return matrix[row*side+column] })
	// The second pass writes the rows of each image in their places.
	r.down.Reset(g.stride)
	for phase := range g.phases + 1 {
		for y := range g.side {
			r.down.Row((phase*(g.phases+1)*g.side + y) * g.stride)
			for j, weight := range matrix[(phase*g.stride+y)*side:][:side] {
				r.down.Tap(j*outputs, float32(weight))
			}
		}
	}
	return r
}

// fill makes a table from such planes.
func (r *resampler) fill(source func(plane int) []float32) *Table {
	t, outputs := &Table{grid: r.grid, samples: make([]float32, r.samples())}, (r.phases+1)*r.stride
	for plane := range r.planes {
		r.across.Apply(r.half, source(plane))
		kernel.Transpose(r.turned, r.half, len(r.half)/outputs, outputs)
		for phase := range r.phases + 1 {
			r.down.Apply(t.samples[t.offset(plane, 0, phase):], r.turned[phase*r.stride:])
		}
	}
	return t
}

// measure takes the planes' widths, and finds their envelopes.
func (t *Table) measure(widths []Width) {
	t.widths, t.traits = widths, Traits{Reach: t.reach, LeastDefocus: t.defocus(0), MostDefocus: t.defocus(t.planes - 1)}
	for plane := range t.planes {
		t.envelopes = append(t.envelopes, t.envelope(plane))
	}
}

// offset is where an image starts in the samples.
func (g grid) offset(plane, down, across int) int {
	return ((plane*(g.phases+1)+down)*(g.phases+1) + across) * g.side * g.stride
}

// envelope returns, for each whole radius, the most light in a pixel of a plane at or beyond it.
func (t *Table) envelope(plane int) []float32 {
	most := make([]float32, t.reach+1)
	for i, v := range t.samples[t.offset(plane, t.phases/2, t.phases/2):][:t.side*t.stride] {
		r := min(max(i%t.stride-t.reach, t.reach-i%t.stride, i/t.stride-t.reach, t.reach-i/t.stride), t.reach)
		most[r] = max(most[r], v)
	}
	for r := t.reach - 1; r >= 0; r-- {
		most[r] = max(most[r], most[r+1])
	}
	return most
}

// stamp is an emitter's image and its derivatives, in the rows of a table's image that a window needs.
type stamp struct {
	// area is what they cover of the window, and first is where that starts in each of the images.
	area   image.Rectangle
	first  int
	images [4][]float32
}

// interpolate sets a stamp. Its derivatives in X and Y are for steps of across pixels. With an across of
// zero there are no derivatives.
func (t *Table) interpolate(s *stamp, e Emitter, window image.Rectangle, across float64) {
	column, row := math.Floor(e.X), math.Floor(e.Y)
	whole := t.bounds().Add(image.Pt(int(column)-t.reach, int(row)-t.reach))
	if s.area = whole.Intersect(window); s.area.Empty() {
		return
	}
	x, y := (e.X-column)*float64(t.phases), (e.Y-row)*float64(t.phases)
	i, j := min(int(x), t.phases-1), min(int(y), t.phases-1)
	plane, z := t.plane(e.Defocus)
	for k := range s.images {
		s.images[k] = kernel.Resize(s.images[k], s.area.Dy()*t.stride+16)[:s.area.Dy()*t.stride]
	}
	s.first = s.area.Min.X - whole.Min.X
	from := t.samples[t.offset(plane, j, i)+(s.area.Min.Y-whole.Min.Y)*t.stride:]
	right, below, next := t.offset(0, 0, 1), t.offset(0, 1, 0), t.offset(1, 0, 0)
	if across == 0 {
		kernel.TrilinearValue(s.images[0], from, from[right:], from[below:], from[below+right:], from[next:], from[next+right:], from[next+below:], from[next+below+right:],
			float32(x-float64(i)), float32(y-float64(j)), float32(z))
		return
	}
	kernel.Trilinear(s.images[0], s.images[1], s.images[2], s.images[3],
		from, from[right:], from[below:], from[below+right:], from[next:], from[next+right:], from[next+below:], from[next+below+right:],
		float32(x-float64(i)), float32(y-float64(j)), float32(z), float32(across*float64(t.phases)), float32(1/t.planeStep))
}

// place sets an image of a stack to image k of a stamp.
func (t *Table) place(dst *Stack, index int, s *stamp, k int) {
	pix := dst.Image(index)
	corner, width := s.area.Min.Sub(dst.Window.Min), s.area.Dx()
	if s.area == dst.Window && dst.Width == 16 {
		// The usual window is copied with its padding, which needs no call.
		for y := range dst.Height {
			*(*[16]float32)(pix[16*y:]) = [16]float32(s.images[k][min(y, s.area.Dy()-1)*t.stride+s.first : cap(s.images[k])])
		}
		return
	}
	clear(pix)
	for y := range s.area.Dy() {
		copy(pix[(corner.Y+y)*dst.Width+corner.X:][:width], s.images[k][y*t.stride+s.first:])
	}
}
