package table

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress/zstd"
)

// Rows are handed to the library in batches. It holds a group of them in memory.
const (
	parquetBatchRows = 1024
	parquetGroupRows = 1 << 19
)

// wholeColumns hold integers.
var wholeColumns = []string{"id", "frame", "detections"}

// parquetWriter writes the rows of a Writer as Parquet.
type parquetWriter struct {
	file  *parquet.GenericWriter[any]
	whole []bool
	// batch holds the values of the rows that are not yet handed over, one row after the other.
	batch []parquet.Value
}

// AlsoParquet writes the table to out too, with the same columns and values. It comes before the first row.
// The file's metadata get the given entries, and the units. With inCounts, photons are really counts.
func (w *Writer) AlsoParquet(out io.Writer, metadata map[string]string, inCounts bool) {
	p, units := &parquetWriter{}, map[string]string{}
	// The library keeps the order of columns only if they are the fields of a struct.
	var fields []reflect.StructField
	for i, name := range w.columns {
		if _, unit, ok := strings.Cut(strings.TrimSuffix(name, "]"), " ["); ok && inCounts && unit == "photon" {
			units[name] = "count"
		} else if ok {
			units[name] = unit
		}
		kind := reflect.TypeFor[float64]()
		if p.whole = append(p.whole, slices.Contains(wholeColumns, name)); p.whole[i] {
			kind = reflect.TypeFor[int64]()
		}
		fields = append(fields, reflect.StructField{Name: fmt.Sprint("Column", i), Type: kind, Tag: reflect.StructTag(fmt.Sprintf("parquet:%q", name))})
	}
	schema := parquet.NewSchema("localizations", parquet.SchemaOf(reflect.New(reflect.StructOf(fields)).Interface()))
	p.file = parquet.NewGenericWriter[any](out, schema, parquet.Compression(&zstd.Codec{Level: zstd.SpeedFastest}), parquet.MaxRowsPerRowGroup(parquetGroupRows))
	encoded, _ := json.Marshal(units) // strings always encode
	p.file.SetKeyValueMetadata("punctum.units", string(encoded))
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		p.file.SetKeyValueMetadata(key, metadata[key])
	}
	w.parquet = p
}

// write rounds as the CSV does, so that both give the same results.
func (p *parquetWriter) write(id int64, frame int, rounded, further []float64) error {
	p.add(float64(id))
	p.add(float64(frame))
	for _, v := range rounded {
		if math.Abs(v) < largeValue {
			digits, one := decimal(v)
			v = math.Copysign(float64(digits)/float64(one), v)
		}
		p.add(v)
	}
	for _, v := range further {
		p.add(v)
	}
	if len(p.batch) < parquetBatchRows*len(p.whole) {
		return nil
	}
	return p.flush()
}

// add appends the next column's value.
func (p *parquetWriter) add(v float64) {
	column, value := len(p.batch)%len(p.whole), parquet.DoubleValue(v)
	if p.whole[column] {
		value = parquet.Int64Value(int64(v))
	}
	p.batch = append(p.batch, value.Level(0, 0, column))
}

func (p *parquetWriter) flush() error {
	rows := make([]parquet.Row, 0, parquetBatchRows)
	for row := range slices.Chunk(p.batch, len(p.whole)) {
		rows = append(rows, row)
	}
	p.batch = p.batch[:0]
	_, err := p.file.WriteRows(rows)
	return err
}

func (p *parquetWriter) close() error {
	if err := p.flush(); err != nil {
		return err
	}
	return p.file.Close()
}
