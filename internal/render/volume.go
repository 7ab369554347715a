package render

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
)

const (
	// mostVoxels keeps a rendered volume within 128 MiB.
	mostVoxels = 1 << 25
	// voxelAspect is a voxel's depth over its width, about the ratio of the axial error to the lateral.
	voxelAspect = 2
)

// DepthRange is a span of z, in nm.
type DepthRange struct{ Low, High float64 }

// Volume is a stack of images in localizations a voxel.
type Volume struct {
	Grid
	// FirstZ is the middle of the first slice, and ZStep the distance to the next, in nm.
	FirstZ, ZStep float64
	Slices        []frame.Frame

	style                 Style
	columns, rows, depths []float32
}

// NewVolume returns an empty volume over a grid, whose pixel is doubled until it fits in memory. The
// middles of its slices are whole steps from z = 0.
func NewVolume(g Grid, z DepthRange, style Style) *Volume {
	for ; ; g = g.Halved() {
		step := voxelAspect * g.Pixel
		first, last := math.Round(z.Low/step), math.Round(z.High/step)
		if (last-first+1)*float64(g.Width)*float64(g.Height) > mostVoxels {
			continue
		}
		v := &Volume{Grid: g, FirstZ: first * step, ZStep: step, Slices: make([]frame.Frame, int(last-first)+1), style: style}
		for i := range v.Slices {
			v.Slices[i] = frame.New(g.Width, g.Height)
		}
		return v
	}
}

// Add draws a point with a sum of one.
func (v *Volume) Add(p locs.Molecule) {
	var left, top, first int
	left, v.columns = v.style.profile(v.columns[:0], (p.X-v.Left)/v.Pixel, p.Uncertainty/v.Pixel, v.Width)
	top, v.rows = v.style.profile(v.rows[:0], (p.Y-v.Top)/v.Pixel, p.Uncertainty/v.Pixel, v.Height)
	first, v.depths = v.style.profile(v.depths[:0], (p.Z-v.FirstZ)/v.ZStep+0.5, p.ZUncertainty/v.ZStep, len(v.Slices))
	for k, weight := range v.depths {
		addProduct(v.Slices[first+k], left, top, v.columns, v.rows, weight)
	}
}

// addProduct adds a multiple of the outer product of two profiles to an image.
func addProduct(image frame.Frame, left, top int, columns, rows []float32, scale float32) {
	for j := 0; j < len(rows) && len(columns) > 0; j++ {
		row := image.Row(top + j)[left:][:len(columns)]
		kernel.AddScaled(row, row, columns, scale*rows[j])
	}
}
