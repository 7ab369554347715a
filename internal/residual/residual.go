// Package residual holds the evidence for the self-check: a few sums, by region, of what a model leaves of the
// pixels. Each unit of work returns a [Grid] of them, and a [Record] gathers those through time and across the field.
package residual

import (
	"image"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// PoorShare is the share of false rows from which a result cannot be trusted.
const PoorShare = 0.05

// Sums describe a region of a frame or slice. Those of several regions add up.
type Sums struct {
	// Pixels counts those with a usable value. Squares sums their squared residuals over their variances, so
	// noise alone makes the two equal.
	Pixels, Squares float64
	// Blocks and BlockSquares are the same for the sums of blocks of pixels. Blocks of the PSF's size show a
	// misfit that came through the optics sooner than single pixels do.
	Blocks, BlockSquares float64
	// Data and Model are the light in those pixels and that which the model expects.
	Data, Model float64
	// Rows counts the molecules that were found, and Doubtful how many of them are expected to be false. A
	// restoration has none.
	Rows, Doubtful float64
	// Crowded counts the rows whose spots overlap those of others.
	Crowded float64
}

const fieldCount = 9

func (s *Sums) fields() [fieldCount]*float64 {
	return [...]*float64{&s.Pixels, &s.Squares, &s.Blocks, &s.BlockSquares, &s.Data, &s.Model, &s.Rows, &s.Doubtful, &s.Crowded}
}

// Add adds the sums of another region.
func (s *Sums) Add(other Sums) {
	from := other.fields()
	for k, to := range s.fields() {
		*to += *from[k]
	}
}

// ChiSquared is the mean squared residual in variances: about 1 where the model fits.
func (s Sums) ChiSquared() float64 { return s.Squares / max(s.Pixels, 1) }

// BlockChiSquared is the same for blocks.
func (s Sums) BlockChiSquared() float64 { return s.BlockSquares / max(s.Blocks, 1) }

// FalseShare is the share of the rows that are expected to be false.
func (s Sums) FalseShare() float64 { return s.Doubtful / max(s.Rows, 1) }

// A field is cut into at most mostRegions along each axis, none narrower than leastSide pixels.
const mostRegions, leastSide = 6, 16

// Grid has the sums of a unit of work for each region of each of its slices. A frame has one slice.
type Grid struct {
	// Width and Height are those of the field in pixels, and Columns and Rows in regions.
	Width, Height, Columns, Rows int
	// Cells are in the order of slice, row and column.
	Cells []Sums
}

// NewGrid returns an empty one for slices of the given size.
func NewGrid(width, height, slices int) Grid {
	regions := func(pixels int) int { return min(max(pixels/leastSide, 1), mostRegions) }
	g := Grid{Width: width, Height: height, Columns: regions(width), Rows: regions(height)}
	g.Cells = make([]Sums, slices*g.Rows*g.Columns)
	return g
}

// Slices is the number of slices.
func (g Grid) Slices() int { return len(g.Cells) / max(g.Rows*g.Columns, 1) }

// Slice returns one slice, which shares the grid's memory.
func (g Grid) Slice(z int) Grid {
	g.Cells = g.Cells[z*g.Rows*g.Columns:][:g.Rows*g.Columns]
	return g
}

// At returns the sums of the first slice's region that holds a pixel, or is nearest to it.
func (g Grid) At(x, y int) *Sums {
	column, row := min(max(x*g.Columns/g.Width, 0), g.Columns-1), min(max(y*g.Rows/g.Height, 0), g.Rows-1)
	return &g.Cells[row*g.Columns+column]
}

// Region returns the pixels of a cell.
func (g Grid) Region(cell int) image.Rectangle {
	column, row := cell%g.Columns, cell/g.Columns%g.Rows
	edge := func(k, regions, pixels int) int { return (k*pixels + regions - 1) / regions }
	return image.Rect(edge(column, g.Columns, g.Width), edge(row, g.Rows, g.Height), edge(column+1, g.Columns, g.Width), edge(row+1, g.Rows, g.Height))
}

// Total returns the sums over all the cells.
func (g Grid) Total() (total Sums) {
	for _, s := range g.Cells {
		total.Add(s)
	}
	return total
}

// Fit is a model of some pixels. Its images have one size and finite values.
type Fit struct {
	Data, Model frame.Frame
	// Precision is one over each pixel's variance, or zero where it has no usable value.
	Precision frame.Frame
	// Corner is where the images lie in the field.
	Corner image.Point
}

// AddPixels adds an area of the field, which the fit must cover, to the first slice. Blocks have the given side.
func (g Grid) AddPixels(f Fit, area image.Rectangle, side int) {
	// The pixels are first summed down their columns: the score and the information over a block, the others over a region.
	columns := frame.New(area.Dx(), 6)
	count, squares, score, information, data, model := columns.Row(0), columns.Row(1), columns.Row(2), columns.Row(3), columns.Row(4), columns.Row(5)
	left := area.Min.X - f.Corner.X
	for first := 0; first < g.Rows*g.Columns; first += g.Columns {
		cells, top, bottom := g.Cells[first:][:g.Columns], max(g.Region(first).Min.Y, area.Min.Y), min(g.Region(first).Max.Y, area.Max.Y)
		spans := make([][2]int, len(cells)) // of each cell among the columns
		for k := range spans {
			region := g.Region(first + k)
			spans[k] = [2]int{min(max(region.Min.X-area.Min.X, 0), area.Dx()), min(max(region.Max.X-area.Min.X, 0), area.Dx())}
		}
		clear(columns.Pix)
		for y := top; y < bottom; y++ {
			row := y - f.Corner.Y
			kernel.AddResiduals(count, squares, score, information, data, model, f.Data.Row(row)[left:], f.Model.Row(row)[left:], f.Precision.Row(row)[left:])
			if (y-top+1)%side == 0 || y == bottom-1 {
				for k, span := range spans {
					cells[k].addBlocks(score[span[0]:span[1]], information[span[0]:span[1]], side)
				}
				clear(score)
				clear(information)
			}
		}
		for k, span := range spans {
			total := func(sums []float32) float64 { return kernel.Total(sums[span[0]:span[1]]) }
			cells[k].Add(Sums{Pixels: total(count), Squares: total(squares), Data: total(data), Model: total(model)})
		}
	}
}

// addBlocks takes the sums down the columns of a row of blocks.
func (s *Sums) addBlocks(scores, informations []float32, side int) {
	for x := 0; x < len(scores); x += side {
		var score, information float32
		for i := x; i < min(x+side, len(scores)); i++ {
			score, information = score+scores[i], information+informations[i]
		}
		if information > 0 {
			s.Blocks, s.BlockSquares = s.Blocks+1, s.BlockSquares+float64(score*(score/information))
		}
	}
}
