package hdf5

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
)

// Reader reads the rows of a table in order.
type Reader struct {
	Columns []Column
	Rows    int64

	parts []part
	read  int64
}

// part is a dataset that holds some of the columns.
type part struct {
	values *bufio.Reader
	record []byte
	fields []field
	// columns has the index of each field's column.
	columns []int
}

// MissingError says that a file has no table of the wanted name.
type MissingError struct {
	Name string
	// Others are the names that it has.
	Others []string
}

func (e *MissingError) Error() string {
	return fmt.Sprintf("it has no table named %q, only %.60q", e.Name, e.Others[:min(len(e.Others), 8)])
}

// NewReader opens the table of a name at the top of a file: a list of records, or a data frame in pandas' fixed format.
func NewReader(source io.ReaderAt, size int64, name string) (*Reader, error) {
	f, root, err := openFile(source, size)
	if err != nil {
		return nil, err
	}
	top, err := f.object(root)
	if err != nil {
		return nil, err
	}
	links, err := f.links(top)
	if err != nil {
		return nil, err
	}
	address, found := links[name]
	if !found {
		return nil, &MissingError{name, slices.Sorted(maps.Keys(links))}
	}
	o, err := f.object(address)
	if err != nil {
		return nil, err
	}
	if o.message(layoutMessage) == nil {
		return f.dataFrame(o)
	}
	d, err := f.dataset(o)
	if err != nil {
		return nil, err
	}
	if d.rank != 1 || len(d.fields) == 0 || slices.ContainsFunc(d.fields, func(f field) bool { return f.Name == "" }) {
		return nil, unsupported("an array without names for its columns")
	}
	r, p := &Reader{Rows: int64(d.rows)}, newPart(d)
	for i, field := range d.fields {
		r.Columns, p.columns = append(r.Columns, field.Column), append(p.columns, i)
	}
	p.fields = d.fields
	r.parts = []part{p}
	return r, nil
}

func newPart(d *dataset) part {
	return part{values: bufio.NewReaderSize(d.values, 64<<10), record: make([]byte, d.rowSize())}
}

// dataFrame reads a group in which axis0 names the columns. Those of one type are a matrix blockN_values,
// and blockN_items names them.
func (f *file) dataFrame(group object) (*Reader, error) {
	links, err := f.links(group)
	if err != nil {
		return nil, err
	}
	if _, found := links["table"]; found {
		return nil, unsupported("a data frame in pandas' format='table'")
	}
	names, err := f.names(links, "axis0")
	if err != nil {
		return nil, err
	}
	r, left := &Reader{Columns: make([]Column, len(names))}, map[string]int{}
	for i, name := range names {
		left[name] = i
	}
	for block, found := 0, 0; found < len(names); block++ {
		items, err := f.names(links, fmt.Sprintf("block%d_items", block))
		if err != nil {
			return nil, err
		}
		d, err := f.member(links, fmt.Sprintf("block%d_values", block))
		if err != nil {
			return nil, err
		}
		if d.fields[0].Type.Kind == text || d.rank != 2 || d.width != uint64(len(items)) || block > 0 && int64(d.rows) != r.Rows {
			return nil, unsupported("a data frame that is empty, or whose columns %.60q are not plain numbers", items)
		}
		p := newPart(d)
		for i, name := range items {
			column, ok := left[name]
			if delete(left, name); !ok {
				return nil, unsupported("a data frame that names column %q twice", name)
			}
			field := d.fields[0]
			field.Name, field.offset = name, i*int(d.elementSize)
			r.Columns[column], p.fields, p.columns = field.Column, append(p.fields, field), append(p.columns, column)
		}
		r.Rows, r.parts, found = int64(d.rows), append(r.parts, p), found+len(items)
	}
	return r, nil
}

// member opens one of a data frame's datasets, whose elements are not records.
func (f *file) member(links map[string]uint64, name string) (*dataset, error) {
	address, found := links[name]
	if !found {
		return nil, unsupported("a group without %s in place of a table", name)
	}
	o, err := f.object(address)
	if err != nil {
		return nil, err
	}
	d, err := f.dataset(o)
	if err == nil && (len(d.fields) != 1 || d.fields[0].Name != "" || uint64(d.fields[0].Type.Size) != d.elementSize) {
		return nil, unsupported("a data frame whose %s holds records", name)
	}
	return d, err
}

func (f *file) names(links map[string]uint64, name string) (names []string, err error) {
	d, err := f.member(links, name)
	if err != nil {
		return nil, err
	}
	if d.fields[0].Type.Kind != text || d.rows == 0 || d.rows*d.rowSize() > longestRow {
		return nil, unsupported("a data frame whose columns have no names")
	}
	data := make([]byte, d.rows*d.rowSize())
	if _, err := io.ReadFull(d.values, data); err != nil {
		return nil, err
	}
	for padded := range slices.Chunk(data, int(d.rowSize())) {
		names = append(names, string(bytes.TrimRight(padded, "\x00")))
	}
	return names, nil
}

// Read fills values, one for each column, with the next row. After the last it returns io.EOF.
func (r *Reader) Read(values []float64) error {
	if r.read == r.Rows {
		return io.EOF
	}
	r.read++
	for _, p := range r.parts {
		if _, err := io.ReadFull(p.values, p.record); err != nil {
			return fmt.Errorf("row %d cannot be read: %v", r.read, err) //nolint:errorlint // an io.EOF here is not the table's end
		}
		for i, column := range p.columns {
			var exact bool
			if values[column], exact = p.fields[i].value(p.record); !exact {
				return unsupported("an integer beyond 2^53 in column %q", p.fields[i].Name)
			}
		}
	}
	return nil
}
