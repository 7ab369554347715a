package beadstack

import (
	"image"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

const (
	// A bead is fitted in fittedPlanes, each the mean of those within binnedDepth, in nanometres.
	fittedPlanes, binnedDepth = 9, 20
	// The camera's gain is unknown. A pixel's variance is taken to go with its light plus backgroundShare of the peak in focus.
	backgroundShare = 0.02
)

// fittedBead is a bead with a few of its planes, to which a pupil's images are fitted.
type fittedBead struct {
	*Bead
	// It is in focus height nanometres after the middle plane, and each of its images is stage after that plane.
	x, y, height float64
	stage        []float64
	window       image.Rectangle
	// images are padded as a psf.Stack's. Usable is zero in the padding and where another bead shines.
	images        [][]float32
	usable        []float32
	light, misfit float64
}

func (m *Measurement) newFittedBead(b *Bead, all []Bead, height float64) *fittedBead {
	f := &fittedBead{Bead: b, x: b.X, y: b.Y, height: height, window: square(image.Pt(int(b.X), int(b.Y)), m.PSF.Reach)}
	planes, usable := m.surroundings(b, all, f.window)
	var layout psf.Stack
	layout.SetWindow(f.window)
	padded := func(from frame.Frame) []float32 {
		pix := make([]float32, layout.Width*layout.Height)
		for y := range from.Height {
			copy(pix[y*layout.Width:], from.Row(y))
		}
		return pix
	}
	f.usable = padded(usable)
	bin := min(int(binnedDepth/m.zStep), len(planes)/(2*fittedPlanes))
	for j, count := 0, min(fittedPlanes, len(planes)); j < count; j++ {
		k := bin + j*(len(planes)-1-2*bin)/(count-1)
		f.images, f.stage = append(f.images, padded(mean(planes[k-bin:k+bin+1]))), append(f.stage, (float64(k)-float64(len(planes)-1)/2)*m.zStep)
	}
	return f
}

// surroundings returns a window of a bead's planes, and an image that is one where they show that bead alone and zero elsewhere.
func (m *Measurement) surroundings(b *Bead, all []Bead, window image.Rectangle) (planes frame.Frames, usable frame.Frame) {
	s := &m.stacks[b.Stack]
	inside := window.Intersect(image.Rect(0, 0, s.projection.Width, s.projection.Height))
	parts, _ := s.crop(inside)
	for _, part := range parts {
		plane := frame.New(window.Dx(), window.Dy())
		for y := range part.Height {
			copy(plane.Row(y + inside.Min.Y - window.Min.Y)[inside.Min.X-window.Min.X:], part.Row(y))
		}
		planes = append(planes, plane)
	}
	usable = frame.New(window.Dx(), window.Dy())
	at := func(p image.Point) *float32 { return &usable.Row(p.Y - window.Min.Y)[p.X-window.Min.X] }
	for p := range pixels(inside, s.projection) {
		*at(p) = 1
	}
	for i := range all {
		other := &all[i]
		if other == b || other.Stack != b.Stack || math.Hypot(other.X-b.X, other.Y-b.Y) > 2*float64(window.Dx()) {
			continue
		}
		for p := range pixels(inside, s.projection) {
			x, y := float64(p.X)+0.5, float64(p.Y)+0.5
			if own := math.Hypot(x-b.X, y-b.Y); math.Hypot(x-other.X, y-other.Y) < max(own, min(1.5*own, float64(m.PSF.Reach))) {
				*at(p) = 0
			}
		}
	}
	return planes, usable
}

// The first columns of a bead's normal equations. The derivatives for the pupil follow them.
const (
	lightColumn = iota
	xColumn
	yColumn
	zColumn
	levelColumn
	residualColumn
	beadColumns
)

// beadFitter has the working memory for fitting beads.
type beadFitter struct {
	columns       psf.Stack
	weights, gram []float32
}

// equations returns a bead's normal equations, in which each plane's light and background are free, and sets its light and misfit.
// The derivatives may be nil.
func (f *beadFitter) equations(b *fittedBead, field psf.Field, derivatives *psf.Derivatives) *mat.SymDense {
	size, local, unit := beadColumns, field.At(b.x, b.y), field.Traits().Depth
	if derivatives != nil {
		size += derivatives.Len()
	}
	c, stride := &f.columns, kernel.GramStride(size)
	c.SetWindow(b.window)
	c.Reserve(size + 1)
	f.weights, f.gram = kernel.Resize(f.weights, len(b.usable)), kernel.Resize(f.gram, size*stride)
	local.Draw(c, 1, []psf.Emitter{{X: b.x, Y: b.y}})
	floor := backgroundShare * kernel.Greatest(c.Image(0))
	sum, a := mat.NewSymDense(size, nil), mat.NewSymDense(size, nil)
	var excess, signal float64
	b.light = 0
	for k, data := range b.images {
		e := []psf.Emitter{{X: b.x, Y: b.y, Photons: 1, Defocus: (b.stage[k] - b.height) / unit}}
		local.Draw(c, 4, e)
		local.Differentiate(c, 4, e)
		model, residual := c.Image(lightColumn), c.Image(residualColumn)
		kernel.Affine(f.weights, model, 1, floor)
		kernel.ClampedRatio(f.weights, b.usable, f.weights, 0, math.MaxFloat32)
		light, level := fitLine(residual, data, model, f.weights)
		if !(light > 0) {
			continue
		}
		b.light += light / float64(len(b.images))
		kernel.Combine(residual, data, model, 1, float32(-light))
		kernel.Affine(residual, residual, 1, float32(-level))
		kernel.Multiply(residual, residual, b.usable)
		excess, signal = excess+aboveNoise(residual, c.Width), signal+light*light*kernel.Dot(model, model)
		if kernel.Fill(c.Image(levelColumn), 1); derivatives != nil {
			derivatives.Draw(c, beadColumns, local, e)
		}
		kernel.Affine(residual, residual, float32(1/light), 0)
		kernel.Gram(f.gram, c.Pix, f.weights, size)
		for i := range size {
			for j := range i + 1 {
				a.SetSym(i, j, float64(f.gram[i*stride+j])*light*light)
			}
		}
		psf.Eliminate(a, lightColumn, 0)
		psf.Eliminate(a, levelColumn, 0)
		sum.AddSym(sum, a)
	}
	if b.misfit = math.Sqrt(max(excess, 0) / signal); !kernel.Finite(b.misfit + mat.Sum(sum)) {
		b.misfit = 1
		return mat.NewSymDense(size, nil)
	}
	// What the fit leaves stands for the noise.
	sum.ScaleSym(kernel.Total(b.usable)*float64(len(b.images))/(sum.At(residualColumn, residualColumn)+1e-300), sum)
	return sum
}

// fitLine returns the weighted least-squares fit of data as a multiple of a model plus a level. It overwrites spare.
func fitLine(spare, data, model, weights []float32) (multiple, level float64) {
	kernel.Multiply(spare, model, weights)
	n, x, y := kernel.Total(weights), kernel.Total(spare), kernel.Dot(data, weights)
	xx, xy := kernel.TwoDots(spare, model, data)
	multiple = (n*xy - x*y) / (n*xx - x*x)
	return multiple, (y - multiple*x) / n
}

// aboveNoise returns the squared length of a residual less that of its noise, which a chequered pattern measures.
func aboveNoise(residual []float32, width int) float64 {
	var noise float32
	for i := range len(residual) - width - 1 {
		d := residual[i] - residual[i+1] - residual[i+width] + residual[i+width+1]
		noise += d * d / 4
	}
	return kernel.Dot(residual, residual) - float64(noise)
}

// place fits a bead's position and height.
func (f *beadFitter) place(b *fittedBead, field psf.Field) {
	const steps, settled = 5, 0.02 // pixels, or units of defocus
	for range steps {
		a := f.equations(b, field, nil)
		var step mat.VecDense
		right := mat.NewVecDense(3, []float64{a.At(xColumn, residualColumn), a.At(yColumn, residualColumn), a.At(zColumn, residualColumn)})
		if step.SolveVec(a.SliceSym(xColumn, zColumn+1), right) != nil {
			return
		}
		length := step.Norm(2)
		step.ScaleVec(min(1, 0.7/length), &step)
		if !kernel.Finite(step.Norm(2)) || math.Hypot(b.x+step.AtVec(0)-b.X, b.y+step.AtVec(1)-b.Y) > float64(b.window.Dx())/4 {
			return
		}
		b.x, b.y = b.x+step.AtVec(0), b.y+step.AtVec(1)
		b.height = min(max(b.height-step.AtVec(2)*field.Traits().Depth, 2*b.stage[0]), -2*b.stage[0])
		if length < settled {
			return
		}
	}
}

// weigh adds what a bead says of the pupil.
func (f *beadFitter) weigh(b *fittedBead, field psf.Field, derivatives *psf.Derivatives, evidence *psf.Evidence) {
	a := f.equations(b, field, derivatives)
	for k := xColumn; k <= zColumn; k++ {
		psf.Eliminate(a, k, 0)
	}
	evidence.Add(b.x, b.y, derivatives, a, residualColumn, 1, beadScatter)
}
