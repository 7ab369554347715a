package table

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/internal/locs"
	_ "github.com/punctum/punctum/internal/seeded"
)

// parse reads a table from memory.
func parse(content []byte, runLength int) (*Table, error) {
	t := &Table{sorter: sorter{runLength: runLength, digest: sha256.New()}}
	r := newReader(context.Background(), options{flag: "--truth", pixelSize: pixel, keepsFurther: true}, t)
	if err := r.read(bytes.NewReader(content), "table", noFrame); err != nil {
		return t, err
	}
	return t, r.finish("table")
}

func written(rows []Row, further ...string) []byte {
	var out bytes.Buffer
	w := NewWriter(&out, false, nil, further)
	for _, row := range rows {
		if err := w.Write(row); err != nil {
			panic(err)
		}
	}
	_ = w.Flush() // a buffer takes everything
	return out.Bytes()
}

func TestOurTableReadsBackInFrameOrderHoweverItIsSpilled(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	value := rapid.Float64Range(-9000, 9000)
	rapid.Check(t, func(t *rapid.T) {
		rows := rapid.SliceOf(rapid.Custom(func(t *rapid.T) Row {
			v := rapid.SliceOfN(value, 7, 7).Draw(t, "values")
			return Row{
				Frame: rapid.IntRange(1, 9).Draw(t, "frame"), X: v[0], Y: v[1], Sigma: v[2], Photons: v[3], Background: v[4], BackgroundStd: v[5], Uncertainty: max(v[6], 0),
				Extra: locs.Pack([]float64{float64(rapid.Int64Range(-1<<53, 1<<53).Draw(t, "group")), v[0] + 1e4}),
			}
		})).Draw(t, "rows")
		table, err := parse(written(rows, "group", "score"), rapid.IntRange(0, 5).Draw(t, "run length"))
		if err != nil {
			t.Fatal(err)
		}
		defer table.Close() //nolint:errcheck // only read
		slices.SortStableFunc(rows, func(a, b Row) int { return a.Frame - b.Frame })
		for range 2 {
			if got := allRows(t, table); !slices.EqualFunc(got, rows, func(a, b Row) bool { return near(a, b, 0.0011) && a.Extra == b.Extra }) {
				t.Fatalf("got %v", got)
			}
		}
	})
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestTheWriterKeepsItsContract(t *testing.T) {
	want := "id,frame,x [nm],y [nm],sigma [nm],intensity [photon],offset [photon],bkgstd [photon],uncertainty_xy [nm]\n" +
		"1,7,1161,-0.5,109.652,0.00001235,0,1000,100000000000000000000\n"
	if got := string(written([]Row{{Frame: 7, X: 1161, Y: -0.5, Sigma: 109.6521, Photons: 1.23456e-5, Background: -1e-30, BackgroundStd: 999.9999, Uncertainty: 1e20}})); got != want {
		t.Errorf("got %q", got)
	}
	if infinite := []ExtraColumn{{Name: "n", Value: func(Row) float64 { return math.Inf(1) }}}; NewWriter(io.Discard, false, nil, nil).Write(Row{X: math.NaN()}) == nil ||
		NewWriter(io.Discard, false, infinite, nil).Write(Row{}) == nil {
		t.Error("a value that is not finite was written")
	}
	plainDecimal := regexp.MustCompile(`^-?\d+(\.\d+)?$`)
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.Float64().Draw(t, "v")
		cell := string(appendDecimal(nil, v))
		if back, _ := strconv.ParseFloat(cell, 64); !plainDecimal.MatchString(cell) || math.Abs(back-v) > 5.1e-4*min(1, math.Abs(v))+1e-15*(1+math.Abs(v)) {
			t.Fatalf("%v is written as %s", v, cell)
		}
	})
}

func TestNumbersAreReadExactly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cell := rapid.StringMatching(`-?\d{1,10}(\.\d{0,10})?([eE]-?\d)?`).Draw(t, "cell")
		want, _ := strconv.ParseFloat(cell, 64)
		for _, mark := range []byte(".,") {
			if got, err := parseNumber(strings.Replace(cell, ".", string(mark), 1), mark, false); got != want || err != nil {
				t.Fatalf("got %v, %v", got, err)
			}
		}
	})
}

func FuzzTable(f *testing.F) {
	for _, seed := range []string{
		clean, inMicrometres, "a\n\"frame\";\"x\";\"y\";photons;channel\n1;\"1.250,5\";2;NaN;a\n", "# frame x y\n1 2 3\n#\n",
		"First Frame\tPosition X [nm]\tPosition Y [nm]\n1\t2\t3\n\x00\nVoxelSizeX\n", "\xff\xfet\x00,\x00x\x00,\x00y\x00",
		`# <localizations><field identifier="Position-0-0"/><field identifier="Position-1-0"/></localizations>`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		table, err := parse(content, 0)
		if err != nil {
			return
		}
		rows := allRows(t, table)
		if len(rows) != table.Rows || !slices.IsSortedFunc(rows, func(a, b Row) int { return a.Frame - b.Frame }) {
			t.Fatalf("%d rows were counted, and these came: %v", table.Rows, rows)
		}
		// This panics on a value that is not finite.
		again, err := parse(written(rows, table.Further...), 0)
		if err != nil && table.First > 0 && table.Last <= MaxFrame && max(-table.Left, -table.Top, table.Right, table.Bottom) < MaxPosition || err == nil && again.Rows != table.Rows {
			t.Fatalf("what was written of it does not read back: %v", err)
		}
	})
}

func benchmarkRows() []Row {
	random, rows := rand.New(rand.NewPCG(1, 1)), make([]Row, 100_000)
	for i := range rows {
		rows[i] = Row{Frame: 1 + i/200, X: 6400 * random.Float64(), Y: 6400 * random.Float64(), Sigma: 110.123, Photons: 2000 * random.Float64(), Background: 50.5, BackgroundStd: 7.25, Uncertainty: 20 * random.Float64()}
	}
	return rows
}

func BenchmarkRead(b *testing.B) {
	content := written(benchmarkRows())
	b.SetBytes(int64(len(content)))
	for b.Loop() {
		if _, err := parse(content, 0); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkWrite(b *testing.B) {
	rows := benchmarkRows()
	for b.Loop() {
		b.SetBytes(int64(len(written(rows))))
	}
}
