package table

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/locs"
)

// Header is the first line of the localization table. Other programs' importers rely on it.
const Header = "id,frame,x [nm],y [nm],sigma [nm],intensity [photon],offset [photon],bkgstd [photon],uncertainty_xy [nm]"

// Header3D takes its place in a 3-D run.
const Header3D = "id,frame,x [nm],y [nm],z [nm],sigma [nm],intensity [photon],offset [photon],bkgstd [photon],uncertainty_xy [nm],uncertainty_z [nm]"

// ExtraColumn is one that a step adds to a table.
type ExtraColumn struct {
	Name  string
	Value func(Row) float64
	// Exact has CSV hold every digit of the values.
	Exact bool
}

// Writer writes the localization table, and numbers its rows from 1.
type Writer struct {
	output  *bufio.Writer
	line    []byte
	rows    int64
	columns []string
	extras  []ExtraColumn
	// rounded and further hold the current row's values.
	rounded, further []float64
	// parquet is nil unless AlsoParquet was called.
	parquet *parquetWriter
	hasZ    bool
}

// A cell must hold a number, and other programs take an uncertainty of 0 for a perfect one. So an unknown one is written as
// one of these, in nm, which fail any useful filter and are read back as unknown.
const (
	UnknownUncertainty  = 99.999
	UnknownZUncertainty = 999.999
)

func statedUncertainty(nm float64) float64 { return cmp.Or(nm, UnknownUncertainty) }

func statedZUncertainty(nm float64) float64 { return cmp.Or(nm, UnknownZUncertainty) }

// NewWriter starts a table. The columns that steps have added follow the usual ones, and then those of the rows' Extra.
func NewWriter(w io.Writer, hasZ bool, extras []ExtraColumn, further []string) *Writer {
	columns := strings.Split(Header, ",")
	if hasZ {
		columns = strings.Split(Header3D, ",")
	}
	for _, extra := range extras {
		columns = append(columns, extra.Name)
	}
	output, columns := bufio.NewWriterSize(w, 64<<10), withFurther(columns, further)
	fmt.Fprintln(output, strings.Join(columns, ",")) // an error comes again with Flush
	return &Writer{output: output, columns: columns, extras: extras, hasZ: hasZ}
}

// Write adds a row. It rounds the values, and refuses one that is not finite, except in the further columns.
func (w *Writer) Write(row Row) error {
	w.rows++
	line := strconv.AppendInt(w.line[:0], w.rows, 10)
	line = strconv.AppendInt(append(line, ','), int64(row.Frame), 10)
	rounded := append(w.rounded[:0], row.X, row.Y, row.Sigma, row.Photons, row.Background, row.BackgroundStd, statedUncertainty(row.Uncertainty))
	if w.hasZ {
		rounded = append(slices.Insert(rounded, 2, row.Z), statedZUncertainty(row.ZUncertainty))
	}
	usual := len(rounded)
	for _, extra := range w.extras {
		rounded = append(rounded, extra.Value(row))
	}
	for i, v := range rounded {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("a localization of frame %d has the value %v, which a table cannot hold", row.Frame, v)
		}
		if line = append(line, ','); i >= usual && w.extras[i-usual].Exact {
			line = strconv.AppendFloat(line, v, 'f', -1, 64)
		} else {
			line = appendDecimal(line, v)
		}
	}
	w.further = locs.Unpack(w.further[:0], row.Extra)
	for i, v := range w.further {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			w.further[i] = locs.NoValue
		}
		line = appendExact(append(line, ','), w.further[i])
	}
	w.line, w.rounded = append(line, '\n'), rounded
	if _, err := w.output.Write(w.line); err != nil || w.parquet == nil {
		return err
	}
	return w.parquet.write(w.rows, row.Frame, rounded, w.further)
}

// appendExact writes the shortest decimal that gives the value again, in single precision if that holds it.
func appendExact(b []byte, v float64) []byte {
	switch {
	case v == math.Trunc(v) && math.Abs(v) < largeValue:
		return strconv.AppendInt(b, int64(v), 10)
	case float64(float32(v)) == v && math.Abs(v) < 1e3:
		return strconv.AppendFloat(b, v, 'f', -1, 32)
	}
	return strconv.AppendFloat(b, v, 'f', -1, 64)
}

// Flush ends the table.
func (w *Writer) Flush() error {
	if err := w.output.Flush(); err != nil || w.parquet == nil {
		return err
	}
	return w.parquet.close()
}

// largeValue is where a float64 has no more decimals to write.
const largeValue = 1e15

// decimal rounds the size of a value to digits/one: three decimals, or for a small value four digits.
func decimal(v float64) (digits, one uint64) {
	const finest = 1e15
	size, scale := math.Abs(v), 1000.0
	for size > 0 && size*scale < 1000 && scale < finest {
		scale *= 10
	}
	return uint64(size*scale + 0.5), uint64(scale)
}

// appendDecimal writes a rounded value without an exponent or final zeros.
func appendDecimal(b []byte, v float64) []byte {
	if math.Abs(v) >= largeValue {
		return strconv.AppendFloat(b, v, 'f', 0, 64)
	}
	digits, one := decimal(v)
	if v < 0 && digits > 0 {
		b = append(b, '-')
	}
	b = strconv.AppendUint(b, digits/one, 10)
	if digits%one == 0 {
		return b
	}
	point := len(b)
	b = strconv.AppendUint(b, one+digits%one, 10) // its leading 1 holds the place of the point
	b[point] = '.'
	for b[len(b)-1] == '0' {
		b = b[:len(b)-1]
	}
	return b
}
