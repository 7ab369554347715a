package tiff

import (
	"bytes"
	"math"

	"github.com/punctum/punctum/internal/stack/format"
)

// Tag is the number of a field in a directory.
type Tag uint16

// The standard tags in use.
const (
	tagNewSubfileType  Tag = 254
	tagSubfileType     Tag = 255
	tagWidth           Tag = 256
	tagHeight          Tag = 257
	tagBitsPerSample   Tag = 258
	tagCompression     Tag = 259
	tagPhotometric     Tag = 262
	tagFillOrder       Tag = 266
	TagDescription     Tag = 270
	tagStripOffsets    Tag = 273
	tagSamplesPerPixel Tag = 277
	tagRowsPerStrip    Tag = 278
	tagStripByteCounts Tag = 279
	TagXResolution     Tag = 282
	TagYResolution     Tag = 283
	tagPlanar          Tag = 284
	TagResolutionUnit  Tag = 296
	TagSoftware        Tag = 305
	tagPredictor       Tag = 317
	tagTileWidth       Tag = 322
	tagTileHeight      Tag = 323
	tagTileOffsets     Tag = 324
	tagTileByteCounts  Tag = 325
	tagExtraSamples    Tag = 338
	tagSampleFormat    Tag = 339
	tagYCbCrSampling   Tag = 530
	tagImageDepth      Tag = 32997
	// TagLSM marks a Zeiss LSM file, whose strip tables break the standard.
	TagLSM Tag = 34412
)

// The types of a field's values.
const (
	typeASCII    = 2
	typeShort    = 3
	typeLong     = 4
	typeRational = 5
	typeFloat    = 11
	typeDouble   = 12
	typeLong8    = 16
)

var typeSizes = [...]int64{1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}

// entry is one field. Its values lie at offset, which for short ones is inside the directory.
type entry struct {
	tag    Tag
	kind   uint16
	count  int64
	offset int64
	inline bool
	// first is the first value of an inline field, as an integer.
	first int64
}

func (e entry) length() int64 { return e.count * typeSizes[e.kind] }

// Directory is the list of fields that describes one page. Its tags may be in any order.
type Directory struct {
	file    *File
	offset  int64
	next    int64
	entries []entry
	// offsets and counts are memory for Page, reused along a walk.
	offsets, counts []int64
}

// Offset is where the directory lies in its file.
func (d *Directory) Offset() int64 { return d.offset }

// Room returns how many bytes from start on are free of this directory, its values and the next
// directory, and so could be pixels.
func (d *Directory) Room(start int64) int64 {
	end := d.file.size
	occupy := func(offset int64) {
		if offset > start {
			end = min(end, offset)
		}
	}
	occupy(d.offset)
	occupy(d.next)
	for _, e := range d.entries {
		occupy(e.offset)
	}
	return end - start
}

func (f *File) entrySize() int64 { return 4 + 2*f.wordSize() }

// table returns where the fields of the directory at an offset begin, and how many there are.
func (f *File) table(offset int64) (start, count int64, err error) {
	countSize := int64(2)
	if f.big {
		countSize = 8
	}
	if offset < 2*f.wordSize() {
		return 0, 0, format.Damaged("it has no directory of images")
	}
	head, err := f.view(offset, countSize)
	if err != nil {
		return 0, 0, err
	}
	if count = f.integer(head); count < 1 || count > MaxEntries {
		return 0, 0, format.Damaged("the directory at byte %d claims %d tags (1 to %d are allowed)", offset, uint64(count), MaxEntries)
	}
	return offset + countSize, count, nil
}

// pointer reads the offset of a directory. One that is cut off leads to the end of the file, where the
// next read says so.
func (f *File) pointer(at int64) int64 {
	b, err := f.view(at, f.wordSize())
	if err != nil {
		return f.size
	}
	return f.word(b)
}

func (d *Directory) read(offset int64) error {
	f, entrySize := d.file, d.file.entrySize()
	start, count, err := f.table(offset)
	if err != nil {
		return err
	}
	table, err := f.view(start, count*entrySize)
	if err != nil {
		return err
	}
	f.parsed += count * entrySize
	d.offset, d.entries = offset, resize(d.entries, int(count))[:0]
	for at := int64(0); at < count*entrySize; at += entrySize {
		if e, ok := f.parseEntry(table[at:at+entrySize], start+at); ok {
			d.entries = append(d.entries, e)
		}
	}
	d.next = f.pointer(start + count*entrySize)
	return nil
}

