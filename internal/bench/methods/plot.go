//go:build unix

package main

import (
	"bytes"
	"image/color"
	"math"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// panel is the plot of one comparison.
type panel struct {
	title    string
	outcomes []outcome
}

// inks are Okabe and Ito's, which stay apart under colour blindness, and a grey.
var inks = []color.RGBA{
	{0, 0, 0, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {0, 158, 115, 255}, {213, 94, 0, 255},
	{0, 114, 178, 255}, {204, 121, 167, 255}, {150, 150, 150, 255}, {200, 190, 40, 255},
}

// decades marks a logarithmic axis within its range.
var decades = plot.TickerFunc(func(low, high float64) []plot.Tick {
	return slices.DeleteFunc(plot.LogTicks{Prec: 4}.Ticks(low, high), func(t plot.Tick) bool { return t.Value < 0.99*low || t.Value > 1.01*high })
})

// smallestGap is where a curve is cut off.
const smallestGap = 1e-7

// plot shows the objective's excess over the least that any solver reached, as a share of the greatest
// such excess after one iteration.
func (p panel) plot() (*plot.Plot, error) {
	least, greatest := math.Inf(1), math.Inf(-1)
	for _, o := range p.outcomes {
		least, greatest = min(least, slices.Min(o.trace)), max(greatest, o.trace[0])
	}
	chart := plot.New()
	chart.Title.Text, chart.X.Label.Text, chart.Y.Label.Text = p.title, "iterations", "excess"
	chart.X.Scale, chart.X.Tick.Marker, chart.Y.Scale, chart.Y.Tick.Marker = plot.LogScale{}, decades, plot.LogScale{}, decades
	chart.Legend.Left, chart.Legend.TextStyle.Font.Size = true, 10
	for k, o := range p.outcomes {
		points := make(plotter.XYs, len(o.trace))
		for i, value := range o.trace { // A reweighted method has one value for several steps.
			points[i].X = float64(i+1) * max(float64(o.iterations)/float64(len(o.trace)), 1)
			points[i].Y = max((value-least)/(greatest-least), smallestGap)
		}
		line, err := plotter.NewLine(points)
		if err != nil {
			return nil, err
		}
		line.Color, line.Width = inks[k%len(inks)], 1.3
		chart.Add(line)
		chart.Legend.Add(o.label, line)
	}
	chart.Y.Min = smallestGap
	return chart, nil
}

func drawConvergence(path string, panels []panel) error {
	const side = 5 * vg.Inch
	columns := min(len(panels), 3)
	tiles := draw.Tiles{Cols: columns, Rows: (len(panels) + columns - 1) / columns, PadX: side / 20, PadY: side / 20, PadRight: side / 20}
	canvas := vgimg.New(side*vg.Length(tiles.Cols), 0.8*side*vg.Length(tiles.Rows))
	for i, p := range panels {
		chart, err := p.plot()
		if err != nil {
			return err
		}
		chart.Draw(tiles.At(draw.New(canvas), i%columns, i/columns))
	}
	var picture bytes.Buffer
	if _, err := (vgimg.PngCanvas{Canvas: canvas}).WriteTo(&picture); err != nil {
		return err
	}
	return os.WriteFile(path, picture.Bytes(), 0o644)
}
