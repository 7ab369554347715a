package table

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"iter"
	"math"
	"os"
	"slices"
)

const (
	// recordSize is a row as it is stored: the frame, the position in float64, the other measures in
	// float32, the detections, the bead flag, and z with its uncertainty in float32. Fingerprints, which databases
	// hold, cover its first digestedSize bytes, or those before zOffset of a bead's, or all if it has a z.
	recordSize, digestedSize, zOffset = 53, 40, 45
	// defaultRunLength keeps a sorter's memory near 30 MB.
	defaultRunLength = 1 << 18
)

// sorter orders rows by frame, however many they are. It sorts them a run at a time, keeps all runs
// but the last in a temporary file, and merges the runs whenever they are read.
type sorter struct {
	// further is the number of float64 values that follow each record.
	runLength, further int
	digest             hash.Hash
	// pending holds records in the order of their arrival, and last the final run.
	pending, last []byte
	// keys holds, for each pending record, its frame above its index.
	keys    []int64
	file    *os.File
	spilled int
}

func (s *sorter) rowSize() int { return recordSize + 8*s.further }

func (s *sorter) runSize() int {
	return cmp.Or(s.runLength, defaultRunLength*recordSize/s.rowSize()) * s.rowSize()
}

func (s *sorter) add(row Row, further []float64) error {
	s.keys = append(s.keys, int64(row.Frame)<<32|int64(len(s.keys)))
	s.pending = appendRecord(s.pending, row)
	for _, v := range further {
		s.pending = binary.LittleEndian.AppendUint64(s.pending, math.Float64bits(v))
	}
	if len(s.pending) < s.runSize() {
		return nil
	}
	s.sortPending()
	if err := s.spill(); err != nil {
		return fmt.Errorf("a large table needs room in the temporary folder: %w; free some, or set TMPDIR to another", err)
	}
	return nil
}

func (s *sorter) spill() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "punctum-table-"); err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // so that not even a kill leaves it; on Windows, close removes it
	}
	s.spilled++
	_, err = s.file.Write(s.last)
	return err
}

// sortPending moves the pending records to last.
func (s *sorter) sortPending() {
	slices.Sort(s.keys)
	s.last = slices.Grow(s.last[:0], len(s.pending))
	for _, key := range s.keys {
		record := s.pending[int(uint32(key))*s.rowSize():][:s.rowSize()]
		s.last = append(s.last, record...)
		switch hasZ, isBead := binary.LittleEndian.Uint32(record[zOffset:]) != 0, record[zOffset-1] != 0; {
		case hasZ:
			record = record[:recordSize]
		case isBead:
			record = record[:zOffset]
		default:
			record = record[:digestedSize]
		}
		s.digest.Write(record)
	}
	s.pending, s.keys = s.pending[:0], s.keys[:0]
}

func (s *sorter) finish() {
	s.sortPending()
	s.pending, s.keys = nil, nil
}

func (s *sorter) close() error {
	if s.file == nil {
		return nil
	}
	err := s.file.Close()
	_ = os.Remove(s.file.Name()) // it is gone already, except on Windows
	s.file = nil
	return err
}

// run is a sorted run that is being read. Its head is the next row, of frame math.MaxInt at the end.
type run struct {
	input  *bufio.Reader
	head   Row
	record []byte
}

func (r *run) advance() error {
	_, err := io.ReadFull(r.input, r.record)
	if errors.Is(err, io.EOF) {
		r.head.Frame = math.MaxInt
		return nil
	} else if err != nil {
		return fmt.Errorf("the temporary copy of a table cannot be read: %w; run the command again", err)
	}
	r.head = decodeRecord((*[recordSize]byte)(r.record))
	return nil
}

// frames merges the runs. It has complete add the further values to each row that has some.
func (s *sorter) frames(complete func(*Row, []float64)) iter.Seq2[Frame, error] {
	return func(yield func(Frame, error) bool) { s.merge(complete, yield) }
}

func (s *sorter) merge(complete func(*Row, []float64), yield func(Frame, error) bool) {
	further := make([]float64, s.further)
	runs := make([]run, s.spilled+1)
	for i := range runs {
		var source io.Reader = bytes.NewReader(s.last)
		if size := int64(s.runSize()); i < s.spilled {
			source = io.NewSectionReader(s.file, int64(i)*size, size)
		}
		runs[i].input, runs[i].record = bufio.NewReaderSize(source, 64<<10), make([]byte, s.rowSize())
		if err := runs[i].advance(); err != nil {
			yield(Frame{}, err)
			return
		}
	}
	var f Frame
	for {
		f.Number, f.Rows = math.MaxInt, f.Rows[:0]
		for i := range runs {
			f.Number = min(f.Number, runs[i].head.Frame)
		}
		if f.Number == math.MaxInt {
			return
		}
		for i := range runs {
			for runs[i].head.Frame == f.Number {
				if f.Rows = append(f.Rows, runs[i].head); s.further > 0 {
					for j := range further {
						further[j] = math.Float64frombits(binary.LittleEndian.Uint64(runs[i].record[recordSize+8*j:]))
					}
					complete(&f.Rows[len(f.Rows)-1], further)
				}
				if err := runs[i].advance(); err != nil {
					yield(Frame{}, err)
					return
				}
			}
		}
		if !yield(f, nil) {
			return
		}
	}
}

func appendRecord(b []byte, row Row) []byte {
	b = binary.LittleEndian.AppendUint32(b, uint32(row.Frame))
	b = binary.LittleEndian.AppendUint64(b, math.Float64bits(row.X))
	b = binary.LittleEndian.AppendUint64(b, math.Float64bits(row.Y))
	for _, v := range [...]float64{row.Sigma, row.Photons, row.Background, row.BackgroundStd, row.Uncertainty} {
		b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(v)))
	}
	b = binary.LittleEndian.AppendUint32(b, uint32(row.Detections))
	if b = append(b, 0); row.Bead != 0 {
		b[len(b)-1] = 1
	}
	b = binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(row.Z)))
	return binary.LittleEndian.AppendUint32(b, math.Float32bits(float32(row.ZUncertainty)))
}

func decodeRecord(b *[recordSize]byte) Row {
	wide := func(at int) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(b[at:])) }
	narrow := func(at int) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(b[at:]))) }
	whole := func(at int) int { return int(int32(binary.LittleEndian.Uint32(b[at:]))) }
	return Row{
		Frame: whole(0), X: wide(4), Y: wide(12), Sigma: narrow(20), Photons: narrow(24), Background: narrow(28), BackgroundStd: narrow(32), Uncertainty: narrow(36),
		Z: narrow(zOffset), ZUncertainty: narrow(zOffset + 4), Detections: whole(40), Bead: int(b[44]),
	}
}
