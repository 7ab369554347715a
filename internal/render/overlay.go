package render

import (
	"image"

	"github.com/punctum/punctum/internal/locs"
)

// Overlay draws each channel in its colour. The colours add as light does.
type Overlay struct {
	Grid
	style         Style
	image         colourImage
	columns, rows []float32
}

// NewOverlay returns an empty overlay of a grid, whose pixel is doubled until no side is longer than the given one.
func NewOverlay(g Grid, style Style, longest int) *Overlay {
	for max(g.Width, g.Height) > longest {
		g = g.Halved()
	}
	return &Overlay{Grid: g, style: style, image: newColourImage(g.Width, g.Height)}
}

// Add draws a point.
func (o *Overlay) Add(p locs.Molecule) {
	var left, top int
	left, o.columns = o.style.profile(o.columns[:0], (p.X-o.Left)/o.Pixel, p.Uncertainty/o.Pixel, o.Width)
	top, o.rows = o.style.profile(o.rows[:0], (p.Y-o.Top)/o.Pixel, p.Uncertainty/o.Pixel, o.Height)
	for plane, share := range ChannelColour(p.Channel) {
		if share > 0 {
			addProduct(o.image[plane], left, top, o.columns, o.rows, share)
		}
	}
}

// Picture shows the overlay pixel for pixel.
func (o *Overlay) Picture() image.Image {
	picture := image.NewRGBA(image.Rect(0, 0, o.Width, o.Height))
	o.image.paint(picture, picture.Rect, false)
	return picture
}
