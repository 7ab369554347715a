package nd2

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// A chunk has a mark, the lengths of its name and its data, the name with its padding, and the data. The
// last chunk is an index of the others, and the file ends with indexMark and the offset of that index.
const (
	chunkMark       = "\xda\xce\xbe\x0a"
	chunkHeaderSize = 16
	chunkAlignment  = 4096
	longestName     = 48
	indexMark       = "ND2 CHUNK MAP SIGNATURE 0000001!"
)

// The names of the chunks of metadata in version 2. Version 3 has "LV" in them.
const (
	attributesChunk = "ImageAttributes"
	experimentChunk = "ImageMetadata"
	pictureChunk    = "ImageMetadataSeq|0"
)

// driveChunks hold the place of a focus drive at each frame, in micrometres.
var driveChunks = [...]string{"CustomData|Z", "CustomData|Z1", "CustomData|Z2"}

var le = binary.LittleEndian

type chunk struct {
	// name lacks the "!" that ends it.
	name          string
	start, length int64
}

// readChunk reads the header of a chunk, and checks that its data are in the file.
func readChunk(f *format.File, offset int64) (chunk, error) {
	h, err := f.Bytes(offset, max(chunkHeaderSize, min(chunkHeaderSize+longestName, f.Size-offset)))
	if err != nil {
		return chunk{}, err
	}
	name, _, _ := bytes.Cut(h[chunkHeaderSize:], []byte("!"))
	c := chunk{string(name), offset + chunkHeaderSize + int64(le.Uint32(h[4:])), int64(le.Uint64(h[8:]))}
	if string(h[:4]) != chunkMark || !f.Holds(c.start, c.length) {
		return chunk{}, format.Damaged("there is no whole chunk at byte %d", offset)
	}
	return c, nil
}

// frame is the chunk of a frame, with its number in the acquisition, from 0.
type frame struct {
	offset int64
	number int32
}

func frameNumber(name string) (int32, bool) {
	digits, isFrame := strings.CutPrefix(name, "ImageDataSeq|")
	if !isFrame {
		return 0, false
	}
	n, err := strconv.ParseUint(digits, 10, 30)
	return int32(n), err == nil
}

// contents lists the chunks that we use.
type contents struct {
	frames   []frame
	metadata map[string]int64
	// recovered says that the index was of no use.
	recovered bool
}

func (c *contents) add(name string, offset int64) {
	if number, ok := frameNumber(name); ok {
		c.frames = append(c.frames, frame{offset, number})
		return
	}
	switch name = strings.Replace(name, "LV", "", 1); name {
	case attributesChunk, experimentChunk, pictureChunk, driveChunks[0], driveChunks[1], driveChunks[2]:
		c.metadata[name] = offset
	}
}

func (c *contents) full() bool { return len(c.frames) > format.MaxPlanes }

func readContents(f *format.File) (*contents, error) {
	c := readIndex(f)
	if c == nil {
		c = walk(f)
	}
	if c.full() {
		return nil, format.ErrTooManyPlanes
	}
	// Of a frame that was written twice, the later copy counts.
	slices.SortFunc(c.frames, func(a, b frame) int { return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(b.offset, a.offset)) })
	c.frames = slices.CompactFunc(c.frames, func(a, b frame) bool { return a.number == b.number })
	return c, nil
}

// readIndex returns nil if the index is missing or damaged. An entry is a name, an offset and a length.
func readIndex(f *format.File) *contents {
	const tailSize = int64(len(indexMark)) + 8
	tail, err := f.Bytes(f.Size-tailSize, tailSize)
	if err != nil || !bytes.HasPrefix(tail, []byte(indexMark)) {
		return nil
	}
	index, err := readChunk(f, int64(le.Uint64(tail[len(indexMark):])))
	if err != nil {
		return nil
	}
	entries, _ := f.Bytes(index.start, index.length) // with none, the loop finds the index damaged
	c := &contents{metadata: map[string]int64{}}
	for !bytes.HasPrefix(entries, []byte(indexMark)) && !c.full() {
		name, rest, _ := bytes.Cut(entries, []byte("!"))
		if len(rest) < 16 || !f.Holds(int64(le.Uint64(rest)), chunkHeaderSize) {
			return nil
		}
		c.add(string(name), int64(le.Uint64(rest)))
		entries = rest[16:]
	}
	return c
}

// longestGap is how many pages of chunkAlignment bytes are searched for the next chunk.
const longestGap = 4096

// walk finds the chunks without the index. Each follows the last, or begins a page.
func walk(f *format.File) *contents {
	c := &contents{metadata: map[string]int64{}, recovered: true}
	var last chunk
	for offset, gap := int64(0), 0; offset < f.Size && gap < longestGap && !c.full(); {
		found, err := readChunk(f, offset)
		if err != nil {
			offset, gap = (offset/chunkAlignment+1)*chunkAlignment, gap+1
			continue
		}
		c.add(found.name, offset)
		last, offset, gap = found, found.start+found.length, 0
	}
	if _, isFrame := frameNumber(last.name); isFrame && f.EndsUnwritten(last.start+last.length) {
		c.frames = c.frames[:len(c.frames)-1]
	}
	return c
}

// tree reads a chunk of metadata, or returns nil if there is none.
func (c *contents) tree(f *format.File, name string) (*node, error) {
	offset, ok := c.metadata[name]
	if !ok {
		return nil, nil
	}
	found, err := readChunk(f, offset)
	if err != nil {
		return nil, err
	}
	data, err := f.Bytes(found.start, found.length)
	if err != nil {
		return nil, err
	}
	root, err := parseTree(data)
	if err != nil {
		return nil, format.Damaged("its %s cannot be read (%v)", name, err)
	}
	return root, nil
}

// focus returns the stage's z at a plane, from the drive that moved furthest. It is nil if none moved.
func (c *contents) focus(f *format.File) (focus func(format.Address) (float64, bool)) {
	furthest := 0.0
	for _, name := range driveChunks {
		found, err := readChunk(f, c.metadata[name])
		if err != nil || found.name != name {
			continue
		}
		data, _ := f.Bytes(found.start, found.length) // the image does not need them
		places := make([]float64, max(len(data)/8, 1))
		if _, err := binary.Decode(data, le, places); err == nil && slices.Max(places)-slices.Min(places) > furthest {
			furthest, focus = slices.Max(places)-slices.Min(places), func(a format.Address) (float64, bool) {
				return places[min(int(a.Index), len(places)-1)] * format.UnitLength("um"), int(a.Index) < len(places)
			}
		}
	}
	return focus
}
