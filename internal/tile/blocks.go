package tile

import (
	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Blocks is the overlapping blocks of a volume: the tiles of a grid, in layers of slices. All have one size.
type Blocks struct {
	grid   Grid
	layers []Span
}

// SplitVolume covers a volume with the fewest blocks of at most side pixels across and half as many slices.
// Stored runs are put together again by it, so it must not change.
func SplitVolume(width, height, depth, side int) Blocks {
	across, along := Layout{Side: side, Margin: side / 16, Fade: side / 16}, Layout{Side: side / 2, Margin: side / 24, Fade: side / 24}
	return Blocks{across.Split(width, height), along.spans(depth)}
}

// Len is the number of blocks. They count along rows, then down, then through the layers.
func (b Blocks) Len() int { return len(b.grid.Tiles) * len(b.layers) }

// Size returns that of each block.
func (b Blocks) Size() (width, height, depth int) {
	width, height = b.grid.TileSize()
	return width, height, b.layers[0].End
}

// Spans returns the extent of block k along each axis.
func (b Blocks) Spans(k int) (x, y, z Span) {
	columns, rows := len(b.grid.columns), len(b.grid.rows)
	return b.grid.columns[k%columns], b.grid.rows[k/columns%rows], b.layers[k/columns/rows]
}

// Corner returns the first voxel of block k.
func (b Blocks) Corner(k int) (x, y, z int) {
	column, row, layer := b.Spans(k)
	return column.Start, row.Start, layer.Start
}

// Blend adds block k, with its weights, to the consecutive slices of the volume that begin at first. It
// overwrites the block.
func (b Blocks) Blend(slices frame.Volume, first int, block frame.Volume, k int) {
	layer := b.layers[k/len(b.grid.Tiles)]
	for z := max(first, layer.Start); z < min(first+slices.Depth, layer.End); z++ {
		part := block.Slice(z - layer.Start)
		kernel.Affine(part.Pix, part.Pix, layer.weights[z-layer.Start], 0)
		b.grid.Blend(slices.Slice(z-first), part, k%len(b.grid.Tiles))
	}
}
