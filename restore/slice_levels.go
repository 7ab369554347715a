package restore

import (
	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// A widefield microscope sends an even sheet's light to every slice alike. So where whole slices are brighter or darker
// than others, the cause is the lamp, bleaching or haze from afar. Only the cut-off ends of the PSF could explain that,
// by false sheets. Each slice therefore has an even level of its own in the model, and these add up to nothing.

// The slices of such a PSF have on average hazyShare of the focal one's light, over hazyReach standard deviations of its core or more.
const hazyShare, hazyReach = 0.5, 5

// sliceLevels has room for the level of each slice. It is nil if the PSF sections the sample.
type sliceLevels []float32

func newSliceLevels(psf frame.Volume, depth int) sliceLevels {
	if mean32(psf.Stacked()) < hazyShare*mean32(psf.Slice(psf.Depth/2)) || float64(psf.Depth/2) < hazyReach*coreOf(psf).along {
		return nil
	}
	return make(sliceLevels, depth)
}

// fit sets the levels that best explain a residual, which has been multiplied by the weights.
func (l sliceLevels) fit(residual, weights []float32) {
	area := len(residual) / len(l)
	var score, information float64
	for z := range l {
		w := weights[z*area:][:area]
		product, square := kernel.TwoDots(w, residual[z*area:], w)
		l[z], score, information = float32(product/max(square, 1e-30)), score+product, information+square
	}
	kernel.Affine(l, l, 1, float32(-score/information))
}

// remove takes them from such a residual, which is an orthogonal projection.
func (l sliceLevels) remove(residual, weights []float32) {
	if l == nil || weights == nil {
		return
	}
	l.fit(residual, weights)
	for z, level := range l {
		slice := residual[z*len(residual)/len(l):][:len(residual)/len(l)]
		kernel.AddScaled(slice, slice, weights[z*len(slice):], -level)
	}
}

// add puts them into a model of the data, which have been multiplied by the weights.
func (l sliceLevels) add(model, data, weights []float32) {
	if l == nil || weights == nil {
		return
	}
	residual := make([]float32, len(model))
	kernel.Multiply(residual, model, weights)
	kernel.AddScaled(residual, data, residual, -1)
	l.fit(residual, weights)
	for z, level := range l {
		slice := model[z*len(model)/len(l):][:len(model)/len(l)]
		kernel.Affine(slice, slice, 1, level)
	}
}
