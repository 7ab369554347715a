package tiff

import (
	"fmt"
	"math"

	"github.com/punctum/punctum/internal/stack/format"
)

// unknownCount stands for a byte count that the file does not give.
const unknownCount = -1

func (p *Page) across() int { return (p.Width + p.chunkWidth - 1) / p.chunkWidth }
func (p *Page) down() int   { return (p.Height + p.chunkHeight - 1) / p.chunkHeight }

// stride is the number of samples that a pixel has in one chunk.
func (p *Page) stride() int {
	if p.planar {
		return 1
	}
	return p.Samples
}

// rowBytes is the length of a row of a chunk.
func (p *Page) rowBytes() int { return (p.chunkWidth*p.stride()*int(p.Type.Bits) + 7) / 8 }

// expanded is the length of chunk i without compression. Only the last strip may be short.
func (p *Page) expanded(i int) int64 {
	rows := p.chunkHeight
	if !p.tiled {
		rows = min(rows, p.Height-i%p.down()*p.chunkHeight)
	}
	return int64(rows) * int64(p.rowBytes())
}

// stored is where chunk i lies in the file.
func (p *Page) stored(i int) (offset, length int64) {
	offset, length = p.offsets[i]+p.shift, p.counts[i]
	if p.codec == nil {
		return offset, p.expanded(i)
	}
	if length == unknownCount {
		// Codecs stop by themselves, and none doubles its input.
		length = max(1, min(p.file.size-offset, 2*p.expanded(i)+1024))
	}
	return offset, length
}

// Check reports whether the file holds all of the page's pixels, without reading them.
func (p *Page) Check() error {
	for i := range p.offsets {
		offset, length := p.stored(i)
		expanded := p.expanded(i)
		if offset == 0 || length == 0 || p.codec == nil && p.counts[i] != unknownCount && p.counts[i] < expanded {
			return format.Damaged("some pixels of a frame were never written")
		}
		if err := p.file.holds(offset, length); err != nil {
			return err
		}
		if p.codec != nil && !p.codec.CanReach(length, expanded) {
			return fmt.Errorf("a strip of %d bytes claims to expand to %d, past the limit for %s; "+
				"the file is damaged, or needs saving with smaller strips", length, expanded, p.codec.Name)
		}
	}
	return nil
}

// Start is the offset of the page's first pixel.
func (p *Page) Start() int64 { return p.offsets[0] + p.shift }

// Span returns the number of bytes that the pixels take if they are uncompressed and in one piece,
// and otherwise 0.
func (p *Page) Span() int64 {
	if p.codec != nil {
		return 0
	}
	var span int64
	for i, offset := range p.offsets {
		if offset != p.offsets[0]+span {
			return 0
		}
		span += p.expanded(i)
	}
	return span
}

// Shift makes the page stand for one of the same layout that lies distance bytes further on.
// Several programs write planes that have no directory of their own.
func (p *Page) Shift(distance int64) { p.shift = distance }

// Unwrap mends the strip tables of a Zeiss LSM file. Its offsets wrap round at 4 GiB but only ever
// grow, starting from the page's shift, and its byte counts are those before compression. Unwrap
// returns the shift for the next page.
func (p *Page) Unwrap() int64 {
	floor := p.shift
	for i, offset := range p.offsets {
		if p.file.size > math.MaxUint32 {
			floor += int64(uint32(offset - floor))
			p.offsets[i] = floor
		}
		p.counts[i] = unknownCount
	}
	p.shift = 0
	return floor
}
