package tifftest

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"slices"

	"github.com/klauspost/compress/zstd"
)

// The values of the Compression tag.
const (
	LZW        = 5
	Deflate    = 8
	OldDeflate = 32946
	PackBits   = 32773
	Zstd       = 50000
)

// Image is a page. A zero field is left out of the directory or takes the usual value: one sample of
// 16 unsigned bits, in one uncompressed strip.
type Image struct {
	Width, Height, Samples int
	// Format is 2 for signed integers and 3 for floats.
	Bits, Format           int
	Compression, Predictor int
	Planar                 bool
	// Rows is the height of a strip, or of a tile if TileWidth is given.
	Rows, TileWidth int
	// Values holds the bits of each sample, by row, column and sample.
	Values []uint64
}

// AddPixels adds an image's strips or tiles, and returns the fields that describe it.
func (f *File) AddPixels(m Image) []Field {
	m.Samples, m.Bits = cmp.Or(m.Samples, 1), cmp.Or(m.Bits, 16)
	width, height, planes := cmp.Or(m.TileWidth, m.Width), cmp.Or(m.Rows, m.Height), 1
	if m.Planar {
		planes = m.Samples
	}
	offsets, counts := Long(273), Long(279)
	for plane := range planes {
		for top := 0; top < m.Height; top += height {
			for left := 0; left < m.Width; left += width {
				var chunk []byte
				for y := top; y < top+height && (y < m.Height || m.TileWidth != 0); y++ {
					chunk = append(chunk, f.encodeRow(m, m.row(left, y, width, plane, m.Samples/planes), m.Samples/planes)...)
				}
				chunk = compress(chunk, m.Compression)
				offsets.Numbers, counts.Numbers = append(offsets.Numbers, f.Append(chunk)), append(counts.Numbers, uint64(len(chunk)))
			}
		}
	}
	if f.big {
		offsets.Type = long8
	}
	optional := [][2]int{{259, m.Compression}, {317, m.Predictor}, {339, m.Format}, {278, m.Rows}}
	if m.TileWidth != 0 {
		offsets.Tag, counts.Tag, optional = 324, 325, append(optional[:3], [2]int{322, width}, [2]int{323, height})
	}
	if m.Planar {
		optional = append(optional, [2]int{284, 2})
	}
	fields := []Field{offsets, counts, Long(257, uint64(m.Height)), Long(256, uint64(m.Width)), Short(277, uint64(m.Samples)),
		Short(258, slices.Repeat([]uint64{uint64(m.Bits)}, m.Samples)...)}
	for _, o := range optional {
		if o[1] != 0 {
			fields = append(fields, Short(uint16(o[0]), uint64(o[1])))
		}
	}
	return fields
}

// row returns some samples of each of some pixels, with zeros beyond the image.
func (m Image) row(left, y, width, firstSample, samples int) []uint64 {
	values := make([]uint64, width*samples)
	for x := left; x < min(left+width, m.Width) && y < m.Height; x++ {
		copy(values[(x-left)*samples:][:samples], m.Values[(y*m.Width+x)*m.Samples+firstSample:])
	}
	return values
}

func (f *File) encodeRow(m Image, values []uint64, stride int) []byte {
	switch {
	case m.Bits%8 != 0:
		return pack(values, m.Bits)
	case m.Predictor == 2:
		difference(values, stride)
	case m.Predictor == 3:
		var row []byte
		for shift := m.Bits - 8; shift >= 0; shift -= 8 {
			for _, v := range values {
				row = append(row, byte(v>>shift))
			}
		}
		difference(row, stride)
		return row
	}
	return f.Encode(m.Bits/8, values...)
}

func difference[T byte | uint64](values []T, stride int) {
	for i := len(values) - 1; i >= stride; i-- {
		values[i] -= values[i-stride]
	}
}

// pack writes values as a stream of bits, highest first.
func pack(values []uint64, bits int) []byte {
	packed := make([]byte, (len(values)*bits+7)/8)
	for i := range len(values) * bits {
		packed[i/8] |= byte(values[i/bits]>>(bits-1-i%bits)&1) << (7 - i%8)
	}
	return packed
}

var zstdEncoder, _ = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1)) // the option is valid

func compress(data []byte, compression int) (out []byte) {
	switch compression {
	case Deflate, OldDeflate:
		var buffer bytes.Buffer
		w, _ := zlib.NewWriterLevel(&buffer, zlib.BestSpeed) // the level is valid, and a buffer takes everything
		_, _ = w.Write(data)
		_ = w.Close()
		return buffer.Bytes()
	case Zstd:
		return zstdEncoder.EncodeAll(data, nil)
	case LZW: // single bytes only, and the table cleared before its codes need a tenth bit
		const clearCode, endCode = 256, 257
		var codes []uint64
		for i, b := range data {
			if i%200 == 0 {
				codes = append(codes, clearCode)
			}
			codes = append(codes, uint64(b))
		}
		return pack(append(codes, endCode), 9)
	case PackBits:
		for piece := range slices.Chunk(data, 3) {
			if len(piece) == 3 && bytes.Count(piece, piece[:1]) == 3 {
				out = append(out, 0xfe, piece[0])
			} else {
				out = append(append(out, byte(len(piece)-1)), piece...)
			}
		}
		return out
	}
	return data
}
