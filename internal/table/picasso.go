package table

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/punctum/punctum/internal/hdf5"
	"github.com/punctum/punctum/internal/text"
)

// HDF5Extensions end the names of Picasso's tables.
var HDF5Extensions = []string{".hdf5", ".h5"}

const (
	picassoDataset = "locs"
	// longestYAML bounds the parser's work.
	longestYAML = 16 << 20
)

// picassoNames are Picasso's names for the quantities. The last three are ours, for what it has no name for.
var picassoNames = map[quantity]string{
	frameColumn: "frame", xColumn: "x", yColumn: "y", zColumn: "z", photonsColumn: "photons", backgroundColumn: "bg",
	sigmaColumn: "sx", uncertaintyColumn: "lpx", zUncertaintyColumn: "lpz",
	backgroundStdColumn: "bkgstd", detectionsColumn: "detections", channelColumn: "channel",
}

// Picasso is what a table keeps of the files that it came from, to be written as it came.
type Picasso struct {
	Columns []hdf5.Column
	// YAML is the text of the file beside the table, or empty. The numbers come from its last document that has them, or are 0.
	YAML                             string
	Width, Height, Frames, PixelSize float64
}

// YAMLPath returns where Picasso looks for the description of a table.
func YAMLPath(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) + ".yaml" }

func isHDF5(f *os.File) bool {
	head := make([]byte, len(hdf5.Signature))
	_, _ = f.ReadAt(head, 0) // a pipe cannot be read so, and is taken for text
	return string(head) == hdf5.Signature || slices.Contains(HDF5Extensions, strings.ToLower(filepath.Ext(f.Name())))
}

func hdf5Error(path string, err error) error {
	advice := "copy it again, or export it as CSV"
	if _, ok := errors.AsType[*hdf5.UnsupportedError](err); ok {
		advice = "open and save it in Picasso, or export it as CSV"
	} else if _, ok := errors.AsType[*hdf5.MissingError](err); ok {
		advice = "give a file of localizations as Picasso saves them"
	}
	return fmt.Errorf("%s: %w; %s", path, err, advice)
}

// readPicasso reads an HDF5 table and the YAML file beside it.
func (r *reader) readPicasso(f *os.File) error {
	path := f.Name()
	info, err := f.Stat()
	if err != nil {
		return fileError(path, err)
	}
	source, err := hdf5.NewReader(f, info.Size(), picassoDataset)
	if err != nil {
		return hdf5Error(path, err)
	}
	h, err := r.picassoHeader(path, source.Columns)
	if err != nil {
		return err
	}
	r.file = fileState{path: path, counted: "row"}
	if err := r.scale(h); err != nil {
		return err
	}
	cells, unplaced := make([]float64, len(h.names)), 0
	r.cells = make([]string, len(cells))
	for r.file.line = 1; r.file.line%rowsBetweenChecks != 0 || r.ctx.Err() == nil; r.file.line++ {
		if err := source.Read(cells); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return hdf5Error(path, err)
		}
		if sum := cells[h.columns[xColumn].index] + cells[h.columns[yColumn].index]; sum-sum != 0 {
			unplaced++
		} else if err := r.keepNumbers(cells); err != nil {
			return err
		}
	}
	if unplaced > 0 {
		r.warn("%s: %d rows are left out, as their x or y is not a number; Picasso leaves them out too", path, unplaced)
	}
	return r.ctx.Err()
}

// picassoHeader finds the columns by their exact names, and the pixel size.
func (r *reader) picassoHeader(path string, columns []hdf5.Column) (*header, error) {
	h, p := &header{dialect: picassoDialect, validity: -1}, &Picasso{Columns: columns}
	for _, c := range columns {
		h.names = append(h.names, c.Name)
	}
	for q, name := range picassoNames {
		index := slices.Index(h.names, name)
		if h.columns[q] = (column{found: index >= 0, index: index}); index < 0 && q.isRequired() {
			return nil, fmt.Errorf("%s: its columns are %.40q, and Picasso's localizations have frame, x and y; rename them, or export the table as CSV", path, h.names)
		}
	}
	err := p.readYAML(YAMLPath(path))
	switch {
	case err != nil && r.pixelSize == 0:
		return nil, fmt.Errorf("%s: its positions are in pixels, and %s, which gives their size, cannot be read (%w); put that file there, or pass --pixel-size in nm",
			path, filepath.Base(YAMLPath(path)), err)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		r.warn("%s cannot be read (%v), and is left out", YAMLPath(path), err)
	case p.PixelSize == 0 && r.pixelSize == 0:
		return nil, fmt.Errorf("%s: its positions are in pixels, and %s has no Pixelsize; pass --pixel-size in nm", path, filepath.Base(YAMLPath(path)))
	}
	r.table.Picasso = p
	r.statePixelSize(YAMLPath(path), p.PixelSize)
	return h, nil
}

// readYAML takes only top-level numbers, since the documents may hold any Python object.
func (p *Picasso) readYAML(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer f.Close() //nolint:errcheck // only read
	data, err := io.ReadAll(io.LimitReader(f, longestYAML+1))
	if err != nil {
		return err
	} else if len(data) > longestYAML {
		return fmt.Errorf("it is longer than %d MiB", longestYAML>>20)
	}
	content, numbers := text.Decode(data), map[string]float64{}
	for decoder := yaml.NewDecoder(strings.NewReader(content)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return errors.New(strings.Join(strings.Fields(err.Error()), " "))
		}
		for pair := range slices.Chunk(document.Content[0].Content, 2) {
			if value, err := strconv.ParseFloat(pair[len(pair)-1].Value, 64); err == nil && value > 0 && value <= MaxFrame {
				numbers[pair[0].Value] = value
			}
		}
	}
	p.YAML, p.Width, p.Height, p.Frames = content, numbers["Width"], numbers["Height"], numbers["Frames"]
	if p.PixelSize = numbers["Pixelsize"]; p.PixelSize == 0 {
		p.PixelSize = numbers["Camera.Pixelsize"] // as its simulator writes it
	}
	return nil
}

// keepNumbers is parseRow and keep for cells that are numbers.
func (r *reader) keepNumbers(cells []float64) error {
	h := r.file.header
	var values [channelColumn]float64
	for q := range channelColumn {
		c := &h.columns[q]
		if !c.found {
			continue
		}
		if cell := cells[c.index]; cell-cell != 0 && !q.isRequired() {
			r.notes.missing.add(&r.file)
			continue
		}
		values[q] = cells[c.index] * r.file.scales[q]
		if err := q.check(values[q]); err != nil {
			return r.fail("%g in column %s %v; mend or delete the row", cells[c.index], excerpt(h.names[c.index]), err)
		}
	}
	for i, index := range h.further {
		if r.extra[i] = cells[index]; math.IsNaN(cells[index]) {
			r.extra[i] = math.NaN() // without its payload
		}
	}
	if c := h.columns[channelColumn]; c.found {
		r.cells[c.index] = strconv.FormatFloat(cells[c.index], 'f', -1, 64)
	}
	return r.keep(rowOf(&values))
}