// parseEntry decodes the field b that lies at an offset. Fields of unknown types are to be ignored.
func (f *File) parseEntry(b []byte, offset int64) (entry, bool) {
	word := f.wordSize()
	e := entry{tag: Tag(f.order.Uint16(b)), kind: f.order.Uint16(b[2:]), count: f.word(b[4:])}
	if int(e.kind) >= len(typeSizes) || typeSizes[e.kind] == 0 || e.count == 0 {
		return e, false
	}
	e.count = int64(min(uint64(e.count), 1<<56)) // so that lengths cannot overflow
	if e.inline = e.length() <= word; e.inline {
		e.offset, e.first = offset+4+word, f.integer(b[4+word:][:typeSizes[e.kind]])
	} else {
		e.offset = f.word(b[4+word:])
	}
	return e, true
}

// integer decodes an unsigned number of 1, 2, 4 or 8 bytes.
func (f *File) integer(b []byte) int64 {
	switch len(b) {
	case 1:
		return int64(b[0])
	case 2:
		return int64(f.order.Uint16(b))
	case 4:
		return int64(f.order.Uint32(b))
	}
	return int64(f.order.Uint64(b))
}

func (d *Directory) find(tag Tag) *entry {
	for i := range d.entries {
		if d.entries[i].tag == tag {
			return &d.entries[i]
		}
	}
	return nil
}

// Has reports whether the directory has a tag.
func (d *Directory) Has(tag Tag) bool { return d.find(tag) != nil }

// Extent returns where a tag's values begin and how many it claims, for the private tags whose
// length is not what their type implies. Both are 0 for a missing tag.
func (d *Directory) Extent(tag Tag) (offset, count int64) {
	if e := d.find(tag); e != nil {
		return e.offset, e.count
	}
	return 0, 0
}

// Int returns the first value of a tag, or fallback if it is missing.
func (d *Directory) Int(tag Tag, fallback int64) (int64, error) {
	e := d.find(tag)
	if e == nil {
		return fallback, nil
	}
	if e.inline {
		return e.first, nil
	}
	b, err := d.file.view(e.offset, typeSizes[e.kind])
	if err != nil {
		return 0, err
	}
	return d.file.integer(b), nil
}

// ints reads at most limit values of a field into the memory of values.
func (d *Directory) ints(e *entry, limit int, values []int64) ([]int64, error) {
	count, size := min(e.count, int64(limit)), typeSizes[e.kind]
	if count == 1 && e.inline {
		return append(values[:0], e.first), nil
	}
	b, err := d.file.view(e.offset, count*size)
	if err != nil {
		return nil, err
	}
	d.file.parsed += count * size
	values = resize(values, int(count))
	for i := range values {
		values[i] = d.file.integer(b[int64(i)*size:][:size])
	}
	return values, nil
}

// Float returns the first value of a tag, or 0 if it is missing, unreadable or not finite.
func (d *Directory) Float(tag Tag) float64 {
	e := d.find(tag)
	if e == nil {
		return 0
	}
	b, err := d.file.view(e.offset, typeSizes[e.kind])
	if err != nil {
		return 0
	}
	order, value := d.file.order, float64(d.file.integer(b))
	switch e.kind {
	case typeRational:
		value = float64(order.Uint32(b)) / float64(order.Uint32(b[4:]))
	case typeFloat:
		value = float64(math.Float32frombits(order.Uint32(b)))
	case typeDouble:
		value = math.Float64frombits(order.Uint64(b))
	}
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return 0
	}
	return value
}

// Bytes returns the values of a tag as they are stored, or nil if it is missing.
func (d *Directory) Bytes(tag Tag) ([]byte, error) {
	e := d.find(tag)
	if e == nil {
		return nil, nil
	}
	return d.file.Bytes(e.offset, e.length())
}

// Texts returns the text of each field with a tag, without the closing NULs. There can be more
// than one: Micro-Manager writes two descriptions. After an error it returns those that it read.
func (d *Directory) Texts(tag Tag) (texts [][]byte, err error) {
	const most = 4
	for _, e := range d.entries {
		if e.tag != tag || len(texts) == most {
			continue
		}
		if b, failure := d.file.Bytes(e.offset, e.length()); failure != nil {
			err = failure
		} else {
			texts = append(texts, bytes.TrimRight(b, "\x00"))
		}
	}
	return texts, err
}

// Reduced reports whether the page is a thumbnail or a level of a pyramid.
func (d *Directory) Reduced() bool {
	if e := d.find(tagNewSubfileType); e != nil {
		return e.first&1 != 0
	}
	e := d.find(tagSubfileType)
	return e != nil && e.first == 2
}
