package pixel

import (
	"image"
	"io"
	"slices"
	"sync"
)

// Block says where one sample of each pixel in a rectangle of a plane is stored.
type Block struct {
	Type   Type
	Bounds image.Rectangle
	// Offset is that of the first pixel's sample. The strides are in bytes too, and PixelStride is a
	// multiple of the type's size.
	Offset, PixelStride, RowStride int64
}

// Dense is a block at offset 0 whose pixels and rows follow each other without gaps.
func Dense(t Type, samples int, bounds image.Rectangle) Block {
	stride := t.Size() * int64(samples)
	return Block{Type: t, Bounds: bounds, PixelStride: stride, RowStride: stride * int64(bounds.Dx())}
}

// End is the offset just past the block's last sample.
func (b Block) End() int64 { return b.offsetOf(b.Bounds.Max.Sub(image.Pt(1, 1))) + b.Type.Size() }

func (b Block) offsetOf(p image.Point) int64 {
	return b.Offset + int64(p.X-b.Bounds.Min.X)*b.PixelStride + int64(p.Y-b.Bounds.Min.Y)*b.RowStride
}

// crop is the part of the block within r.
func (b Block) crop(r image.Rectangle) Block {
	part := b.Bounds.Intersect(r)
	b.Offset, b.Bounds = b.offsetOf(part.Min), part
	return b
}

// Canvas receives a region of a plane, row after row, in one of its two slices. The other is nil.
type Canvas struct {
	Region  image.Rectangle
	Float32 []float32
	Float64 []float64
}

// index is where the pixel at column x of row y goes.
func (c Canvas) index(x, y int) int { return (y-c.Region.Min.Y)*c.Region.Dx() + x - c.Region.Min.X }

// Fill gives one value to the pixels of the canvas that lie in r.
func (c Canvas) Fill(r image.Rectangle, value float64) {
	r = r.Intersect(c.Region)
	for y := r.Min.Y; y < r.Max.Y; y++ {
		for i, end := c.index(r.Min.X, y), c.index(r.Max.X, y); i < end; i++ {
			if c.Float32 != nil {
				c.Float32[i] = float32(value)
			} else {
				c.Float64[i] = value
			}
		}
	}
}

// Draw converts the part of a block that lies on the canvas. The data are little-endian, and reach b.End.
func (c Canvas) Draw(b Block, data []byte) {
	b = b.crop(c.Region)
	r, stride := b.Bounds, int(b.PixelStride/b.Type.Size())
	for y := r.Min.Y; y < r.Max.Y; y++ {
		c.DrawRow(y, r.Min.X, r.Max.X, data[b.offsetOf(image.Pt(r.Min.X, y)):], 0, stride, b.Type)
	}
}

// DrawRow fills row y from column left to just before right, as [Convert] does.
func (c Canvas) DrawRow(y, left, right int, data []byte, first, stride int, t Type) {
	if from, to := c.index(left, y), c.index(right, y); c.Float32 != nil {
		Convert(c.Float32[from:to], data, first, stride, t)
	} else {
		Convert(c.Float64[from:to], data, first, stride, t)
	}
}

// bandBytes is how much of a file is read at once: little enough to stay in cache.
const bandBytes = 256 << 10

var bands = sync.Pool{New: func() any { return new([]byte) }}

// DrawFile is Draw for a block in a file, of which it reads only the rows that it needs. The rows must
// not overlap, and if they are big-endian their stride is a multiple of the type's size.
func (c Canvas) DrawFile(b Block, file io.ReaderAt, bigEndian bool) error {
	data := bands.Get().(*[]byte)
	defer bands.Put(data)
	b = b.crop(c.Region)
	r, rows := b.Bounds, int(max(1, bandBytes/b.RowStride))
	for y := r.Min.Y; y < r.Max.Y; y += rows {
		band := b.crop(image.Rect(r.Min.X, y, r.Max.X, y+rows))
		length := int(band.End() - band.Offset)
		*data = slices.Grow((*data)[:0], length)[:length]
		if _, err := file.ReadAt(*data, band.Offset); err != nil {
			return err
		}
		if bigEndian {
			SwapBytes(*data, int(b.Type.Size()))
		}
		band.Offset = 0
		c.Draw(band, *data)
	}
	return nil
}
