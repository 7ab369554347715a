// Package table reads tables of molecules as programs write them and people save them, and writes
// the localization table.
package table

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"math"
	"os"

	"github.com/punctum/punctum/internal/locs"
)

// Extensions are those of the files in a folder that are taken for tables.
var Extensions = []string{".csv", ".tsv", ".txt"}

// Row is one molecule in one frame.
type Row = locs.Molecule

// Frame is the rows of one frame, in the order of the file.
type Frame struct {
	Number int
	Rows   []Row
}

// Table is a file or folder that has been read and checked. A large one waits in a temporary file.
type Table struct {
	// Rows counts the rows. First and Last are their frames, and the four edges bound their positions.
	Rows, First, Last        int
	Left, Top, Right, Bottom float64
	// HasPhotons and HasUncertainty say that some row has one, and InCounts that the header gives Photons in counts.
	HasPhotons, HasUncertainty, InCounts bool
	// HasZ says that some row has a z other than 0, and HasZUncertainty the same of its uncertainty.
	HasZ, HasZUncertainty bool
	// HasDetections says that the table was merged.
	HasDetections bool
	Warnings      []string
	// Fingerprint is the same for tables that gave the same rows, whatever their Detections.
	Fingerprint string
	Reading     Reading
	// Further names the columns in the rows' Extra. A truth has none. Channels names the rows' channels, if there are several.
	Further, Channels []string
	// Picasso is nil unless the table is in its HDF5.
	Picasso *Picasso

	// further are the columns that were read. kept has the indexes of those in Further, and channelColumn that of the channels'.
	further       []furtherColumn
	kept          []int
	channelColumn int
	sorter        sorter
}

// Frames yields the frames that have rows, in rising order. The rows are valid until the next frame.
func (t *Table) Frames() iter.Seq2[Frame, error] { return t.sorter.frames(t.complete) }

// Close removes the temporary file, if there is one.
func (t *Table) Close() error { return t.sorter.close() }

func open(ctx context.Context, path string, o options) (*Table, error) {
	t := &Table{sorter: sorter{runLength: o.runLength, digest: sha256.New()}}
	r := newReader(ctx, o, t)
	err := r.readPath(path)
	if err == nil {
		err = r.finish(path)
	}
	if err != nil {
		return nil, errors.Join(err, t.Close())
	}
	t.Fingerprint = hex.EncodeToString(t.sorter.digest.Sum(nil))
	return t, nil
}

func (t *Table) add(row Row, further []float64) error {
	if t.Rows == 0 {
		t.First, t.Last = math.MaxInt, math.MinInt
		t.Left, t.Top, t.Right, t.Bottom = row.X, row.Y, row.X, row.Y
	}
	t.Rows++
	t.HasPhotons, t.HasUncertainty = t.HasPhotons || row.Photons != 0, t.HasUncertainty || row.Uncertainty != 0
	t.HasDetections, t.HasZUncertainty = t.HasDetections || row.Detections != 0, t.HasZUncertainty || row.ZUncertainty != 0
	t.First, t.Last = min(t.First, row.Frame), max(t.Last, row.Frame)
	t.Left, t.Top, t.Right, t.Bottom = min(t.Left, row.X), min(t.Top, row.Y), max(t.Right, row.X), max(t.Bottom, row.Y)
	return t.sorter.add(row, further)
}

func (r *reader) readPath(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return fileError(path, err)
	}
	if info.IsDir() {
		return r.readFolder(path)
	}
	return r.readFile(path, noFrame)
}

func fileError(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	return fmt.Errorf("%s: %w; check the path", path, err)
}
