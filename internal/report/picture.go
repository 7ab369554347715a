package report

import (
	"cmp"
	"image"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/page"
	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/render"
	"github.com/punctum/punctum/internal/tiff"
	"github.com/punctum/punctum/internal/viewer"
)

// pageMeanSide is the longest side of the mean frame in a page, and overlaySide that of a picture of several channels.
const pageMeanSide, overlaySide = 1024, 2560

// addPictures renders the processed table, as files and for the page.
func addPictures(d *document, s Settings, l localized, result process.Result, grid render.Grid) error {
	l.Table = result.Table
	var viewing errgroup.Group
	viewing.Go(func() error { return addViewer(d, s, l, beadsOf(l, result.Beads, result.Drift)) })
	err := addRendering(d, s, l.Table, grid)
	if err == nil && l.HasZ {
		err = addDepthPictures(d, s, l.Rows, grid)
	}
	return cmp.Or(viewing.Wait(), err)
}

// addViewer has the page draw from the rows, beside the mean frame if there is one, and mark the beads.
func addViewer(d *document, s Settings, l localized, beads []Bead) error {
	points, err := viewer.Write(d.folder.dir, l.Rows, l.HasZ, viewer.DefaultLimits)
	if err != nil {
		return err
	}
	scene := &page.Scene{
		Name: "Super-resolved", Left: l.Field.Left, Top: l.Field.Top, Points: points, Circles: beadCircles(beads, l.Field),
		Channels: l.Channels, IntensityUnit: l.IntensityUnit(), Histogram: s.style() == render.Histogram,
	}
	if l.mean.Pix != nil {
		small, block := render.Shrink(l.mean, pageMeanSide)
		pixel, circles := l.cameraPixel*float64(block), beadCircles(d.summary.Beads, l.Field)
		scale := displayRange(withoutBeads(small, pixel, circles))
		scene.Widefield = &page.Layer{Name: "Mean frame", Image: small, Pixel: pixel, Scale: scale, White: scale.High, Unit: "counts", Circles: circles}
	}
	d.page.Viewer = &page.Viewer{Width: l.Field.Width, Height: l.Field.Height, Scene: scene}
	if beads != nil {
		d.page.Viewer.Note = "Circles mark the beads, which are left out of the rendering."
	}
	return nil
}

// addRendering renders a table from above, as numbers and as a picture. Several channels each have their colour in the picture.
func addRendering(d *document, s Settings, t locs.Table, grid render.Grid) error {
	canvas := render.NewCanvas(grid)
	draw := canvas.Spread
	if s.style() == render.Histogram {
		draw = canvas.Count
	}
	picture := func() image.Image {
		return render.Picture(canvas.Image, render.Scale{High: render.WhiteLevel(canvas.Image)}, render.BlackBody())
	}
	if len(t.Channels) > 1 {
		overlay, count := render.NewOverlay(grid, s.style(), overlaySide), draw
		draw, picture = func(m locs.Molecule) { count(m); overlay.Add(m) }, overlay.Picture
	}
	if err := t.Rows.Each(draw); err != nil {
		return err
	}
	var files errgroup.Group
	files.Go(func() (err error) {
		d.summary.Files.Rendering, err = d.folder.write(renderingFile, func(w io.Writer) error { return writeRendering(w, canvas) })
		return err
	})
	files.Go(func() (err error) {
		d.summary.Files.Picture, err = d.folder.write(pictureFile, func(w io.Writer) error { return render.WritePNG(w, picture()) })
		return err
	})
	return files.Wait()
}

func writeRendering(w io.Writer, c *render.Canvas) error {
	return tiff.WriteVolume(w, []frame.Frame{c.Image}, tiff.Series{Type: tiff.Float32, PixelSize: c.Pixel, Left: c.Left / c.Pixel, Top: c.Top / c.Pixel})
}
