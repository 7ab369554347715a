package render

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"math"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
)

// DepthViews draws points in the colour of their depth: from above, and from two sides at the same scale.
// Colours add as light does, so two depths in one pixel do not pass for the one between them.
type DepthViews struct {
	Grid
	z     DepthRange
	style Style
	// xz goes below xy, with z upwards, and zy to its right, with z to the right.
	xy, xz, zy            colourImage
	thickness             int
	columns, rows, depths []float32
}

// colourImage holds red, green and blue.
type colourImage [3]frame.Frame

func newColourImage(width, height int) colourImage {
	return colourImage{frame.New(width, height), frame.New(width, height), frame.New(width, height)}
}

// NewDepthViews returns empty views of a grid, whose pixel is doubled until no side is longer than the
// given one. The range of z must not be empty. Points beyond it take its end's colour, and miss the side views.
func NewDepthViews(g Grid, z DepthRange, style Style, longest int) *DepthViews {
	for max(g.Width, g.Height) > longest || z.High-z.Low > float64(longest)*g.Pixel {
		g = g.Halved()
	}
	thickness := int(math.Ceil((z.High - z.Low) / g.Pixel))
	return &DepthViews{
		Grid: g, z: z, style: style, thickness: thickness,
		xy: newColourImage(g.Width, g.Height), xz: newColourImage(g.Width, thickness), zy: newColourImage(thickness, g.Height),
	}
}

// Add draws a point in each view.
func (v *DepthViews) Add(p locs.Molecule) {
	var left, top, first int
	left, v.columns = v.style.profile(v.columns[:0], (p.X-v.Left)/v.Pixel, p.Uncertainty/v.Pixel, v.Width)
	top, v.rows = v.style.profile(v.rows[:0], (p.Y-v.Top)/v.Pixel, p.Uncertainty/v.Pixel, v.Height)
	first, v.depths = v.style.profile(v.depths[:0], (p.Z-v.z.Low)/v.Pixel, cmp.Or(p.ZUncertainty, p.Uncertainty)/v.Pixel, v.thickness)
	for channel, share := range Rainbow((p.Z - v.z.Low) / (v.z.High - v.z.Low)) {
		addProduct(v.xy[channel], left, top, v.columns, v.rows, share)
		addProduct(v.xz[channel], left, first, v.columns, v.depths, share)
		addProduct(v.zy[channel], first, top, v.depths, v.rows, share)
	}
}

// Picture lays the views out, with a scale bar and the scale of the colours below them.
func (v *DepthViews) Picture() (*image.RGBA, error) {
	// Lengths are in lines of text, of which the scales need leastLines across.
	const leastLines = 24
	line := max((v.Width+v.thickness)/48, 14)
	xy := image.Rect(0, 0, v.Width, v.Height).Add(image.Pt(line, 2*line))
	xz := image.Rect(0, 0, v.Width, v.thickness).Add(image.Pt(line, xy.Max.Y+2*line))
	zy := image.Rect(0, 0, v.thickness, v.Height).Add(image.Pt(xy.Max.X+line, xy.Min.Y))
	if v.Width < 3*line {
		zy = zy.Add(image.Pt(3*line, 0))
	}
	picture := image.NewRGBA(image.Rect(0, 0, max(zy.Max.X+line, zy.Min.X+4*line, leastLines*line), xz.Max.Y+4*line))
	draw.Draw(picture, picture.Rect, image.NewUniform(color.Gray{Y: 38}), image.Point{}, draw.Src)
	v.xy.paint(picture, xy, false)
	v.xz.paint(picture, xz, true)
	v.zy.paint(picture, zy, false)

	pen, err := newPen(picture, line)
	if err != nil {
		return nil, err
	}
	pen.write("x → y ↓", xy.Min.X, xy.Min.Y-line/2, 0)
	pen.write("x → z ↑", xz.Min.X, xz.Min.Y-line/2, 0)
	pen.write("z → y ↓", zy.Min.X, zy.Min.Y-line/2, 0)

	width := picture.Rect.Dx()
	colours := image.Rect(line, xz.Max.Y+line, width*2/3, xz.Max.Y+2*line)
	for x := colours.Min.X; x < colours.Max.X; x++ {
		c := Rainbow(float64(x-colours.Min.X) / float64(colours.Dx()-1))
		draw.Draw(picture, image.Rect(x, colours.Min.Y, x+1, colours.Max.Y), image.NewUniform(toRGBA(c, 1)), image.Point{}, draw.Src)
	}
	baseline := colours.Max.Y + 5*line/4
	for _, share := range []float64{0, 0.5, 1} {
		text := fmt.Sprintf("%.0f", v.z.Low+share*(v.z.High-v.z.Low))
		if share == 0.5 {
			text = "z = " + text + " nm"
		}
		pen.write(text, colours.Min.X+int(share*float64(colours.Dx())), baseline, share)
	}
	length := roundDown(float64(width/4) * v.Pixel)
	bar := image.Rect(width-line-int(math.Round(length/v.Pixel)), colours.Max.Y-line/3, width-line, colours.Max.Y)
	draw.Draw(picture, bar, image.White, image.Point{}, draw.Src)
	pen.write(fmt.Sprintf("%g µm", length/1000), bar.Max.X, baseline, 1)
	return picture, nil
}

// roundDown returns the greatest length that is 1, 2 or 5 times a power of ten, and no more than the given one.
func roundDown(length float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(length)))
	for _, digit := range []float64{5, 2} {
		if digit*power <= length {
			return digit * power
		}
	}
	return power
}

// paint draws the image on a square-root scale, on which its densest pixels saturate but keep their colour.
func (c colourImage) paint(picture *image.RGBA, at image.Rectangle, upwards bool) {
	brightness := frame.New(at.Dx(), at.Dy())
	for i := range brightness.Pix {
		brightness.Pix[i] = max(c[0].Pix[i], c[1].Pix[i], c[2].Pix[i])
	}
	white := WhiteLevel(brightness)
	for i, b := range brightness.Pix {
		x, y, scale := i%at.Dx(), i/at.Dx(), 0.0
		if upwards {
			y = at.Dy() - 1 - y
		}
		if b > 0 {
			scale = math.Sqrt(min(float64(b)/white, 1)) / float64(b)
		}
		picture.SetRGBA(at.Min.X+x, at.Min.Y+y, toRGBA(Colour{c[0].Pix[i], c[1].Pix[i], c[2].Pix[i]}, scale))
	}
}

func toRGBA(c Colour, scale float64) color.RGBA {
	level := func(v float32) uint8 { return uint8(min(255*float64(v)*scale+0.5, 255)) }
	return color.RGBA{R: level(c[0]), G: level(c[1]), B: level(c[2]), A: 255}
}

// pen writes white text.
type pen struct{ font.Drawer }

func newPen(picture *image.RGBA, size int) (*pen, error) {
	typeface, err := opentype.Parse(goregular.TTF)
	if err != nil {
		return nil, err
	}
	face, err := opentype.NewFace(typeface, &opentype.FaceOptions{Size: float64(size), DPI: 72})
	return &pen{font.Drawer{Dst: picture, Src: image.White, Face: face}}, err
}

// write puts the given share of the text to the left of x.
func (p *pen) write(text string, x, baseline int, share float64) {
	p.Dot = fixed.P(x-int(share*float64(p.MeasureString(text).Ceil())), baseline)
	p.DrawString(text)
}
