package page

import (
	"math"
	"strconv"
)

// Chart is a small plot, drawn as SVG.
type Chart struct {
	Title, Note string
	X, Y        Axis
	Series      []Series
	// Square gives the two axes the same length.
	Square bool
}

// Style is how a series is drawn.
type Style int

// The styles. Reference is a dashed grey line, and Bars needs evenly spaced values of X.
const (
	Line Style = iota
	Reference
	Bars
	Dots
)

// Series is one set of points. Those that are not finite are left out.
type Series struct {
	// Name is for the legend, and may be empty.
	Name  string
	Style Style
	X, Y  []float64
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

// The plot's area within a drawing of 360 by 250.
const plotLeft, plotRight, plotTop, plotBottom = 56.0, 346.0, 24.0, 208.0

// inks are from Okabe and Ito's set, which colour-blind readers can tell apart.
var inks = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"}

// Drawing is a chart in the coordinates of its SVG.
type Drawing struct {
	Left, Right, Top, Bottom float64
	Centre, Middle           float64
	XTicks, YTicks           []Tick
	Strokes                  []Stroke
}

// Stroke is one series, and its place in the legend.
type Stroke struct {
	Name, Path, Ink, Fill, Dashes string
	Width, Opacity, Legend        float64
}

// Draw lays the chart out.
func (c Chart) Draw() Drawing {
	d := Drawing{Left: plotLeft, Right: plotRight, Top: plotTop, Bottom: plotBottom}
	if c.Square {
		spare := (d.Right - d.Left - (d.Bottom - d.Top)) / 2
		d.Left, d.Right = d.Left+spare, d.Right-spare
	}
	d.Centre, d.Middle = (d.Left+d.Right)/2, (d.Top+d.Bottom)/2
	var xs, ys []float64
	for _, s := range c.Series {
		xs, ys = append(xs, s.X...), append(ys, s.Y...)
		if s.Style == Bars && len(s.X) > 0 {
			xs = append(xs, s.X[0]-s.halfBar(), s.X[len(s.X)-1]+s.halfBar())
		}
	}
	x, y := c.X.fit(xs, d.Left, d.Right, 0), c.Y.fit(ys, d.Bottom, d.Top, 0.05)
	d.XTicks, d.YTicks = x.ticks(), y.ticks()
	legend, inked := d.Left, 0
	for _, s := range c.Series {
		stroke := s.stroke(x, y, inks[inked%len(inks)])
		if s.Style != Reference {
			inked++
		}
		if s.Name != "" {
			stroke.Legend, legend = legend, legend+30+6*float64(len([]rune(s.Name)))
		}
		d.Strokes = append(d.Strokes, stroke)
	}
	return d
}

func (s Series) halfBar() float64 {
	if len(s.X) < 2 {
		return 0.5
	}
	return (s.X[1] - s.X[0]) / 2
}

func (s Series) stroke(x, y ruler, ink string) Stroke {
	var p path
	command, drawn := byte('M'), 0
	for i := range s.X {
		px, py := x.place(s.X[i]), y.place(s.Y[i])
		if math.IsNaN(px + py) {
			continue
		}
		switch s.Style {
		case Dots:
			p.dot(px, py)
		case Bars:
			left, right, base := x.place(s.X[i]-s.halfBar()), x.place(s.X[i]+s.halfBar()), y.place(0)
			p.to('M', left, base)
			p.to('L', left, py)
			p.to('L', right, py)
			p.to('L', right, base)
		default:
			p.to(command, px, py)
		}
		command, drawn = 'L', drawn+1
	}
	stroke := Stroke{Name: s.Name, Path: string(p), Ink: ink, Fill: "none", Dashes: "none", Width: 1.6, Opacity: 1}
	switch {
	case s.Style == Bars:
		stroke.Fill, stroke.Width, stroke.Opacity = ink, 0, 0.7
	case s.Style == Dots:
		stroke.Width = 2
	case drawn == 1:
		stroke.Path, stroke.Width = stroke.Path+"h0", 7
	}
	if s.Style == Reference {
		stroke.Ink, stroke.Dashes = "#6b7280", "4 4"
	}
	return stroke
}

// path is SVG path data.
type path []byte

func (p *path) to(command byte, x, y float64) {
	*p = strconv.AppendFloat(append(*p, command), math.Round(10*x)/10, 'f', -1, 32)
	*p = strconv.AppendFloat(append(*p, ' '), math.Round(10*y)/10, 'f', -1, 32)
}

// dot is a line of no length, which shows as its round cap.
func (p *path) dot(x, y float64) {
	p.to('M', x, y)
	*p = append(*p, "h0"...)
}
