package hdf5

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"fmt"
	"io"
	"slices"
)

// The limits of a dataset: the bytes of a row and of a chunk, and the number of rows.
const longestRow, largestChunk, mostRows = 1 << 20, 256 << 20, 1 << 40

// dataset is a list or a matrix, whose rows are read in order.
type dataset struct {
	// fields are those of one element, and width is the number of elements in a row.
	fields                   []field
	rows, width, elementSize uint64
	rank                     uint64
	values                   io.Reader
}

func (d *dataset) rowSize() uint64 { return d.width * d.elementSize }

func (f *file) dataset(o object) (*dataset, error) {
	space, datatype, layout := o.message(dataspaceMessage), o.message(datatypeMessage), o.message(layoutMessage)
	if space == nil || datatype == nil || layout == nil {
		return nil, damaged("a dataset lacks its shape, type or layout")
	}
	if o.message(externalMessage) != nil {
		return nil, unsupported("values that are kept in other files")
	}
	d := &dataset{width: 1}
	d.fields, d.elementSize = readDatatype(datatype)
	version := space.uint(1)
	if d.rank = space.uint(1); d.rank != 1 && d.rank != 2 {
		space.fail(unsupported("a dataset of %d dimensions", d.rank))
	}
	space.skip(2)
	space.skipIf(version&1, 4)
	if d.rows = space.uint(8); d.rank == 2 {
		d.width = space.uint(8)
	}
	if err := cmp.Or(datatype.err, space.err); err != nil {
		return nil, err
	}
	if d.rows > mostRows || d.width > longestRow || d.rowSize() > longestRow || d.rowSize() == 0 {
		return nil, unsupported("%d rows of %d elements of %d bytes", d.rows, d.width, d.elementSize)
	}
	d.values = f.values(d, layout, o.message(filtersMessage))
	return d, layout.err
}

// values finds a dataset's bytes from its layout, in which it leaves any error.
func (f *file) values(d *dataset, layout, filters *cursor) io.Reader {
	const compact, contiguous, chunked = 0, 1, 2
	size := d.rows * d.rowSize()
	switch version, class := layout.uint(1), layout.uint(1); {
	case version < 3 || version > 5:
		layout.fail(unsupported("a data layout of version %d", version))
	case size == 0:
	case class == compact:
		layout.skip(2)
		return bytes.NewReader(layout.bytes(size))
	case class == contiguous:
		address := layout.uint(8)
		if layout.uint(8) != size || !f.holds(address, size) {
			layout.fail(damaged("its values are missing, or were never written"))
		}
		return io.NewSectionReader(f, int64(address), int64(size))
	case class == chunked && version == 3:
		return f.chunks(d, layout, filters)
	case class == chunked:
		layout.fail(unsupported("chunks with the index of HDF5 1.10 (libver='latest')"))
	default:
		layout.fail(unsupported("a virtual dataset"))
	}
	return bytes.NewReader(nil)
}

// The filters that are undone.
const deflateFilter, shuffleFilter = 1, 2

var otherFilters = map[uint64]string{
	3: "Fletcher32", 4: "SZIP", 5: "N-bit", 6: "scale-offset", 305: "LZO", 307: "bzip2", 32000: "LZF", 32001: "Blosc", 32004: "LZ4", 32015: "Zstandard",
}

func readFilters(c *cursor) (filters []uint64) {
	old, count := c.uint(1) == 1, c.uint(1)
	if old {
		c.skip(6)
	}
	for range count {
		id := c.uint(2)
		if id != deflateFilter && id != shuffleFilter {
			c.fail(unsupported("the filter %s", cmp.Or(otherFilters[id], fmt.Sprint(id))))
		}
		var nameSize uint64
		if old {
			nameSize = c.uint(2)
		}
		c.skip(2)
		parameters := c.uint(2)
		if old {
			parameters += parameters % 2
		}
		c.skip(nameSize + 4*parameters)
		filters = append(filters, id)
	}
	return filters
}

// chunk is some rows as they are stored. A set bit of skipped says that its filter was not applied.
type chunk struct{ address, size, skipped uint64 }

// chunkReader reads chunks of whole rows, one after another.
type chunkReader struct {
	file              *file
	chunks            []chunk
	filters           []uint64
	size, elementSize uint64
	unread            []byte
}

func (f *file) chunks(d *dataset, layout, filters *cursor) io.Reader {
	r := &chunkReader{file: f, elementSize: d.elementSize}
	if filters != nil {
		r.filters = readFilters(filters)
		layout.fail(filters.err)
	}
	rank, tree, rows := layout.uint(1)-1, layout.uint(8), layout.uint(4)
	if r.size = rows * d.rowSize(); rank != d.rank || rows == 0 {
		layout.fail(damaged("its chunks do not suit its shape"))
	} else if rank == 2 && layout.uint(4) != d.width || r.size > largestChunk {
		layout.fail(unsupported("chunks that hold parts of rows, or more than %d MiB", largestChunk>>20))
	}
	if layout.err != nil {
		return r
	}
	missing := damaged("some of its rows were never written")
	layout.fail(f.walk(tree, 16+8*rank, func(key *cursor, address uint64) error {
		c := chunk{address: address, size: key.uint(4), skipped: key.uint(4)}
		if key.uint(8) != uint64(len(r.chunks))*rows || !f.holds(c.address, c.size) {
			return missing
		}
		r.chunks = append(r.chunks, c)
		return nil
	}))
	if uint64(len(r.chunks))*rows < d.rows {
		layout.fail(missing)
	}
	return r
}

func (r *chunkReader) Read(p []byte) (n int, err error) {
	if len(r.unread) == 0 {
		if len(r.chunks) == 0 {
			return 0, io.EOF
		}
		if r.unread, err = r.decode(r.chunks[0]); err != nil {
			return 0, err
		}
		r.chunks = r.chunks[1:]
	}
	n = copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *chunkReader) decode(c chunk) ([]byte, error) {
	data := make([]byte, c.size)
	if _, err := r.file.ReadAt(data, int64(c.address)); err != nil {
		return nil, err
	}
	for i, filter := range slices.Backward(r.filters) {
		switch {
		case c.skipped>>i&1 != 0:
		case filter == shuffleFilter:
			data = unshuffle(data, int(r.elementSize))
		default:
			inflated, err := zlib.NewReader(bytes.NewReader(data))
			if err == nil {
				data, err = io.ReadAll(io.LimitReader(inflated, int64(r.size)+1))
			}
			if err != nil {
				return nil, damaged("a chunk cannot be decompressed")
			}
		}
	}
	if uint64(len(data)) != r.size {
		return nil, damaged("a chunk has the wrong size")
	}
	return data, nil
}

// unshuffle puts together elements whose first bytes all come before their second bytes, and so on.
func unshuffle(data []byte, size int) []byte {
	out, count := slices.Clone(data), len(data)/size
	for b := range size {
		for i, v := range data[b*count:][:count] {
			out[i*size+b] = v
		}
	}
	return out
}
