// Package hdf5 reads and writes one table of numbers in an HDF5 file, as The HDF Group's "HDF5 File Format
// Specification" lays it out. It reads what h5py and pandas write by default, and names what else it meets.
package hdf5

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

// Signature begins the superblock.
const Signature = "\x89HDF\r\n\x1a\n"

const (
	// undefined is the address of nothing.
	undefined = math.MaxUint64
	// mostMetadata bounds the bytes that are read apart from the values, and so ends a cycle in a damaged file.
	mostMetadata = 64 << 20
)

var little = binary.LittleEndian

// UnsupportedError names a part of HDF5 that is not read.
type UnsupportedError struct{ Feature string }

func (e *UnsupportedError) Error() string { return "it has " + e.Feature + ", which cannot be read" }

func unsupported(format string, args ...any) error {
	return &UnsupportedError{fmt.Sprintf(format, args...)}
}

// ErrDamaged is wrapped by the errors for a file that breaks the specification.
var ErrDamaged = errors.New("the HDF5 file is damaged")

func damaged(what string) error { return fmt.Errorf("%w: %s", ErrDamaged, what) }

// file is the bytes from the superblock on, to which addresses are relative.
type file struct {
	*io.SectionReader
	metadataRead uint64
}

// openFile reads the superblock, and returns the address of the root group.
func openFile(r io.ReaderAt, size int64) (f *file, root uint64, err error) {
	start := findSuperblock(r, size)
	if start < 0 {
		return nil, 0, errors.New("it is not an HDF5 file")
	}
	f = &file{SectionReader: io.NewSectionReader(r, start, size-start)}
	c := f.at(uint64(len(Signature)), 88)
	version := c.uint(1)
	if version > 3 {
		return nil, 0, unsupported("a superblock of version %d", version)
	} else if version < 2 {
		c.skip(4)
	}
	if offsets, lengths := c.uint(1), c.uint(1); c.err == nil && (offsets != 8 || lengths != 8) {
		return nil, 0, unsupported("addresses of %d bytes and lengths of %d", offsets, lengths)
	}
	c.skip([]uint64{9, 13, 1, 1}[version] + 16)
	end := c.uint(8)
	if version < 2 {
		c.skip(16)
	}
	if root = c.uint(8); c.err == nil && end > uint64(size) {
		return nil, 0, damaged(fmt.Sprintf("it is cut short, at %d of %d bytes", size, end))
	}
	return f, root, c.err
}

// findSuperblock passes over a user block, whose size is a power of two. It returns -1 if there is no superblock.
func findSuperblock(r io.ReaderAt, size int64) int64 {
	head := make([]byte, len(Signature))
	for start := int64(0); start < size; start = max(2*start, 512) {
		if _, err := r.ReadAt(head, start); err == nil && string(head) == Signature {
			return start
		}
	}
	return -1
}

func (f *file) holds(address, length uint64) bool {
	return address <= uint64(f.Size()) && length <= uint64(f.Size())-address
}

// at reads a piece of metadata.
func (f *file) at(address, length uint64) *cursor {
	if !f.holds(address, length) {
		return &cursor{err: damaged("it is cut short, or an address is wrong")}
	}
	if f.metadataRead += length + 64; f.metadataRead > mostMetadata {
		return &cursor{err: damaged("its structure has no end")}
	}
	c := &cursor{rest: make([]byte, length)}
	if length > 0 {
		_, c.err = f.ReadAt(c.rest, int64(address))
	}
	return c
}

// cursor reads fields one after another. After the first error they are all zero.
type cursor struct {
	rest []byte
	err  error
}

func (c *cursor) fail(err error) {
	if c.err == nil {
		c.err = err
	}
}

func (c *cursor) bytes(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.fail(damaged("a structure is shorter than its content"))
	}
	if c.err != nil {
		return nil
	}
	taken := c.rest[:n]
	c.rest = c.rest[n:]
	return taken
}

func (c *cursor) skip(n uint64) { c.bytes(n) }

// skipIf passes over a field that is there only if a flag is set.
func (c *cursor) skipIf(flag, n uint64) {
	if flag != 0 {
		c.skip(n)
	}
}

func (c *cursor) uint(size uint64) uint64 {
	var word [8]byte
	copy(word[:], c.bytes(size))
	return little.Uint64(word[:])
}

func (c *cursor) expect(signature string) {
	if string(c.bytes(uint64(len(signature)))) != signature {
		c.fail(damaged(fmt.Sprintf("no %.4s is where one should be", signature)))
	}
}

// name reads text that ends in a zero and is padded to a multiple of some bytes.
func (c *cursor) name(multiple int) string {
	name, _, _ := bytes.Cut(c.rest, []byte{0})
	c.skip(uint64(len(name)/multiple+1) * uint64(multiple))
	return string(name)
}
