package tiff

import (
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"math/bits"
	"sync"

	"github.com/punctum/punctum/internal/stack/codec"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// blockBytes is how much of an uncompressed page is read at once: little enough to stay in cache.
const blockBytes = 256 << 10

var little = binary.LittleEndian

type scratch struct{ stored, expanded, row []byte }

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// Draw decodes one sample of each pixel of the page that lies on the canvas. Values are
// as stored: no palette, scaling or inversion is applied. The page must have passed Check.
func (p Page) Draw(sample int, canvas pixel.Canvas) error {
	region, s := canvas.Region, scratches.Get().(*scratch)
	defer scratches.Put(s)
	if !p.tiled && !p.planar && p.Span() > 0 {
		p.chunkHeight = p.Height // strips that follow each other are as good as one
	}
	firstChunk := 0
	if p.planar {
		firstChunk, sample = sample*p.across()*p.down(), 0
	}
	for row := region.Min.Y / p.chunkHeight; row*p.chunkHeight < region.Max.Y; row++ {
		for column := region.Min.X / p.chunkWidth; column*p.chunkWidth < region.Max.X; column++ {
			corner := image.Pt(column*p.chunkWidth, row*p.chunkHeight)
			part := image.Rect(0, 0, p.chunkWidth, p.chunkHeight).Add(corner).Intersect(region)
			first := (part.Min.X-corner.X)*p.stride() + sample
			err := p.readRows(s, firstChunk+row*p.across()+column, part.Min.Y-corner.Y, part.Max.Y-corner.Y, func(y int, b []byte) {
				canvas.DrawRow(corner.Y+y, part.Min.X, part.Max.X, b, first, p.stride(), p.Type)
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// readRows visits the rows of a chunk from top to just above bottom, as little-endian samples.
func (p *Page) readRows(s *scratch, chunk, top, bottom int, visit func(y int, row []byte)) error {
	rowBytes := p.rowBytes()
	for y := top; y < bottom; {
		block, err := p.readBlock(s, chunk, y, bottom)
		if err != nil {
			return err
		}
		for ; len(block) > 0; y, block = y+1, block[rowBytes:] {
			visit(y, p.restoreRow(s, block[:rowBytes]))
		}
	}
	return nil
}

// readBlock returns at least the first of the rows from top to just above bottom, expanded.
func (p *Page) readBlock(s *scratch, chunk, top, bottom int) ([]byte, error) {
	rowBytes := p.rowBytes()
	offset, length := p.stored(chunk)
	if p.codec == nil {
		rows := min(bottom-top, max(1, blockBytes/rowBytes))
		offset, length = offset+int64(top)*int64(rowBytes), int64(rows*rowBytes)
	} else {
		length = min(length, 2*p.expanded(chunk)+1024)
	}
	s.stored = resize(s.stored, int(length))
	if err := p.file.readAt(s.stored, offset); err != nil {
		return nil, err
	}
	if p.reversed {
		for i, b := range s.stored {
			s.stored[i] = bits.Reverse8(b)
		}
	}
	if p.codec == nil {
		return s.stored, nil
	}
	s.expanded = resize(s.expanded, int(p.expanded(chunk)))
	// A last strip may be padded to the height of the others.
	if err := p.codec.Expand(s.expanded, s.stored); err != nil && !errors.Is(err, codec.ErrLonger) {
		return nil, fmt.Errorf("its %s data at byte %d are damaged (%w); copy or export the file again", p.codec.Name, offset, err)
	}
	return s.expanded[top*rowBytes : bottom*rowBytes], nil
}

// The values of the Predictor tag.
const (
	predictorNone       = 1
	predictorHorizontal = 2
	predictorFloat      = 3
)

// restoreRow undoes the byte order and the predictor.
func (p *Page) restoreRow(s *scratch, row []byte) []byte {
	if p.Type.Packed() {
		return row
	}
	size := int(p.Type.Bits) / 8
	if p.predictor == predictorFloat {
		// The row holds the differences of all the highest bytes, then of the next, and so on.
		accumulate(row, 1, p.stride())
		s.row = resize(s.row, len(row))
		count := len(row) / size
		for place := range size {
			for i, b := range row[place*count:][:count] {
				s.row[i*size+size-1-place] = b
			}
		}
		return s.row
	}
	if p.file.order == binary.BigEndian {
		pixel.SwapBytes(row, size)
	}
	if p.predictor == predictorHorizontal {
		accumulate(row, size, p.stride())
	}
	return row
}

// accumulate adds to each word of the given size the one that lies stride words before it.
func accumulate(row []byte, size, stride int) {
	back := size * stride
	for i := back; i < len(row); i += size {
		switch size {
		case 1:
			row[i] += row[i-back]
		case 2:
			little.PutUint16(row[i:], little.Uint16(row[i:])+little.Uint16(row[i-back:]))
		case 4:
			little.PutUint32(row[i:], little.Uint32(row[i:])+little.Uint32(row[i-back:]))
		case 8:
			little.PutUint64(row[i:], little.Uint64(row[i:])+little.Uint64(row[i-back:]))
		}
	}
}
