package fit

import (
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/tile"
)

// viewTiling has, for each tile of the first view, an area of another that holds its image. The areas have one size.
type viewTiling struct {
	tiling
	// shown and answered have, for each tile, the pixels that show the first view's area and its core.
	shown, answered []footprint
}

// footprint has the first column, and the one after the last, in each row of a tile's area.
type footprint [][2]int

func newViewTilings(width, height int, m *JointModel, o Options) []viewTiling {
	first := newTiling(width, height, m.Views[0].Sigma(), o.zoom(&m.Views[0].Model))
	tilings := make([]viewTiling, len(m.Views))
	for v := range tilings {
		view, own := &m.Views[v], viewTiling{tiling: first}
		own.Tiles = mapTiles(first.Grid, view.To)
		for k, t := range own.Tiles {
			own.shown = append(own.shown, newFootprint(t.Area, first.Tiles[k].Area, view.From))
			own.answered = append(own.answered, newFootprint(t.Area, first.Tiles[k].Core, view.From))
		}
		tilings[v] = own
	}
	return tilings
}

// mapTiles returns tiles of one size, inside the frame, that hold the images of a grid's.
func mapTiles(grid tile.Grid, to func(x, y float64) (float64, float64)) []tile.Tile {
	if to == nil {
		return grid.Tiles
	}
	mapped := func(r image.Rectangle) (box image.Rectangle) {
		const steps = 4
		for i := range (steps + 1) * (steps + 1) {
			x, y := to(float64(r.Min.X)+float64(i%(steps+1)*r.Dx())/steps, float64(r.Min.Y)+float64(i/(steps+1)*r.Dy())/steps)
			box = box.Union(image.Rect(0, 0, 1, 1).Add(image.Pt(int(math.Floor(x)), int(math.Floor(y)))))
		}
		return box
	}
	tiles := make([]tile.Tile, len(grid.Tiles))
	var size image.Point
	for k, t := range grid.Tiles {
		tiles[k] = tile.Tile{Area: mapped(t.Area), Core: mapped(t.Core)}
		size = image.Pt(min(max(size.X, tiles[k].Area.Dx()), grid.Width), min(max(size.Y, tiles[k].Area.Dy()), grid.Height))
	}
	for k, t := range tiles {
		corner := image.Pt(min(max(t.Area.Min.X, 0), grid.Width-size.X), min(max(t.Area.Min.Y, 0), grid.Height-size.Y))
		area := image.Rectangle{Max: size}.Add(corner)
		tiles[k] = tile.Tile{Area: area, Core: t.Core.Intersect(area)}
	}
	return tiles
}

// newFootprint returns the pixels of an area that show a rectangle of the first view.
func newFootprint(area, shown image.Rectangle, from func(x, y float64) (float64, float64)) footprint {
	f := make(footprint, area.Dy())
	for row := range f {
		inside := func(column int) bool {
			x, y := float64(area.Min.X+column)+0.5, float64(area.Min.Y+row)+0.5
			if from != nil {
				x, y = from(x, y)
			}
			return holds(shown, x, y, 0)
		}
		first, end := 0, area.Dx()
		for first < end && !inside(first) {
			first++
		}
		for first < end && !inside(end-1) {
			end--
		}
		f[row] = [2]int{first, end}
	}
	return f
}

// mask clears the pixels of a tile's image that lie outside the footprint.
func (f footprint) mask(pixels frame.Frame) {
	for y, columns := range f {
		clear(pixels.Row(y)[:columns[0]])
		clear(pixels.Row(y)[columns[1]:])
	}
}
