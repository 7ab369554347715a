package report

import (
	"cmp"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/tiff"
)

// The longest sides of the images in a page. They keep it under 15 MB even if nothing compresses.
const pageRenderingSide, pageMeanSide = 2560, 1024

// pageOverviewSide is about the size of a pane, in pixels. A larger image gets coarser copies for zooming out.
const pageOverviewSide = 800

// addPictures renders the processed table, as files and for the page.
func addPictures(d *document, s Settings, l localized, result process.Result, grid render.Grid) error {
	l.Table = result.Table
	if err := addPicture(d, s, l, grid, beadsOf(l, result.Beads, result.Drift)); err != nil || !l.HasZ {
		return err
	}
	return addDepthPictures(d, s, l.Rows, grid)
}

// addPicture renders a table from above, and marks its beads.
func addPicture(d *document, s Settings, l localized, grid render.Grid, beads []Bead) (err error) {
	canvas, style := render.NewCanvas(grid), "Gaussians"
	draw := canvas.Spread
	if s.style() == render.Histogram {
		draw, style = canvas.Count, "a histogram"
	}
	if err := l.Rows.Each(draw); err != nil {
		return err
	}
	after := densityLayer("Super-resolved", canvas.Image, grid.Pixel)
	var files errgroup.Group
	defer func() { err = cmp.Or(files.Wait(), err) }()
	files.Go(func() (err error) {
		d.summary.Files.Rendering, err = d.folder.write(renderingFile, func(w io.Writer) error { return writeRendering(w, canvas) })
		return err
	})
	scale := render.Scale{High: after.White}
	files.Go(func() (err error) {
		d.summary.Files.Picture, err = d.folder.write(pictureFile, func(w io.Writer) error {
			return render.WritePNG(w, render.Picture(canvas.Image, scale, render.BlackBody()))
		})
		return err
	})
	shrunk := ""
	if small, block := render.Shrink(canvas.Image, pageRenderingSide); block > 1 {
		after = densityLayer(after.Name, small, grid.Pixel*float64(block))
		shrunk = fmt.Sprintf(" This page averages them %d × %[1]d.", block)
	}
	for layer := &after; max(layer.Image.Width, layer.Image.Height) > pageOverviewSide; layer = layer.Coarser {
		half, block := render.Shrink(layer.Image, (max(layer.Image.Width, layer.Image.Height)+1)/2)
		layer.Coarser = new(densityLayer(layer.Name, half, layer.Pixel*float64(block)))
	}
	before, err := widefieldLayer(l, grid, beadCircles(d.summary.Beads, l.Field))
	note := fmt.Sprintf("Rendered as %s in pixels of %s nm.%s", style, formatDigits(grid.Pixel, 4), shrunk)
	if after.Circles = beadCircles(beads, l.Field); beads != nil {
		note += " Circles mark the beads, which are left out of the rendering."
	}
	d.page.Viewer = &page.Viewer{
		Width: l.Field.Width, Height: l.Field.Height, Pairs: []page.Pair{{Before: before, After: after}},
		Note: note,
	}
	return err
}

func writeRendering(w io.Writer, c *render.Canvas) error {
	return tiff.WriteVolume(w, []frame.Frame{c.Image}, tiff.Series{Type: tiff.Float32, PixelSize: c.Pixel, Left: c.Left / c.Pixel, Top: c.Top / c.Pixel})
}

// densityLayer scales a rendering so that its densest pixels saturate.
func densityLayer(name string, image frame.Frame, pixel float64) page.Layer {
	white := render.WhiteLevel(image)
	return page.Layer{Name: name, Image: image, Pixel: pixel, Scale: render.Scale{High: 4 * white, Root: true}, White: white, Unit: "per pixel"}
}

// widefieldLayer is the mean frame or, for a table that has none, the localizations in camera pixels.
func widefieldLayer(l localized, fine render.Grid, beads []page.Circle) (page.Layer, error) {
	if l.mean.Pix != nil {
		small, block := render.Shrink(l.mean, pageMeanSide)
		scale := displayRange(withoutBeads(small, l.cameraPixel*float64(block), beads))
		return page.Layer{Name: "Mean frame", Image: small, Pixel: l.cameraPixel * float64(block), Scale: scale, White: scale.High, Unit: "counts", Circles: beads}, nil
	}
	pixel := max(l.cameraPixel, fine.Pixel, max(l.Field.Width, l.Field.Height)/pageMeanSide)
	grid, err := render.NewGrid(l.Field, pixel, pixel)
	if err != nil {
		return page.Layer{}, err
	}
	canvas := render.NewCanvas(grid)
	err = l.Rows.Each(canvas.Count)
	return densityLayer("In "+formatDigits(pixel, 3)+" nm pixels", canvas.Image, pixel), err
}
