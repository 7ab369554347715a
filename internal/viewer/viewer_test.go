package viewer

import (
	"encoding/base64"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/internal/locs"
	_ "github.com/punctum/punctum/internal/seeded"
)

// numberedRows are ten to a frame, far from the origin, and have their number from 1 as their photons.
func numberedRows(count int, spread float64) locs.Stream {
	return func(visit locs.Visitor) error {
		random := rand.New(rand.NewPCG(1, 2))
		for first := 0; first < count; first += 10 {
			rows := make([]locs.Molecule, min(10, count-first))
			for i := range rows {
				rows[i] = locs.Molecule{X: 5e8 + spread*random.ExpFloat64(), Y: spread * random.NormFloat64(), Photons: float64(first + i + 1)}
			}
			if err := visit(1+first/10, rows); err != nil {
				return err
			}
		}
		return nil
	}
}

func readTile(t rapid.TB, dir string, p *Points, name string) (records []byte) {
	text, err := os.ReadFile(filepath.Join(dir, Folder, name))
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSuffix(strings.TrimPrefix(line, fmt.Sprintf(`punctumTile(%d,"`, p.Stamp)), "\")\n")
		if records, err = base64.StdEncoding.AppendDecode(records, []byte(line)); err != nil {
			t.Fatal(err)
		}
	}
	return records
}

func TestEveryRowIsWrittenOnceAndEachLevelCompletesAnEvenSample(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		count, limits := rapid.IntRange(0, 3000).Draw(t, "rows"), Limits{Page: rapid.IntRange(20, 1000).Draw(t, "page"), Tile: rapid.IntRange(100, 400).Draw(t, "tile")}
		rows := numberedRows(count, rapid.SampledFrom([]float64{0, 1000}).Draw(t, "spread"))
		p, err := Write(dir, rows, rapid.Bool().Draw(t, "z"), limits)
		if err != nil || p.Rows != count || len(p.Sample) > limits.Page*p.recordSize() {
			t.Fatalf("%d rows, %d bytes in the page, error %v", p.Rows, len(p.Sample), err)
		}
		places, seen, files := map[int][2]float32{}, 0, 0
		add := func(records []byte, within *tile) {
			for record := range slices.Chunk(records, p.recordSize()) {
				at := place(record)
				places[int(place(record[8:])[0])], seen = at, seen+1
				if within != nil && (at[0] < within.Low[0] || at[0] > within.High[0] || at[1] < within.Low[1] || at[1] > within.High[1]) {
					t.Fatalf("%v is outside its tile", at)
				}
			}
		}
		add(p.Sample, nil)
		for _, l := range append([]level{{Share: p.Share}}, p.Levels...) {
			for _, tile := range l.Tiles {
				records := readTile(t, dir, p, tile.Name)
				if files++; len(records) != tile.Rows*p.recordSize() {
					t.Fatalf("%s has %d bytes for %d rows", tile.Name, len(records), tile.Rows)
				}
				add(records, tile)
			}
			if math.Abs(float64(seen)-l.Share*float64(count)) > 5 {
				t.Fatalf("%d of %d rows are called a share of %g", seen, count, l.Share)
			}
		}
		_ = rows.Each(func(m locs.Molecule) { // it cannot fail
			if at, found := places[int(m.Photons)]; !found || math.Hypot(p.OriginX+float64(at[0])-m.X, p.OriginY+float64(at[1])-m.Y) > 0.01 {
				t.Fatalf("%+v is at %v", m, at)
			}
		})
		if entries, _ := os.ReadDir(filepath.Join(dir, Folder)); seen != count || len(entries) != files {
			t.Fatalf("%d records of %d rows, and %d files for %d tiles", seen, count, len(entries), files)
		}
	})
}

func TestTilesAreOfAboutOneSizeAndOtherFilesStay(t *testing.T) {
	dir, limits := t.TempDir(), Limits{Page: 5000, Tile: 2000}
	p, err := Write(dir, numberedRows(100_000, 1000), false, limits)
	if err != nil {
		t.Fatal(err)
	}
	for _, tile := range p.Levels[len(p.Levels)-1].Tiles {
		if tile.Rows < limits.Tile/4 || tile.Rows > limits.Tile {
			t.Errorf("%s has %d rows", tile.Name, tile.Rows)
		}
	}
	if err := os.WriteFile(filepath.Join(dir, Folder, "notes.js"), nil, 0o666); err != nil {
		t.Fatal(err)
	}
	_, err = Write(dir, numberedRows(10, 1000), false, limits)
	if entries, _ := os.ReadDir(filepath.Join(dir, Folder)); err != nil || len(entries) != 1 {
		t.Errorf("%v are left, error %v", entries, err)
	}
}
