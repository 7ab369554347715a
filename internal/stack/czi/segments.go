package czi

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"image"
	"io"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
)

// A segment begins with its name in 16 bytes, and the lengths that are set aside and used after this header.
const (
	segmentHeaderSize = 32

	fileSegment      = "ZISRAWFILE"
	directorySegment = "ZISRAWDIRECTORY"
	subblockSegment  = "ZISRAWSUBBLOCK"
	metadataSegment  = "ZISRAWMETADATA"
)

// Offsets from the start of the file's first segment.
const (
	atFilePart    = segmentHeaderSize + 48
	atDirectory   = segmentHeaderSize + 52
	atMetadata    = segmentHeaderSize + 60
	atUpdating    = segmentHeaderSize + 68
	fileHeaderEnd = segmentHeaderSize + 72
)

var le = binary.LittleEndian

func int32At(b []byte, at int) int32 { return int32(le.Uint32(b[at:])) }
func int64At(b []byte, at int) int64 { return int64(le.Uint64(b[at:])) }

func segmentName(header []byte) string {
	name, _, _ := bytes.Cut(header[:16], []byte{0})
	return string(name)
}

// readSegment returns the first bytes after the header of a segment that must have the given name.
func readSegment(f *format.File, offset int64, name string, length int64) ([]byte, error) {
	b, err := f.Bytes(offset, segmentHeaderSize+length)
	if err != nil {
		return nil, err
	}
	if segmentName(b) != name {
		return nil, format.Damaged("there is no %s at byte %d", name, offset)
	}
	return b[segmentHeaderSize:], nil
}

// contents is where the pixels and the XML are.
type contents struct {
	subblocks []subblock
	metadata  int64
	// recovered says that the directory is missing, and cut that it is or that a subblock is.
	recovered, cut bool
}

func readContents(f *format.File) (c contents, err error) {
	h, err := f.Bytes(0, fileHeaderEnd)
	if err != nil {
		return c, err
	}
	c.metadata = int64At(h, atMetadata)
	if int32At(h, atUpdating) == 0 {
		c.subblocks = readDirectory(f, int64At(h, atDirectory))
	}
	if c.subblocks == nil {
		c.walk(f)
	}
	if len(c.subblocks) > format.MaxPlanes {
		return c, format.ErrTooManyPlanes
	}
	if int32At(h, atFilePart) != 0 || slices.ContainsFunc(c.subblocks, func(b subblock) bool { return b.elsewhere }) {
		return c, format.Unsupported("a CZI image that is spread over several files", program)
	}
	// Subblocks do not overlap, so those before a whole one are whole.
	slices.SortFunc(c.subblocks, func(a, b subblock) int { return cmp.Compare(a.offset, b.offset) })
	for i := len(c.subblocks) - 1; i >= 0; i-- {
		if offset, length, err := c.subblocks[i].data(f); err == nil && (!c.recovered || !f.EndsUnwritten(offset+length)) {
			break
		}
		c.subblocks[i].lost, c.cut = true, true
	}
	return c, nil
}

// readDirectory returns nil if the directory is missing or damaged.
func readDirectory(f *format.File, offset int64) (list []subblock) {
	const entriesStart = 128
	h, err := readSegment(f, offset, directorySegment, entriesStart)
	if err != nil {
		return nil
	}
	entries := bufio.NewReader(io.NewSectionReader(f.ReaderAt, offset+segmentHeaderSize+entriesStart, f.Size))
	for range min(int32At(h, 0), format.MaxPlanes+1) {
		b, ok := readEntry(entries)
		if !ok {
			return nil
		}
		list = append(list, b)
	}
	return list
}

// walk finds the segments without the directory. Each subblock has a copy of its entry.
func (c *contents) walk(f *format.File) {
	c.recovered, c.cut = true, true
	entry := bufio.NewReaderSize(nil, longestEntry)
	for offset := int64(0); len(c.subblocks) <= format.MaxPlanes; {
		h, err := f.Bytes(offset, segmentHeaderSize)
		if err != nil || segmentName(h) == "" {
			return
		}
		switch segmentName(h) {
		case metadataSegment:
			c.metadata = offset
		case subblockSegment:
			entry.Reset(io.NewSectionReader(f.ReaderAt, offset+segmentHeaderSize+subblockEntryStart, longestEntry))
			if b, ok := readEntry(entry); ok {
				b.offset = offset
				c.subblocks = append(c.subblocks, b)
			}
		}
		if offset += segmentHeaderSize; !f.Holds(offset, int64At(h, 16)) {
			return
		}
		offset += int64At(h, 16)
	}
}

// An entry has a fixed part, and then for each dimension a letter, a start, a size and a stored size.
const (
	atPixelType      = 2
	atOffset         = 6
	atEntryPart      = 14
	atCompression    = 18
	atPyramid        = 22
	atDimensionCount = 28
	entryHeaderSize  = 32

	atStart, atSize, atStoredSize = 4, 8, 16
	dimensionSize                 = 20
	mostDimensions                = 32
	longestEntry                  = entryHeaderSize + mostDimensions*dimensionSize
)

func readEntry(r *bufio.Reader) (b subblock, ok bool) {
	h, err := r.Peek(entryHeaderSize)
	if err != nil || string(h[:2]) != "DV" || le.Uint32(h[atDimensionCount:]) > mostDimensions {
		return b, false
	}
	if h, err = r.Peek(entryHeaderSize + dimensionSize*int(int32At(h, atDimensionCount))); err != nil {
		return b, false
	}
	_, _ = r.Discard(len(h)) // these bytes are in the buffer
	b = subblock{
		offset: int64At(h, atOffset), pixelType: int32At(h, atPixelType), compression: int32At(h, atCompression),
		elsewhere: int32At(h, atEntryPart) != 0, pyramid: h[atPyramid] != 0,
	}
	indexes := [...]*int32{
		'T': &b.time, 'Z': &b.slice, 'M': &b.tile, 'C': &b.channel[0], 'H': &b.channel[1], 'I': &b.channel[2],
		'S': &b.position[0], 'V': &b.position[1], 'R': &b.position[2], 'B': &b.position[3],
	}
	var corner, size image.Point
	for d := range slices.Chunk(h[entryHeaderSize:], dimensionSize) {
		start, length, stored := int32At(d, atStart), int32At(d, atSize), int32At(d, atStoredSize)
		switch letter := int(d[0]); {
		case letter == 'X':
			corner.X, size.X, b.scaled = int(start), int(length), b.scaled || stored != 0 && stored != length
		case letter == 'Y':
			corner.Y, size.Y, b.scaled = int(start), int(length), b.scaled || stored != 0 && stored != length
		case letter < len(indexes) && indexes[letter] != nil:
			*indexes[letter], b.thick = start, b.thick || length > 1 && letter != 'M'
		}
	}
	b.bounds = image.Rectangle{Min: corner, Max: corner.Add(size)}
	return b, !b.bounds.Empty()
}
