package format

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/punctum/punctum/internal/stack/codec"
)

// File is an open file that checks every offset and length before it gives them memory. It is not safe
// for concurrent use.
type File struct {
	io.ReaderAt
	io.Closer
	Size int64

	stored, expanded []byte
}

// OpenFile opens an ordinary file.
func OpenFile(path string) (*File, error) {
	handle, size, err := OpenRegular(path)
	if err != nil {
		return nil, err
	}
	return &File{ReaderAt: handle, Closer: handle, Size: size}, nil
}

// Holds reports whether a range of bytes lies inside the file.
func (f *File) Holds(offset, length int64) bool {
	return offset >= 0 && length >= 0 && length <= f.Size && offset <= f.Size-length
}

// IsBlank reports whether a range of the file holds only zeros. Of a long range it reads the last 16 MiB.
func (f *File) IsBlank(offset, length int64) bool {
	const longest = 16 << 20
	var page, zeros [4096]byte
	for end, start := offset+length, offset+max(0, length-longest); end > start; end -= int64(len(page)) {
		n := min(end-start, int64(len(page)))
		if _, err := f.ReadAt(page[:n], end-n); err != nil || !bytes.Equal(page[:n], zeros[:n]) {
			return false
		}
	}
	return true
}

// EndsUnwritten reports whether some data end in zeros, and more zeros follow where the next header should. A
// writer that sets room aside leaves that when it stops within them.
func (f *File) EndsUnwritten(end int64) bool {
	const before, after = 32, 1 << 20
	return f.Size > end && f.IsBlank(end-before, before+min(after, f.Size-end))
}

func (f *File) outside(offset, length int64) error {
	return Damaged("%d bytes at byte %d lie outside the file, which has %d", length, offset, f.Size)
}

// ReadAt fills all of b.
func (f *File) ReadAt(b []byte, offset int64) (int, error) {
	if !f.Holds(offset, int64(len(b))) {
		return 0, f.outside(offset, int64(len(b)))
	}
	n, err := f.ReaderAt.ReadAt(b, offset)
	if errors.Is(err, io.EOF) {
		err = ErrChanged
	}
	return n, err
}

// Bytes reads a header or metadata into new memory.
func (f *File) Bytes(offset, length int64) ([]byte, error) {
	return f.readInto(nil, offset, length, MaxMetadata)
}

// Stored reads pixels as they are stored, into memory that the next call reuses.
func (f *File) Stored(offset, length int64) (_ []byte, err error) {
	f.stored, err = f.readInto(f.stored, offset, length, codec.MaxExpanded)
	return f.stored, err
}

func (f *File) readInto(b []byte, offset, length, limit int64) ([]byte, error) {
	if !f.Holds(offset, length) {
		return nil, f.outside(offset, length)
	}
	if length > limit {
		return nil, Damaged("%d bytes in one piece are past the limit of %d MiB", length, limit>>20)
	}
	b = slices.Grow(b[:0], int(length))[:length]
	_, err := f.ReadAt(b, offset)
	return b, err
}

// Expand reads and expands compressed pixels, into memory that the next call reuses.
func (f *File) Expand(c *codec.Codec, offset, length, expanded int64) ([]byte, error) {
	stored, err := f.Stored(offset, length)
	if err == nil {
		f.expanded, err = Expand(c, f.expanded, stored, expanded)
	}
	return f.expanded, err
}

// Expand expands data that must come to the given length, in the spent memory if that is large enough.
func Expand(c *codec.Codec, spent, stored []byte, length int64) ([]byte, error) {
	if !c.CanReach(int64(len(stored)), length) {
		return nil, Damaged("%d bytes of %s data cannot hold the %d that the metadata say", len(stored), c.Name, length)
	}
	expanded := slices.Grow(spent[:0], int(length))[:length]
	if err := c.Expand(expanded, stored); err != nil {
		return nil, Damaged("its %s data cannot be expanded (%v)", c.Name, err)
	}
	return expanded, nil
}
