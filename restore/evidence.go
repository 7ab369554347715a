package restore

import (
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fidelity"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/residual"
)

// checked reports whether the model has a noise law against which its residual can be judged.
func (c *config) checked() bool { return c.Task != inpaint && !c.noise.outliers }

// noLight is the level from which light counts: the lower bound, if it comes from the camera.
func (c *config) noLight() float64 {
	if c.CameraOffset != nil || c.lower > 0 || c.Survey.VarianceGrowth > 0 && c.lower == 0 {
		return min(c.lower, c.Survey.Mean)
	}
	return c.Survey.Darkest
}

// evidence compares a result, which has its Model, with the data from which it comes. known may be nil, and badPixels are
// indexes within a slice.
func (c *config) evidence(data frame.Volume, known []float32, result Result, badPixels []int) fidelity.Evidence {
	restored, model := result.Image.Unstacked(data.Depth), result.Model.Unstacked(data.Depth)
	e := fidelity.Evidence{Residuals: residual.NewGrid(data.Width, data.Height, data.Depth), Before: fidelity.DetailOf(model), After: fidelity.DetailOf(restored), Doubt: c.Doubt}
	for _, i := range badPixels[:min(len(badPixels), fidelity.MostListed)] {
		e.BadPixels = append(e.BadPixels, image.Pt(i%data.Width+c.Survey.Rim.Left, i/data.Width+c.Survey.Rim.Top))
	}
	s, zero, side := c.Survey, c.noLight(), int(math.Ceil(blockWidths*c.core().across))
	area, variance := image.Rect(0, 0, data.Width, data.Height), s.Noise*s.Noise
	darkest, _ := kernel.Extremes(model.Pix)
	precision, tolerant, blocks := frame.New(data.Width, data.Height), frame.New(data.Width, data.Height), residual.NewGrid(data.Width, data.Height, 1)
	for z := range data.Depth {
		kernel.Precisions(precision.Pix, tolerant.Pix, model.Slice(z).Pix, float32(variance*s.VarianceGrowth), float32(variance*(1-s.VarianceGrowth*s.Mean)),
			float32(variance*camera.LeastVariance), darkest, float32(side)*fidelity.Tolerance)
		light, count := kernel.Total(restored.Slice(z).Pix), float64(len(precision.Pix))
		if known != nil {
			own := known[z*len(precision.Pix):][:len(precision.Pix)]
			kernel.Multiply(precision.Pix, precision.Pix, own)
			kernel.Multiply(tolerant.Pix, tolerant.Pix, own)
			light, count = kernel.Dot(own, restored.Slice(z).Pix), kernel.Total(own)
		}
		e.Restored += light - count*zero
		clear(blocks.Cells)
		blocks.AddPixels(residual.Fit{Data: data.Slice(z), Model: model.Slice(z), Precision: tolerant}, area, side)
		slice := e.Residuals.Slice(z)
		slice.AddPixels(residual.Fit{Data: data.Slice(z), Model: model.Slice(z), Precision: precision}, area, max(side, 32))
		for k := range slice.Cells {
			cell := &slice.Cells[k]
			cell.Blocks, cell.BlockSquares = blocks.Cells[k].Blocks, blocks.Cells[k].BlockSquares
			cell.Data, cell.Model = cell.Data-zero*cell.Pixels, cell.Model-zero*cell.Pixels
		}
	}
	return e
}
