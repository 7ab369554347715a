package hdf5

import (
	"fmt"
	"math"
	"math/bits"
)

// Kind is how the bits of a number are read.
type Kind byte

// The kinds have NumPy's letters.
const (
	Unsigned Kind = 'u'
	Signed   Kind = 'i'
	Float    Kind = 'f'
	// text is of a fixed length. It serves only for the names of pandas' columns.
	text Kind = 'S'
)

// Type is a kind of number and its size in bytes.
type Type struct {
	Kind Kind
	Size int
}

func (t Type) String() string { return fmt.Sprintf("%c%d", t.Kind, t.Size) }

// Column is a name and the type of its values.
type Column struct {
	Name string
	Type Type
}

// field is a column and its place in a record.
type field struct {
	Column
	offset    int
	bigEndian bool
}

// The classes of datatypes that are read.
const (
	integerClass  = 0
	floatClass    = 1
	stringClass   = 3
	bitfieldClass = 4
	compoundClass = 6
	enumClass     = 8
)

var otherClasses = map[uint64]string{2: "times", 5: "opaque values", 6: "records", 7: "references", 9: "text or lists of any length", 10: "arrays", 11: "complex numbers"}

// floatLayouts are the properties of IEEE 754's numbers, by size: the first bit and the number of bits, the place and size of
// the exponent and of the mantissa, and the exponent's bias.
var floatLayouts = map[int]string{
	2: "\x00\x00\x10\x00\x0a\x05\x00\x0a\x0f\x00\x00\x00",
	4: "\x00\x00\x20\x00\x17\x08\x00\x17\x7f\x00\x00\x00",
	8: "\x00\x00\x40\x00\x34\x0b\x00\x34\xff\x03\x00\x00",
}

// datatypeHead begins every datatype.
type datatypeHead struct{ class, version, flags, size uint64 }

func readHead(c *cursor) datatypeHead {
	first := c.uint(1)
	return datatypeHead{class: first & 15, version: first >> 4, flags: c.uint(3), size: c.uint(4)}
}

// namePadding is the multiple of bytes that the names of members take.
func (h datatypeHead) namePadding() int {
	if h.version < 3 {
		return 8
	}
	return 1
}

// readDatatype returns the members of a compound type, or one field without a name, and the size of an element.
func readDatatype(c *cursor) (fields []field, size uint64) {
	h := readHead(c)
	if h.class != compoundClass {
		return []field{readScalar(c, h, "")}, h.size
	}
	for n := h.flags & 0xffff; n > 0 && c.err == nil; n-- {
		name, offsetSize := c.name(h.namePadding()), uint64(4)
		if h.version >= 3 {
			offsetSize = uint64(bits.Len64(h.size)+7) / 8
		}
		offset := c.uint(offsetSize)
		if h.version == 1 {
			if dimensions := c.uint(1); dimensions > 0 {
				c.fail(unsupported("a column %q of arrays", name))
			}
			c.skip(27)
		}
		f := readScalar(c, readHead(c), name)
		if f.offset = int(offset); offset+uint64(f.Type.Size) > h.size {
			c.fail(damaged("a column lies outside its row"))
		}
		fields = append(fields, f)
	}
	return fields, h.size
}

func readScalar(c *cursor, h datatypeHead, name string) field {
	f := field{Column: Column{name, Type{Unsigned, int(h.size)}}, bigEndian: h.flags&1 != 0}
	refuse := func(what string) {
		if name == "" {
			c.fail(unsupported("a column of %s", what))
		}
		c.fail(unsupported("a column %q of %s", name, what))
	}
	switch h.class {
	case integerClass, bitfieldClass:
		if first, count := c.uint(2), c.uint(2); first != 0 || count != 8*h.size || h.size > 8 || bits.OnesCount64(h.size) != 1 {
			refuse(fmt.Sprintf("integers of %d bits", count))
		}
		if h.class == integerClass && h.flags&8 != 0 {
			f.Type.Kind = Signed
		}
	case floatClass:
		const vaxOrder = 0x40
		if f.Type.Kind = Float; string(c.bytes(12)) != floatLayouts[f.Type.Size] || h.flags&vaxOrder != 0 {
			refuse(fmt.Sprintf("unusual floats of %d bytes", h.size))
		}
	case stringClass:
		if f.Type.Kind = text; name != "" {
			refuse("text")
		}
	case enumClass: // as h5py writes true and false
		base := readHead(c)
		if base.class != integerClass {
			c.fail(damaged("an enumeration is not of integers"))
			break
		}
		f = readScalar(c, base, name)
		for range h.flags & 0xffff {
			c.name(h.namePadding())
		}
		c.skip((h.flags & 0xffff) * base.size)
	default:
		if what, known := otherClasses[h.class]; known {
			refuse(what)
		}
		refuse(fmt.Sprintf("datatype class %d", h.class))
	}
	return f
}

// largestExact is where a float64 begins to skip integers.
const largestExact = 1 << 53

// value decodes the field of a record. It reports whether a float64 holds it exactly.
func (f *field) value(record []byte) (_ float64, exact bool) {
	b, unused := record[f.offset:], 64-8*f.Type.Size
	var word uint64
	switch f.Type.Size {
	case 1:
		word = uint64(b[0])
	case 2:
		word = uint64(little.Uint16(b))
	case 4:
		word = uint64(little.Uint32(b))
	default:
		word = little.Uint64(b)
	}
	if f.bigEndian {
		word = bits.ReverseBytes64(word) >> unused
	}
	switch {
	case f.Type.Kind == Unsigned:
		return float64(word), word <= largestExact
	case f.Type.Kind == Signed:
		n := int64(word<<unused) >> unused
		return float64(n), -largestExact <= n && n <= largestExact
	case f.Type.Size == 2:
		return halfFloat(word), true
	case f.Type.Size == 4:
		return float64(math.Float32frombits(uint32(word))), true
	}
	return math.Float64frombits(word), true
}

func halfFloat(word uint64) float64 {
	sign, exponent, mantissa := 1-2*float64(word>>15), int(word>>10&31), float64(word&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(mantissa, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+mantissa, exponent-25)
	case mantissa == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}
