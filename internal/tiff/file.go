// Package tiff reads the directories and pixels of TIFF and BigTIFF files, and writes stacks. What
// the pages of a file mean is the business of package tiffstack.
package tiff

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/punctum/punctum/internal/stack/format"
)

// Limits on what a file may claim, beside those of package format.
const (
	MaxChunks  = 1 << 20 // strips or tiles in a frame
	MaxEntries = 4096    // tags in a directory
)

// ErrNotTIFF is returned for a file that does not begin as a TIFF does.
var ErrNotTIFF = errors.New("not a TIFF file; export it as TIFF, for example with Fiji's Bio-Formats")

// Small reads are served from a window on the file, so that a directory and its values cost one
// system call. The window is long where directories lie close together.
const (
	shortWindow = 1 << 10
	longWindow  = 64 << 10
)

// File is an open TIFF. It is not safe for concurrent use.
type File struct {
	reader io.ReaderAt
	size   int64
	order  binary.ByteOrder
	big    bool
	first  int64

	window      []byte
	windowStart int64
	// parsed counts the bytes of directories, strip tables and metadata decoded so far.
	parsed int64
	// directories is the result of Count, once that is known.
	directories int
}

// HasSignature reports whether a file that begins with head is a TIFF or a BigTIFF.
func HasSignature(head []byte) bool {
	switch string(head[:min(len(head), 4)]) {
	case "II*\x00", "II+\x00", "MM\x00*", "MM\x00+":
		return true
	}
	return false
}

// NewFile reads the header of the size bytes in r.
func NewFile(r io.ReaderAt, size int64) (*File, error) {
	f := &File{reader: r, size: size}
	if size == 0 {
		return nil, format.Damaged("it is empty")
	}
	header, err := f.view(0, min(size, 16))
	if err != nil {
		return nil, err
	}
	switch {
	case !HasSignature(header):
		return nil, ErrNotTIFF
	case header[0] == 'I':
		f.order, f.big = binary.LittleEndian, header[2] == '+'
	default:
		f.order, f.big = binary.BigEndian, header[3] == '+'
	}
	if int64(len(header)) < 2*f.wordSize() {
		return nil, format.Damaged("it ends in its header")
	}
	f.first = f.word(header[f.wordSize():])
	return f, nil
}

// Size is the length of the file in bytes.
func (f *File) Size() int64 { return f.size }

// Order is the file's byte order.
func (f *File) Order() binary.ByteOrder { return f.order }

// First reads the first directory.
func (f *File) First() (*Directory, error) { return f.Directory(f.first) }

// Directory reads the directory at an offset.
func (f *File) Directory(offset int64) (*Directory, error) {
	d := &Directory{file: f}
	return d, d.read(offset)
}

// Bytes returns a copy of some metadata.
func (f *File) Bytes(offset, length int64) ([]byte, error) {
	if length > format.MaxMetadata {
		return nil, fmt.Errorf("it claims %d bytes of metadata, and the limit is %d MiB; export it again without them",
			length, format.MaxMetadata>>20)
	}
	if err := f.holds(offset, length); err != nil {
		return nil, err
	}
	f.parsed += length
	data := make([]byte, length)
	return data, f.readAt(data, offset)
}

func (f *File) holds(offset, length int64) error {
	if offset < 0 || length < 0 || offset > f.size || length > f.size-offset {
		return format.Damaged("offset %d points to data outside the file's %d bytes", uint64(offset), f.size)
	}
	return nil
}

func (f *File) readAt(p []byte, offset int64) error {
	if offset >= f.windowStart && offset+int64(len(p)) <= f.windowStart+int64(len(f.window)) {
		copy(p, f.window[offset-f.windowStart:])
		return nil
	}
	if n, err := f.reader.ReadAt(p, offset); n < len(p) {
		return fmt.Errorf("reading at byte %d: %w", offset, err)
	}
	return nil
}

// view returns bytes that are valid until the next view.
func (f *File) view(offset, length int64) ([]byte, error) {
	if err := f.holds(offset, length); err != nil {
		return nil, err
	}
	end := f.windowStart + int64(len(f.window))
	if offset < f.windowStart || offset+length > end {
		ahead := int64(shortWindow)
		if end > 0 && offset >= f.windowStart && offset < end+shortWindow {
			ahead = longWindow
		}
		window := resize(f.window, int(min(max(length, ahead), f.size-offset)))
		f.window = nil
		if err := f.readAt(window, offset); err != nil {
			return nil, err
		}
		f.window, f.windowStart = window, offset
	}
	return f.window[offset-f.windowStart:][:length], nil
}

// wordSize is the length of an offset.
func (f *File) wordSize() int64 {
	if f.big {
		return 8
	}
	return 4
}

func (f *File) word(b []byte) int64 {
	if f.big {
		return int64(f.order.Uint64(b))
	}
	return int64(f.order.Uint32(b))
}

// resize returns a slice of length n with any content, in the memory of s if that is enough.
func resize[T byte | int64 | entry](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
