package fit

import (
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// emitter is a molecule in the units of the fit: pixels of its tile, and photons as [camera.Noise] counts them.
type emitter = psf.Emitter

// patch is a small window of one view, in which a few emitters are fitted while all else stays fixed.
// Its images are padded like those of its stack, and the padding has a pixelWeight of zero.
type patch struct {
	psf psf.PSF
	// columns holds, for each emitter, its image with one photon and then its derivatives. The
	// residual comes last.
	columns psf.Stack

	data, pixelWeight []float32
	// fixed is the light of the background and of the emitters that are not being fitted.
	fixed []float32
	// model is the expected light, and precision is pixelWeight over that.
	model, precision []float32
}

// nearestSquared is the squared separation of emitter k from the nearest other, or +Inf if it is alone.
func (p *patch) nearestSquared(emitters []emitter, k int) float64 {
	nearest := math.Inf(1)
	for i, other := range emitters {
		if i != k {
			nearest = min(nearest, p.psf.SquaredSeparation(other, emitters[k]))
		}
	}
	return nearest
}

// open cuts the patch out of a tile's images. All of the tile's model is then fixed.
func (p *patch) open(local psf.PSF, window image.Rectangle, data, pixelWeight, model frame.Frame) {
	p.psf = local
	p.columns.SetWindow(window)
	p.data, p.pixelWeight, p.fixed = p.cut(p.data, data), p.cut(p.pixelWeight, pixelWeight), p.cut(p.fixed, model)
	p.model, p.precision = kernel.Resize(p.model, len(p.data)), kernel.Resize(p.precision, len(p.data))
}

func (p *patch) cut(dst []float32, from frame.Frame) []float32 {
	window, width := p.columns.Window, p.columns.Width
	dst = kernel.Resize(dst, width*p.columns.Height)
	clear(dst)
	for y := range window.Dy() {
		copy(dst[y*width:], from.Row(window.Min.Y + y)[window.Min.X:window.Max.X])
	}
	return dst
}

// paste writes the patch's model back into the tile's.
func (p *patch) paste(model frame.Frame) {
	window := p.columns.Window
	for y := range window.Dy() {
		copy(model.Row(window.Min.Y + y)[window.Min.X:window.Max.X], p.model[y*p.columns.Width:])
	}
}

// draw sets dst to the fixed light plus sign times the emitters'. It leaves the image of emitter k
// with one photon in column k*stride.
func (p *patch) draw(dst []float32, emitters []emitter, stride int, sign float64) {
	p.columns.Reserve(len(emitters)*stride + 1)
	p.psf.Draw(&p.columns, stride, emitters)
	from := p.fixed
	for k, e := range emitters {
		kernel.AddScaled(dst, from, p.columns.Image(k*stride), float32(sign*e.Photons))
		from = dst
	}
	if len(emitters) == 0 {
		copy(dst, from)
	}
}

// negativeLogLikelihood draws the emitters into the model, and sets the residual and the precision.
func (p *patch) negativeLogLikelihood(emitters []emitter, stride int) float64 {
	p.draw(p.model, emitters, stride, 1)
	return kernel.PhotonMisfit(p.columns.Image(len(emitters)*stride), p.precision, p.data, p.model, p.pixelWeight)
}

// elongation returns the direction along which the first emitter is most likely two: the main axis of
// the residual's second moments about it. Gain is the log-likelihood that the score test expects of freeing
// those moments. It needs the residual and the precision that negativeLogLikelihood left for these emitters.
func (p *patch) elongation(emitters []emitter, stride int) (dx, dy, gain float64) {
	e, window := emitters[0], p.columns.Window
	unit, residual := p.columns.Image(0), p.columns.Image(len(emitters)*stride)
	var xx, xy, yy, level, information float32
	step := float32(1 / p.psf.Sigma(e.Defocus))
	left := float32(float64(window.Min.X) + 0.5 - e.X)
	for y := range window.Dy() {
		var r0, r1, r2 float32
		v := float32(float64(window.Min.Y+y)+0.5-e.Y) * step
		row := y * p.columns.Width
		for x, w := range p.precision[row:][:window.Dx()] {
			u := (left + float32(x)) * step
			score := w * residual[row+x] * unit[row+x]
			r0, r1, r2 = r0+score, r1+score*u, r2+score*u*u
			quadrupole := unit[row+x] * min(u*u+v*v, 9)
			information += w * quadrupole * quadrupole / 2
		}
		xx, xy, yy, level = xx+r2, xy+r1*v, yy+r0*v*v, level+r0
	}
	dy, dx = math.Sincos(math.Atan2(float64(2*xy), float64(xx-yy)) / 2)
	radial := xx + yy - 2*level
	return dx, dy, float64(((xx-yy)*(xx-yy)+4*xy*xy+radial*radial)/information) / 2
}
