// Package tile splits an image into overlapping tiles and shares them among cores.
//
// A grid depends only on the image's size and a [Layout], so a result that is joined in the order of
// the tiles does not depend on the cores that computed it.
package tile

import (
	"image"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Layout says how to split an image. Lengths are in pixels.
type Layout struct {
	// Side is the longest side of a tile, before alignment. It must exceed the overlap, 2*Margin + Fade.
	Side int
	// Margin is the depth to which a tile's result is spoilt by a cut edge, and is not used.
	Margin int
	// Fade is the least distance over which [Grid.Blend] goes from one tile to the next.
	Fade int
	// Align rounds a side that is cut up to a multiple of itself. Zero leaves the side as it is.
	Align int
}

// Tile is a part of an image that is solved on its own.
type Tile struct {
	// Area holds the pixels that are solved. Core is the part of it that the tile answers for: the cores
	// cover the image without overlap, and each is at least a margin from every cut edge of its area.
	Area, Core image.Rectangle
}

// Grid is the tiles of an image, row after row. Their areas have one size.
type Grid struct {
	Width, Height int
	Tiles         []Tile

	columns, rows []Span
}

// Span is the extent of a tile and of its core along one axis.
type Span struct {
	Start, End, CoreStart, CoreEnd int
	// weights holds the tile's share of each of its pixels.
	weights []float32
}

// Split covers an image with the fewest tiles that the layout allows.
func (l Layout) Split(width, height int) Grid {
	g := Grid{Width: width, Height: height, columns: l.spans(width), rows: l.spans(height)}
	for _, y := range g.rows {
		for _, x := range g.columns {
			g.Tiles = append(g.Tiles, Tile{
				Area: image.Rect(x.Start, y.Start, x.End, y.End),
				Core: image.Rect(x.CoreStart, y.CoreStart, x.CoreEnd, y.CoreEnd),
			})
		}
	}
	return g
}

func (l Layout) spans(length int) []Span {
	count, side := 1, length
	if overlap, align := 2*l.Margin+l.Fade, max(l.Align, 1); length > l.Side {
		count = divideUp(length-overlap, l.Side-overlap)
		side = min(divideUp(divideUp(length-overlap, count)+overlap, align)*align, length)
	}
	spans := make([]Span, count)
	for i := range spans {
		start := i * (length - side) / max(count-1, 1)
		spans[i] = Span{Start: start, End: start + side, CoreEnd: length}
		if i > 0 {
			border := (start + spans[i-1].End) / 2
			spans[i].CoreStart, spans[i-1].CoreEnd = border, border
		}
	}
	l.weigh(spans, length)
	return spans
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// weigh sets weights that are zero within the margin of a cut edge, rise linearly over the fade, and add
// up to one at each pixel.
func (l Layout) weigh(spans []Span, length int) {
	total := make([]float32, length)
	for k, s := range spans {
		weights := slices.Repeat([]float32{1}, s.End-s.Start)
		for i := range min(l.Margin+l.Fade, len(weights)) {
			ramp := float32(max(i-l.Margin+1, 0)) / float32(l.Fade+1)
			if k > 0 {
				weights[i] = ramp
			}
			if k < len(spans)-1 {
				weights[len(weights)-1-i] = ramp
			}
		}
		kernel.AddScaled(total[s.Start:s.End], total[s.Start:], weights, 1)
		spans[k].weights = weights
	}
	for _, s := range spans {
		for i := range s.weights {
			s.weights[i] /= total[s.Start+i]
		}
	}
}

// TileSize returns the width and the height of each tile's area.
func (g Grid) TileSize() (width, height int) { return g.Tiles[0].Area.Dx(), g.Tiles[0].Area.Dy() }

// Crop returns a copy of the area of tile k. An absent image gives an absent one.
func (g Grid) Crop(whole frame.Frame, k int) frame.Frame {
	if whole.Pix == nil {
		return frame.Frame{}
	}
	area := g.Tiles[k].Area
	return whole.Crop(area.Min.X, area.Min.Y, area.Dx(), area.Dy())
}

// Paste copies the core of part, the image of tile k, into the whole image.
func (g Grid) Paste(whole, part frame.Frame, k int) {
	area, core := g.Tiles[k].Area, g.Tiles[k].Core
	for y := core.Min.Y; y < core.Max.Y; y++ {
		copy(whole.Row(y)[core.Min.X:core.Max.X], part.Row(y - area.Min.Y)[core.Min.X-area.Min.X:])
	}
}

// Blend adds part, the image of tile k, to the whole image with the tile's weights. It overwrites part,
// which may be absent.
func (g Grid) Blend(whole, part frame.Frame, k int) {
	column, row := g.columns[k%len(g.columns)], g.rows[k/len(g.columns)]
	for y := range part.Height {
		out := whole.Row(row.Start + y)[column.Start:column.End]
		kernel.Multiply(part.Row(y), part.Row(y), column.weights)
		kernel.AddScaled(out, out, part.Row(y), row.weights[y])
	}
}
