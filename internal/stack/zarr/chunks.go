package zarr

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// reader reads the planes of a store, for one goroutine at a time.
type reader struct {
	store store
	*caches
	expanded []byte
	// storedOnly is the current request's Stored.
	storedOnly bool
}

// draw draws the chunks that a plane crosses. The plane is the index of its first pixel.
func (r *reader) draw(m *multiscale, plane []int, canvas pixel.Canvas) error {
	strides, stride := make([]int64, len(m.shape)), m.sampleType.Size()
	for _, d := range slices.Backward(m.chunk.order) {
		strides[d], stride = stride, stride*int64(m.chunkShape[d])
	}
	chunk, offset := make([]int, len(plane)), int64(0)
	for d, i := range plane {
		chunk[d], offset = i/m.chunkShape[d], offset+int64(i%m.chunkShape[d])*strides[d]
	}
	width, height, region := m.chunkShape[m.x], m.chunkShape[m.y], canvas.Region
	for chunk[m.y] = region.Min.Y / height; chunk[m.y]*height < region.Max.Y; chunk[m.y]++ {
		for chunk[m.x] = region.Min.X / width; chunk[m.x]*width < region.Max.X; chunk[m.x]++ {
			b := pixel.Block{
				Type: m.sampleType, Bounds: image.Rect(0, 0, width, height).Add(image.Pt(chunk[m.x]*width, chunk[m.y]*height)),
				Offset: offset, PixelStride: strides[m.x], RowStride: strides[m.y],
			}
			if err := r.drawChunk(m, chunk, b, canvas); err != nil {
				return err
			}
		}
	}
	return nil
}

// drawChunk draws a block of a chunk. If the chunk has other planes, it keeps those near the block for
// the requests to come.
func (r *reader) drawChunk(m *multiscale, chunk []int, b pixel.Block, canvas pixel.Canvas) error {
	file, within := make([]int, len(chunk)), 0
	for d, count := range m.shardChunks() {
		file[d], within = chunk[d]/count, within*count+chunk[d]%count
	}
	from, to := r.span(m, b)
	key := cacheKey{m.key(file), within, from}
	data, cached := r.spans.get(key)
	if !cached {
		whole, err := r.readChunk(m, file, within)
		if err != nil {
			return err
		}
		if data = whole; whole != nil {
			data = whole[from:to]
		}
		if b.End()-b.Offset < m.chunkBytes() {
			r.spans.put(key, slices.Clone(data))
		}
	}
	if b.Offset -= from; data == nil && r.storedOnly {
		return format.Damaged("its chunk %s is absent", key.file)
	} else if data == nil {
		canvas.Fill(b.Bounds, m.fill)
	} else {
		canvas.Draw(b, data)
	}
	return nil
}

// span returns the range of a chunk's bytes that is kept with a block: at most r.depth whole planes, or
// all if the planes are interleaved.
func (r *reader) span(m *multiscale, b pixel.Block) (from, to int64) {
	plane := b.Type.Size() * int64(b.Bounds.Dx()*b.Bounds.Dy())
	if b.End()-b.Offset != plane {
		return 0, m.chunkBytes()
	}
	from = b.Offset - b.Offset%(plane*r.depth)
	return from, min(from+plane*r.depth, m.chunkBytes())
}

// readChunk returns the little-endian samples of a chunk in memory that the next call reuses, or nil if the
// chunk is absent.
func (r *reader) readChunk(m *multiscale, file []int, within int) (data []byte, err error) {
	a, name := m.array, m.key(file)
	f, err := r.store.openChunks(m, file)
	if f == nil {
		return nil, err
	}
	defer func() {
		if _ = f.Close(); err != nil { // it was only read
			err = fmt.Errorf("%s: %w", name, err)
		}
	}()
	offset, length := int64(0), f.Size
	if a.index != nil {
		index, cached := r.indexes.get(cacheKey{file: name})
		if !cached {
			if index, err = r.readIndex(a, f); err != nil {
				return nil, err
			}
			r.indexes.put(cacheKey{file: name}, index)
		}
		entry := index[indexEntrySize*within:]
		if isAbsent(entry) {
			return nil, nil
		}
		offset, length = int64(binary.LittleEndian.Uint64(entry)), int64(binary.LittleEndian.Uint64(entry[8:]))
	}
	if data, err = f.Stored(offset, length); err != nil {
		return nil, err
	}
	return r.decode(&a.chunk, data, a.chunkBytes(), a.sampleType)
}

// indexEntrySize is the length of a chunk's offset and length in a shard's index.
const indexEntrySize = 16

// isAbsent reports whether an entry of an index is all ones, which says that there is no chunk.
func isAbsent(entry []byte) bool {
	return binary.LittleEndian.Uint64(entry)&binary.LittleEndian.Uint64(entry[8:]) == math.MaxUint64
}

// readIndex returns a shard's little-endian index, in new memory.
func (r *reader) readIndex(a *array, f *format.File) ([]byte, error) {
	size := int64(indexEntrySize * product(a.shardChunks()))
	offset, length := int64(0), size
	if a.index.checksum {
		length += crc32.Size
	}
	if !a.indexFirst {
		offset = f.Size - length
	}
	index, err := f.Bytes(offset, length)
	if err != nil {
		return nil, err
	}
	return r.decode(a.index, index, size, pixel.Uint64)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// decode returns the little-endian samples, of the given length in all, that the data stand for.
func (r *reader) decode(e *encoding, data []byte, size int64, t pixel.Type) (_ []byte, err error) {
	if e.checksum {
		end := len(data) - crc32.Size
		if end < 0 || crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
			return nil, format.Damaged("its checksum is wrong")
		}
		data = data[:end]
	}
	if e.codec != nil {
		if r.expanded, err = format.Expand(e.codec, r.expanded, data, size); err != nil {
			return nil, err
		}
		data = r.expanded
	}
	if int64(len(data)) != size {
		return nil, format.Damaged("it has %d bytes where the metadata say %d", len(data), size)
	}
	if e.bigEndian {
		pixel.SwapBytes(data, int(t.Size()))
	}
	return data, nil
}
