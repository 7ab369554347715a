package hdf5

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	_ "github.com/punctum/punctum/internal/seeded"
	"github.com/punctum/punctum/internal/shareddata"
	"github.com/punctum/punctum/internal/testbed"
)

//go:embed testdata/write.py
var writeScript string

func readAll(data []byte) (columns []Column, rows [][]float64, err error) {
	r, err := NewReader(bytes.NewReader(data), int64(len(data)), "locs")
	if err != nil {
		return nil, nil, err
	}
	for {
		row := make([]float64, len(r.Columns))
		if err := r.Read(row); errors.Is(err, io.EOF) {
			return r.Columns, rows, nil
		} else if err != nil {
			return nil, nil, err
		}
		rows = append(rows, row)
	}
}

func writeAll(columns []Column, rows [][]float64) ([]byte, error) {
	var file bytes.Buffer
	w, err := NewWriter(&file, "locs", columns, int64(len(rows)))
	for i := 0; i < len(rows) && err == nil; i++ {
		err = w.Write(rows[i])
	}
	if err == nil {
		err = w.Flush()
	}
	return file.Bytes(), err
}

func load(t testing.TB, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// pythonFiles returns the files of write.py by name.
func pythonFiles(t testing.TB) map[string][]byte {
	dir, files := t.TempDir(), map[string][]byte{}
	testbed.Python(t, writeScript, dir)
	paths, _ := filepath.Glob(filepath.Join(dir, "*.hdf5"))
	for _, path := range paths {
		files[strings.TrimSuffix(filepath.Base(path), ".hdf5")] = load(t, path)
	}
	return files
}

func TestFilesOfH5pyAndPandas(t *testing.T) {
	refusals := map[string]string{
		"pandas-table": "format='table'", "pandas-text": "text or lists", "other-name": `only ["clusters"]`, "lzf": "LZF", "fletcher": "Fletcher32",
		"new-chunks": "libver='latest'", "dense-group": "fractal heap", "matrix": "without names", "cube": "3 dimensions", "text": `"label" of text`,
		"arrays": `"xy" of arrays`, "nested": `"place" of records`, "huge-integer": `2^53 in column "id"`, "unwritten": "never written",
		"holes": "never written", "external": "other files", "link": "a link", "soft-link": "a link", "named-type": "named datatype",
	}
	files := pythonFiles(t)
	if len(files) != len(refusals)+14 {
		t.Errorf("%d files were written", len(files))
	}
	for name, data := range files {
		columns, rows, err := readAll(data)
		if !strings.HasPrefix(name, "read-") {
			if want := refusals[name]; err == nil || want == "" || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: the error is %v, want one with %q", name, err, want)
			}
			continue
		}
		got := fmt.Sprint(columns)
		if err != nil || !strings.HasPrefix(got, "[{frame u4} {x f4} {y f8} {half f2} {group i4} {n i8} {small i1} {a_name_of_many_bytes u2} {flag ") {
			t.Errorf("%s: columns %s, error %v", name, got, err)
		}
		if len(rows) != 300 && name != "read-empty" {
			t.Errorf("%s: %d rows", name, len(rows))
		}
		for i, row := range rows {
			want := []float64{1, -0.25, -0.25, -0.25, -1, -1, -1, 1}
			for k := range want {
				want[k] *= float64(i * (k + 1) % 100)
			}
			if want = append(want, float64(i%2)); !slices.Equal(row, want) {
				t.Fatalf("%s: row %d is %v, want %v", name, i, row, want)
			}
		}
	}

	// A damaged file may be refused or, as its values have no checksum, read. A file that is cut short is refused.
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"read-plain", "read-latest", "read-v108", "read-gzip", "read-pandas", "read-pandas-zlib"} {
		data := files[name]
		for range 400 {
			changed := slices.Clone(data)
			for range 1 + random.IntN(4) {
				changed[random.IntN(min(len(data), 1000<<random.IntN(6)))] = []byte{0, 1, 255, byte(random.Uint32())}[random.IntN(4)]
			}
			_, _, _ = readAll(changed)
		}
		for size := 0; size < len(data); size += 97 {
			if _, _, err := readAll(data[:size]); err == nil {
				t.Fatalf("%s is read from %d of its %d bytes", name, size, len(data))
			}
		}
	}
}

