package page

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"image"
	"image/color"
	"image/png"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/render"
)

// Viewer shows one field, as pairs of images or as a scene of localizations, with linked pan and zoom.
type Viewer struct {
	// Width and Height are the field's, in nm, or in pixels if InPixels.
	Width, Height float64
	InPixels      bool
	// Slider lays the two images over each other, where they otherwise stand side by side.
	Slider bool
	// Grey shows both in grey at first, as a slider does.
	Grey  bool
	Pairs []Pair
	Scene *Scene
	Note  string
}

// Pair is an image as it was taken and as it came out.
type Pair struct {
	Name          string
	Before, After Layer
}

// Layer is one image of a pair. The browser colours it.
type Layer struct {
	Name  string
	Image frame.Frame
	// Pixel is the size of the image's pixels in the viewer's units.
	Pixel float64
	// Scale covers all the values that the contrast control can show. White is the one that first
	// takes the brightest colour, and Unit is what they count.
	Scale render.Scale
	White float64
	Unit  string
	// Circles are drawn over the layer, numbered from 1.
	Circles []Circle
}

// Circle marks a place, in the viewer's units from the field's corner.
type Circle struct{ X, Y, Radius float64 }

// Source is the attribute that holds the layer's levels.
func (l Layer) Source() (template.HTMLAttr, error) {
	return source(render.Picture(l.Image, l.Scale, render.Grey()))
}

// Colours returns the colour map for the script, as six hexadecimal digits a level.
func (Viewer) Colours() string {
	var digits strings.Builder
	for _, c := range render.BlackBody() {
		rgb := color.NRGBAModel.Convert(c).(color.NRGBA)
		fmt.Fprintf(&digits, "%02x%02x%02x", rgb.R, rgb.G, rgb.B)
	}
	return digits.String()
}

// Sample is a small picture, with marks on it.
type Sample struct {
	Caption string
	Picture image.Image
	Marks   []Mark
}

// Mark is a place on a picture, in pixels from its corner.
type Mark struct{ X, Y float64 }

// Source is the attribute that holds the picture.
func (s Sample) Source() (template.HTMLAttr, error) { return source(s.Picture) }

// Dots is the SVG path of the marks.
func (s Sample) Dots() string {
	var dots path
	for _, m := range s.Marks {
		dots.dot(10*m.X, 10*m.Y)
	}
	return string(dots)
}

func source(picture image.Image) (template.HTMLAttr, error) {
	// Camera frames are noise, which deflate spends time on for nothing.
	encoder := png.Encoder{CompressionLevel: png.BestSpeed}
	if size := picture.Bounds().Size(); size.X*size.Y <= 256*256 {
		encoder.CompressionLevel = png.NoCompression
	}
	var data bytes.Buffer
	if err := encoder.Encode(&data, picture); err != nil {
		return "", err
	}
	return template.HTMLAttr(`src="data:image/png;base64,` + base64.StdEncoding.EncodeToString(data.Bytes()) + `"`), nil
}
