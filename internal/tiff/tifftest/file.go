// Package tifftest builds TIFF files for tests, sound or not. It shares no code with the reader.
package tifftest

import (
	"encoding/binary"
	"slices"
)

// Field is a tag with its values. Of Numbers, Bytes and At, one is used.
type Field struct {
	Tag, Type uint16
	Numbers   []uint64
	Bytes     []byte
	// At is the offset of values that are elsewhere in the file.
	At uint64
	// Count, unless it is 0, replaces the number of values.
	Count uint64
}

// The types of field.
const (
	ascii    = 2
	short    = 3
	long     = 4
	rational = 5
	long8    = 16
)

// Short is a field of 16-bit numbers.
func Short(tag uint16, values ...uint64) Field { return Field{Tag: tag, Type: short, Numbers: values} }

// Long is a field of 32-bit numbers.
func Long(tag uint16, values ...uint64) Field { return Field{Tag: tag, Type: long, Numbers: values} }

// Fraction is a field of one rational number.
func Fraction(tag uint16, numerator, denominator uint64) Field {
	return Field{Tag: tag, Type: rational, Numbers: []uint64{numerator, denominator}, Count: 1}
}

// Text is a field of characters, without a closing NUL.
func Text(tag uint16, text string) Field { return Field{Tag: tag, Type: ascii, Bytes: []byte(text)} }

// Description is the text of the ImageDescription tag.
func Description(text string) Field { return Text(270, text) }

// File is a TIFF that grows at its end. Nothing in it is aligned, and its tags are not sorted.
type File struct {
	// Data is the file from the offset Origin on. Origin is 0 unless a test moves it.
	Data   []byte
	Origin uint64
	// Pointer is the offset of the last pointer to a directory, which is 0 until one is added.
	Pointer uint64

	bigEndian, big bool
}

// New starts a file with its header.
func New(bigEndian, bigTIFF bool) *File {
	f := &File{Data: []byte("II"), bigEndian: bigEndian, big: bigTIFF}
	if bigEndian {
		f.Data = []byte("MM")
	}
	if bigTIFF {
		f.Append(f.Encode(2, 43, 8, 0))
	} else {
		f.Append(f.Encode(2, 42))
	}
	f.Pointer = f.Append(f.Encode(f.word(), 0))
	return f
}

func (f *File) word() int {
	if f.big {
		return 8
	}
	return 4
}

// Encode writes numbers of the given size in the file's byte order.
func (f *File) Encode(size int, values ...uint64) (b []byte) {
	for _, v := range values {
		b = binary.LittleEndian.AppendUint64(b, v)[:len(b)+size]
		if f.bigEndian {
			slices.Reverse(b[len(b)-size:])
		}
	}
	return b
}

// End is the offset of whatever is added next.
func (f *File) End() uint64 { return f.Origin + uint64(len(f.Data)) }

// Append adds bytes and returns their offset.
func (f *File) Append(b []byte) uint64 {
	f.Data = append(f.Data, b...)
	return f.End() - uint64(len(b))
}

// Link sets the last pointer to a directory, if it lies in Data.
func (f *File) Link(offset uint64) {
	if f.Pointer >= f.Origin {
		copy(f.Data[f.Pointer-f.Origin:], f.Encode(f.word(), offset))
	}
}

// AddDirectory adds a directory, with its long values before it, and returns its offset.
func (f *File) AddDirectory(fields ...Field) uint64 {
	table := f.Encode(map[bool]int{false: 2, true: 8}[f.big], uint64(len(fields)))
	for _, field := range fields {
		value, count := field.Bytes, uint64(len(field.Bytes))
		if field.Numbers != nil {
			size := map[uint16]int{short: 2, long: 4, rational: 4, long8: 8}[field.Type]
			value, count = f.Encode(size, field.Numbers...), uint64(len(field.Numbers))
		}
		if field.Count != 0 {
			count = field.Count
		}
		if len(value) > f.word() {
			field.At = f.Append(value)
		}
		if field.At != 0 {
			value = f.Encode(f.word(), field.At)
		}
		table = slices.Concat(table, f.Encode(2, uint64(field.Tag), uint64(field.Type)), f.Encode(f.word(), count),
			value, make([]byte, f.word()-len(value)))
	}
	offset := f.Append(table)
	f.Link(offset)
	f.Pointer = f.Append(f.Encode(f.word(), 0))
	return offset
}

// AddPage adds an image's pixels and then its directory, whose offset it returns. The extra fields
// replace the image's own of the same tags.
func (f *File) AddPage(image Image, extra ...Field) uint64 {
	return f.AddDirectory(Replace(f.AddPixels(image), extra...)...)
}

// Replace puts the extra fields in place of those with the same tags.
func Replace(fields []Field, extra ...Field) []Field {
	return slices.Concat(extra, slices.DeleteFunc(slices.Clone(fields), func(own Field) bool {
		return slices.ContainsFunc(extra, func(e Field) bool { return e.Tag == own.Tag })
	}))
}
