package table

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/punctum/punctum/internal/locs"
)

func TestParquetHoldsWhatTheCSVHolds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	value := func() float64 { return random.NormFloat64() * math.Pow(10, float64(random.IntN(14)-6)) }
	for _, count := range []int{0, 1, parquetBatchRows, 2*parquetBatchRows + 3} {
		var text, binary bytes.Buffer
		w := NewWriter(&text, count%2 == 1, []ExtraColumn{{Name: "detections", Value: func(m Row) float64 { return float64(m.Frame % 5) }}}, []string{"share"})
		w.AlsoParquet(&binary, map[string]string{"note": "µ"}, true)
		var err error
		for i := range count {
			err = errors.Join(err, w.Write(Row{Frame: 1 + i/7, X: value(), Y: value(), Z: value(), Photons: value(), Uncertainty: value(), Extra: locs.Pack([]float64{value()})}))
		}
		if err := errors.Join(err, w.Flush()); err != nil {
			t.Fatal(err)
		}
		file, err := parquet.OpenFile(bytes.NewReader(binary.Bytes()), int64(binary.Len()))
		if err != nil {
			t.Fatal(err)
		}
		units, _ := file.Lookup("punctum.units")
		if note, _ := file.Lookup("note"); note != "µ" || !strings.Contains(units, `"x [nm]":"nm"`) || !strings.Contains(units, `"offset [photon]":"count"`) {
			t.Errorf("the note is %q and the units are %s", note, units)
		}
		compareWithCSV(t, file, strings.Split(strings.TrimSpace(text.String()), "\n"))
	}
}

func compareWithCSV(t *testing.T, file *parquet.File, lines []string) {
	var names []string
	for _, field := range file.Schema().Fields() {
		names = append(names, field.Name())
	}
	rows := make([]parquet.Row, len(lines))
	n, err := parquet.NewReader(file).ReadRows(rows)
	if strings.Join(names, ",") != lines[0] || n != len(lines)-1 || err != nil && !errors.Is(err, io.EOF) {
		t.Fatalf("got %d rows of %q (%v), want %d of %s", n, names, err, len(lines)-1, lines[0])
	}
	for i, line := range lines[1:] {
		for k, cell := range strings.Split(line, ",") {
			want, _ := strconv.ParseFloat(cell, 64)
			if v := rows[i][k]; v.Kind() == parquet.Int64 && v.String() != cell || v.Kind() != parquet.Int64 && v.Double() != want {
				t.Fatalf("%s in row %d is %v, want %s", names[k], i+1, v, cell)
			}
		}
	}
}

// BenchmarkParquet sets a table of 100,000 rows beside the same with its Parquet copy.
func BenchmarkParquet(b *testing.B) {
	for _, formats := range []string{"CSV", "CSV and Parquet"} {
		b.Run(formats, func(b *testing.B) {
			r := rand.New(rand.NewPCG(1, 1)).Float64
			for b.Loop() {
				w := NewWriter(io.Discard, false, nil, nil)
				if formats != "CSV" {
					w.AlsoParquet(io.Discard, nil, false)
				}
				for i := range 100_000 { // an error comes again with Flush
					_ = w.Write(Row{Frame: i / 100, X: 5e4 * r(), Y: 5e4 * r(), Sigma: 150 * r(), Photons: 5e3 * r(), Background: 50 * r(), Uncertainty: 20 * r()})
				}
				if err := w.Flush(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
