// Package render draws localizations as an image, and images as pictures.
package render

import (
	"fmt"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
)

const (
	// mostPixels keeps a rendering, with its picture, within a few hundred megabytes.
	mostPixels = 50_000_000
	// The default pixel is a tenth of the camera's, doubled until neither side is longer than this.
	longestDefaultSide = 4096
	// A Gaussian is cut at gaussianReach standard deviations, each from narrowestGaussian to widestGaussian pixels.
	gaussianReach, narrowestGaussian, widestGaussian = 3, 0.6, 40
)

// Grid is the layout of a rendering.
type Grid struct {
	// Left and Top are the outer corner of the first pixel, and Pixel its size, in nm.
	Left, Top, Pixel float64
	Width, Height    int
}

// NewGrid covers the field with pixels of the given size, or of a size that suits it if that is zero.
// It refuses a rendering that would not fit in memory.
func NewGrid(field locs.Field, pixel, cameraPixel float64) (Grid, error) {
	if pixel == 0 {
		pixel = cameraPixel / 10
		for max(field.Width, field.Height) > longestDefaultSide*pixel {
			pixel *= 2
		}
	}
	side := func(length float64) float64 { return max(math.Ceil(length/pixel-1e-6), 1) }
	width, height := side(field.Width), side(field.Height)
	if !(width*height <= mostPixels) {
		return Grid{}, fmt.Errorf("--render-pixel %g would make an image of %.0f x %.0f pixels, and the limit is %d million; use %.3g or more",
			pixel, width, height, mostPixels/1_000_000, 1.01*math.Sqrt(field.Width*field.Height/mostPixels))
	}
	return Grid{field.Left, field.Top, pixel, int(width), int(height)}, nil
}

// Halved returns the grid with pixels twice as large.
func (g Grid) Halved() Grid {
	return Grid{g.Left, g.Top, 2 * g.Pixel, (g.Width + 1) / 2, (g.Height + 1) / 2}
}

// Style is how a point is drawn.
type Style int

// The styles are those of [Canvas.Spread] and [Canvas.Count].
const (
	Gaussians Style = iota
	Histogram
)

// profile appends a point's weights along one axis, from pixel first on. Its lengths are in pixels.
func (s Style) profile(weights []float32, centre, uncertainty float64, pixels int) (first int, _ []float32) {
	switch {
	case s == Gaussians:
		return profile(weights, centre, min(max(uncertainty, narrowestGaussian), widestGaussian), pixels)
	case centre >= 0 && centre < float64(pixels):
		return int(centre), append(weights, 1)
	}
	return 0, weights
}

// Canvas is an image in localizations a pixel.
type Canvas struct {
	Grid
	Image         frame.Frame
	columns, rows []float32
}

// NewCanvas returns an empty canvas.
func NewCanvas(g Grid) *Canvas { return &Canvas{Grid: g, Image: frame.New(g.Width, g.Height)} }

// Count adds one to the pixel that holds the point.
func (c *Canvas) Count(p locs.Molecule) {
	if x, y := (p.X-c.Left)/c.Pixel, (p.Y-c.Top)/c.Pixel; x >= 0 && y >= 0 && x < float64(c.Width) && y < float64(c.Height) {
		c.Image.Row(int(y))[int(x)]++
	}
}

// Spread adds a Gaussian of unit sum, as wide as the point's uncertainty but no narrower than the
// pixels can show.
func (c *Canvas) Spread(p locs.Molecule) {
	sigma := min(max(p.Uncertainty/c.Pixel, narrowestGaussian), widestGaussian)
	var left, top int
	left, c.columns = profile(c.columns[:0], (p.X-c.Left)/c.Pixel, sigma, c.Width)
	top, c.rows = profile(c.rows[:0], (p.Y-c.Top)/c.Pixel, sigma, c.Height)
	for j, rowWeight := range c.rows {
		row := c.Image.Row(top + j)[left:][:len(c.columns)]
		for i, columnWeight := range c.columns {
			row[i] += rowWeight * columnWeight
		}
	}
}

// profile appends a Gaussian's weights at the centres of the pixels of an axis, from pixel first on.
func profile(weights []float32, centre, sigma float64, pixels int) (first int, _ []float32) {
	reach := gaussianReach * sigma
	if !(centre > -reach && centre < float64(pixels)+reach) {
		return 0, weights
	}
	start, end := int(math.Floor(centre-reach+0.5)), int(math.Floor(centre+reach+0.5))
	// From one pixel to the next the value changes by a ratio, and the ratio by a constant.
	rate, offset := 1/(sigma*sigma), float64(start)+0.5-centre
	value, ratio, change := 1.0, math.Exp(-rate*(offset+0.5)), math.Exp(-rate)
	sum := 0.0
	for i := start; i < end; i++ {
		if i >= 0 && i < pixels {
			weights = append(weights, float32(value))
		}
		sum, value, ratio = sum+value, value*ratio, ratio*change
	}
	scale := float32(1 / sum)
	for i := range weights {
		weights[i] *= scale
	}
	return min(max(start, 0), pixels), weights
}