func TestH5pyAndPandasReadWhatIsWritten(t *testing.T) {
	dir := t.TempDir()
	save := func(name string, columns []Column, rows [][]float64) string {
		data, err := writeAll(columns, rows)
		if err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), data, 0o666)); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	columns := []Column{{"frame", Type{Unsigned, 4}}, {"x", Type{Float, 4}}, {"eight by", Type{Float, 8}}, {"größe", Type{Signed, 2}}, {"n", Type{Signed, 8}}}
	got := testbed.Python(t, `
import sys, h5py, pandas
print(pandas.read_hdf(sys.argv[1], key="locs").values.tolist())
for path in sys.argv[1:]:
    with h5py.File(path, "r+") as f:
        f["added"] = [1]
        print(f["locs"].dtype, f["locs"][...].tolist())`,
		save("two.hdf5", columns, [][]float64{{1<<32 - 1, 0.5, 0.1, -32768, -1 << 40}, {0, math.Inf(-1), 1e300, 7, 3}}), save("none.hdf5", columns[:2], nil))
	want := `[[4294967295.0, 0.5, 0.1, -32768.0, -1099511627776.0], [0.0, -inf, 1e+300, 7.0, 3.0]]
[('frame', '<u4'), ('x', '<f4'), ('eight by', '<f8'), ('größe', '<i2'), ('n', '<i8')] [(4294967295, 0.5, 0.1, -32768, -1099511627776), (0, -inf, 1e+300, 7, 3)]
[('frame', '<u4'), ('x', '<f4')] []
`
	if got != want {
		t.Errorf("Python read\n%s, want\n%s", got, want)
	}
}

func TestPicassosFilesAreWrittenAgainWithTheSameValues(t *testing.T) {
	for name, count := range map[string]int{"picasso": 564, "round1": 25880, "round3": 24257} {
		original := load(t, shareddata.Path(t, "data/experiments/"+name+".hdf5"))
		columns, rows, err := readAll(original)
		if err != nil || len(rows) != count || len(columns) != 12 {
			t.Fatalf("%s: %d rows of %v, error %v", name, len(rows), columns, err)
		}
		written, err := writeAll(columns, rows)
		if err != nil || !bytes.HasSuffix(original, written[len(written)-count*48:]) {
			t.Errorf("%s: the values differ; error %v", name, err)
		}
	}
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	types := []Type{{Float, 4}, {Float, 8}, {Signed, 1}, {Signed, 2}, {Signed, 4}, {Signed, 8}, {Unsigned, 1}, {Unsigned, 2}, {Unsigned, 4}, {Unsigned, 8}}
	rapid.Check(t, func(t *rapid.T) {
		var columns []Column
		rows := make([][]float64, rapid.IntRange(0, 5).Draw(t, "rows"))
		for _, name := range rapid.SliceOfNDistinct(rapid.StringMatching(`[^\x00]{1,20}`), 1, 8, rapid.ID).Draw(t, "names") {
			c := Column{name, rapid.SampledFrom(types).Draw(t, "type")}
			columns = append(columns, c)
			for i := range rows {
				v := float64(rapid.Int64Range(-largestExact, largestExact).Filter(func(n int64) bool { return n >= 0 || c.Type.Kind != Unsigned }).Draw(t, "value"))
				for !c.Type.Holds(v) {
					v = math.Trunc(v / 3)
				}
				rows[i] = append(rows[i], float64(float32(v)))
				if c.Type != (Type{Float, 4}) {
					rows[i][len(columns)-1] = v
				}
			}
		}
		data, err := writeAll(columns, rows)
		gotColumns, gotRows, readErr := readAll(data)
		if err != nil || readErr != nil || !slices.Equal(gotColumns, columns) || !slices.EqualFunc(gotRows, rows, slices.Equal) {
			t.Fatalf("%v %v came back as %v %v; errors %v, %v", columns, rows, gotColumns, gotRows, err, readErr)
		}
	})
}

func TestTheWriterRefusesWhatItCannotHold(t *testing.T) {
	byteColumn := []Column{{"n", Type{Unsigned, 1}}}
	for _, v := range []float64{-1, 256, 0.5, math.NaN()} {
		if _, err := writeAll(byteColumn, [][]float64{{v}}); err == nil {
			t.Errorf("%v is written as a byte", v)
		}
	}
	for _, columns := range [][]Column{nil, {{"", Type{Float, 4}}}, {{"x", Type{Float, 2}}}, append(byteColumn, byteColumn...)} {
		if _, err := writeAll(columns, nil); err == nil {
			t.Errorf("the columns %v are written", columns)
		}
	}
	if w, _ := NewWriter(io.Discard, "locs", byteColumn, 1); w.Flush() == nil {
		t.Error("a table ends before its last row")
	}
}

func FuzzReader(f *testing.F) {
	for _, data := range pythonFiles(f) {
		if len(data) < 40000 {
			f.Add(data)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := NewReader(bytes.NewReader(data), int64(len(data)), "locs")
		if err != nil {
			return
		}
		if len(r.Columns) == 0 || r.Rows < 0 {
			t.Fatalf("%d rows of the columns %v", r.Rows, r.Columns)
		}
		row := make([]float64, len(r.Columns))
		for i := 0; i < 1000 && err == nil; i++ {
			err = r.Read(row)
		}
	})
}
