package viewer

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/punctum/punctum/internal/atomicfile"
	"github.com/punctum/punctum/internal/locs"
)

const (
	// deepest bounds the number of a level's files, at 4096.
	deepest = 12
	// bufferedBytes is shared among the tiles, each of which is appended to when its part is full.
	bufferedBytes = 32 << 20
	// placesPerTile is how many of the sample's places decide the edges of each of the smallest tiles.
	placesPerTile = 128
)

// level is the rows of a range of ranks. Share is the part of all rows that it and those before it hold.
type level struct {
	Share float64 `json:"share"`
	Tiles []*tile `json:"tiles"`
	// depth is how often the field is cut in two.
	depth int
}

// tile is one file. Low and High bound its records' places.
type tile struct {
	Name    string     `json:"name"`
	Rows    int        `json:"rows"`
	Low     [2]float32 `json:"low"`
	High    [2]float32 `json:"high"`
	pending []byte
}

// cut parts a region along an axis. In a k-d tree of cuts the root is number 1, and cut n is followed by 2n and 2n+1.
type cut struct {
	axis int
	at   float32
}

// divide cuts at the median of the axis along which the places spread further, and so on down the tree.
func divide(tree []cut, node int, places [][2]float32) {
	if node >= len(tree) || len(places) == 0 {
		return
	}
	order := func(axis int) (spread float32) {
		slices.SortFunc(places, func(a, b [2]float32) int { return cmp.Compare(a[axis], b[axis]) })
		return places[len(places)*9/10][axis] - places[len(places)/10][axis]
	}
	axis, middle := 1, len(places)/2
	if alongX := order(0); alongX > order(1) {
		axis = 0
		order(0)
	}
	tree[node] = cut{axis, places[middle][axis]}
	divide(tree, 2*node, places[:middle])
	divide(tree, 2*node+1, places[middle:])
}

func (l *level) tileAt(tree []cut, at [2]float32) *tile {
	node := 1
	for range l.depth {
		c := tree[node]
		if node *= 2; at[c.axis] >= c.at {
			node++
		}
	}
	return l.Tiles[node-len(l.Tiles)]
}

// planTiles makes empty levels, the largest first, for the rows that a sample of some halvings leaves out.
func (p *Points) planTiles(halved, tileRows int) (levels []level, tree []cut) {
	depth := min(bits.Len(uint(p.Rows*3/4/tileRows)), deepest)
	for i := 0; 2*i < halved; i++ {
		l := level{Share: math.Ldexp(1, -2*i), depth: max(depth-2*i, 0)}
		for n := range 1 << l.depth {
			l.Tiles = append(l.Tiles, &tile{Name: fmt.Sprintf("%d-%d.js", i, n)})
		}
		levels = append(levels, l)
	}
	var places [][2]float32
	size := p.recordSize()
	for at, step := 0, size*max(len(p.Sample)/size/(placesPerTile<<depth), 1); at < len(p.Sample); at += step {
		places = append(places, place(p.Sample[at:]))
	}
	tree = make([]cut, 1<<depth)
	divide(tree, 1, places)
	return levels, tree
}

func (p *Points) writeTiles(dir string, rows locs.Stream, halved, tileRows int) error {
	levels, tree := p.planTiles(halved, tileRows)
	w := tileWriter{dir: filepath.Join(dir, Folder), stamp: p.Stamp}
	if err := os.MkdirAll(w.dir, 0o777); err != nil {
		return fmt.Errorf("%w; choose a writable folder with --out", err)
	}
	full, row := min(bufferedBytes*3/4/len(tree), tileRows*p.recordSize()/2), -1
	var record []byte
	err := rows(func(frame int, molecules []locs.Molecule) error {
		for i := range molecules {
			if row++; halvings(row) >= halved {
				continue
			}
			record = p.appendRecord(record[:0], frame, &molecules[i])
			at := place(record)
			t := levels[halvings(row)/2].tileAt(tree, at)
			if t.Rows++; t.Rows == 1 {
				t.Low, t.High, t.pending = at, at, make([]byte, 0, full+len(record))
			}
			for axis, v := range at {
				t.Low[axis], t.High[axis] = min(t.Low[axis], v), max(t.High[axis], v)
			}
			if t.pending = append(t.pending, record...); len(t.pending) >= full {
				w.flush(t)
			}
		}
		return w.err
	})
	for _, l := range slices.Backward(levels) {
		l.Tiles = slices.DeleteFunc(l.Tiles, func(t *tile) bool { return t.Rows == 0 })
		for _, t := range l.Tiles {
			w.flush(t)
			t.pending = nil
		}
		p.Levels = append(p.Levels, l)
	}
	return cmp.Or(err, w.err)
}

// tileWriter appends to the tiles' files, and keeps the first error. The page counts each file's rows, so it
// notices one that was left unfinished.
type tileWriter struct {
	dir   string
	stamp uint32
	line  []byte
	err   error
}

func (w *tileWriter) flush(t *tile) {
	if w.err != nil || len(t.pending) == 0 {
		return
	}
	w.line = fmt.Appendf(w.line[:0], `punctumTile(%d,"`, w.stamp)
	w.line = append(base64.StdEncoding.AppendEncode(w.line, t.pending), "\")\n"...)
	t.pending = t.pending[:0]
	f, err := os.OpenFile(filepath.Join(w.dir, t.Name), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err == nil {
		_, err = f.Write(w.line)
		err = errors.Join(err, f.Close())
	}
	if err != nil {
		w.err = fmt.Errorf("%w; choose a writable folder with enough space", err)
	}
}

var tileName = regexp.MustCompile(`^\d+-\d+\.js$`)

// removeTiles deletes the tiles, and their folder unless it holds something else.
func removeTiles(dir string) error {
	folder := filepath.Join(dir, Folder)
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil //nolint:nilerr // there is no such folder, or writing to it will fail and say why
	}
	for _, e := range entries {
		if tileName.MatchString(e.Name()) {
			if err := atomicfile.Remove(filepath.Join(folder, e.Name())); err != nil {
				return err
			}
		}
	}
	_ = os.Remove(folder) // it fails if the folder is not empty
	return nil
}
