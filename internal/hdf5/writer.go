package hdf5

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"
	"strings"
)

// Writer writes a file that holds one uncompressed list of records, in the oldest form, which every version
// of the HDF5 library reads.
type Writer struct {
	output  *bufio.Writer
	columns []Column
	record  []byte
	left    int64
}

// NewWriter begins a file with a table of the given name. Exactly so many rows must follow, and then Flush.
// A column is of integers, or of floats of 4 or 8 bytes.
func NewWriter(out io.Writer, name string, columns []Column, rows int64) (*Writer, error) {
	datatype, size, err := compoundType(columns)
	if err != nil {
		return nil, err
	}
	w := &Writer{output: bufio.NewWriterSize(out, 64<<10), columns: columns, left: rows}
	_, err = w.output.Write(opening(name, datatype, uint64(rows), size))
	return w, err
}

// encoder appends little-endian fields.
type encoder []byte

func (e encoder) text(s string) encoder { return append(e, s...) }

func (e encoder) uints(size int, values ...uint64) encoder {
	for _, v := range values {
		e = little.AppendUint64(e, v)[:len(e)+size]
	}
	return e
}

// padded adds zeros up to a multiple of some bytes.
func (e encoder) padded(multiple int) encoder {
	return append(e, make([]byte, (multiple-len(e)%multiple)%multiple)...)
}

func (e encoder) message(kind uint64, content encoder) encoder {
	content = content.padded(8)
	return append(e.uints(2, kind, uint64(len(content)), 0, 0), content...)
}

func objectHeader(count uint64, messages encoder) encoder {
	const version, references = 1, 1
	return append(encoder{}.uints(2, version, count).uints(4, references, uint64(len(messages)), 0), messages...)
}

func compoundType(columns []Column) (_ encoder, size uint64, _ error) {
	const version = 1 << 4
	var members encoder
	for i, c := range columns {
		if c.Name == "" || strings.Contains(c.Name, "\x00") || slices.ContainsFunc(columns[:i], func(other Column) bool { return other.Name == c.Name }) {
			return nil, 0, fmt.Errorf("an HDF5 table cannot have a column, or a second one, named %q", c.Name)
		}
		width := uint64(c.Type.Size)
		members = append(members, encoder(c.Name+"\x00").padded(8)...).uints(4, size).uints(4, 0, 0, 0, 0, 0, 0, 0)
		const isSigned, impliedLeadingOne = 0x08, 0x20
		switch isInteger := width <= 8 && bits.OnesCount64(width) == 1; {
		case c.Type.Kind == Float && (width == 4 || width == 8):
			members = members.uints(1, version|floatClass, impliedLeadingOne, 8*width-1, 0).uints(4, width).text(floatLayouts[c.Type.Size])
		case c.Type.Kind == Signed && isInteger:
			members = members.uints(1, version|integerClass, isSigned, 0, 0).uints(4, width).uints(2, 0, 8*width)
		case c.Type.Kind == Unsigned && isInteger:
			members = members.uints(1, version|integerClass, 0, 0, 0).uints(4, width).uints(2, 0, 8*width)
		default:
			return nil, 0, fmt.Errorf("column %q is of the type %s, which cannot be written", c.Name, c.Type)
		}
		size += width
	}
	if len(columns) == 0 || len(members) > math.MaxUint16-16 {
		return nil, 0, fmt.Errorf("an HDF5 table cannot have these %d columns", len(columns))
	}
	return append(encoder{version | compoundClass}.uints(3, uint64(len(columns))).uints(4, size), members...), size, nil
}

// opening is all that comes before the values: the superblock, the root group with its B-tree, symbol table
// and heap, and the header of the dataset.
func opening(name string, datatype encoder, rows, rowSize uint64) encoder {
	// The library reads a node at its full size, which these two numbers give.
	const leafK, internalK = 4, 16
	const treeSize, symbolsSize = 24 + 8*(4*internalK+1), 8 + 2*leafK*symbolSize
	const root = 96
	const tree = root + 40
	const symbols = tree + treeSize
	const heap = symbols + symbolsSize
	// The heap begins with the empty name.
	const nameOffset, heapHead, noFreeBlock = 8, 32, 1
	names := make(encoder, nameOffset).text(name + "\x00").padded(8)
	table := heap + heapHead + uint64(len(names))
	header := func(values uint64) encoder {
		const version3, contiguous, allocatedLate, neverFilled = 3, 1, 2, 1
		return objectHeader(4, encoder{}.
			message(dataspaceMessage, encoder{1, 1}.padded(8).uints(8, rows)).
			message(datatypeMessage, datatype).
			message(fillValueMessage, encoder{2, allocatedLate, neverFilled, 0}).
			message(layoutMessage, encoder{version3, contiguous}.uints(8, values, rows*rowSize)))
	}
	values := table + uint64(len(header(0)))
	end := values + rows*rowSize
	if rows == 0 {
		values = undefined
	}
	const cachesGroup = 1
	return slices.Concat(
		encoder(Signature).uints(1, 0, 0, 0, 0, 0, 8, 8, 0).uints(2, leafK, internalK, 0, 0).uints(8, 0, undefined, end, undefined),
		encoder{}.uints(8, 0, root, cachesGroup, tree, heap),
		objectHeader(1, encoder{}.message(symbolTableMessage, encoder{}.uints(8, tree, heap))),
		encoder("TREE").uints(2, 0, 1).uints(8, undefined, undefined, 0, symbols, nameOffset).padded(treeSize),
		encoder("SNOD").uints(2, 1, 1).uints(8, nameOffset, table).padded(symbolsSize),
		encoder("HEAP").padded(8).uints(8, uint64(len(names)), noFreeBlock, heap+heapHead), names,
		header(values),
	)
}

// Holds says whether a value is one of the type's. A float of 4 bytes holds any, rounded.
func (t Type) Holds(v float64) bool {
	low, end := 0.0, 2*float64(uint64(1)<<(8*t.Size-1))
	if t.Kind == Signed {
		low, end = -end/2, end/2
	}
	return t.Kind == Float || v >= low && v < end && v == math.Trunc(v)
}

// Write adds a row. It refuses a value that its column does not hold.
func (w *Writer) Write(values []float64) error {
	record := encoder(w.record[:0])
	for i, c := range w.columns {
		var word uint64
		switch v := values[i]; {
		case c.Type == Type{Float, 4}:
			word = uint64(math.Float32bits(float32(v)))
		case c.Type.Kind == Float:
			word = math.Float64bits(v)
		case !c.Type.Holds(v):
			return fmt.Errorf("column %q, of the type %s, cannot hold %v", c.Name, c.Type, v)
		case v < 0:
			word = uint64(int64(v))
		default:
			word = uint64(v)
		}
		record = record.uints(c.Type.Size, word)
	}
	w.record, w.left = record, w.left-1
	_, err := w.output.Write(record)
	return err
}

// Flush ends the file.
func (w *Writer) Flush() error {
	if w.left != 0 {
		return fmt.Errorf("an HDF5 table is %d rows short of what its header says", w.left)
	}
	return w.output.Flush()
}
