package table

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/text"
)

// The limits of a table.
const (
	// MaxLine is the length of a row, in bytes.
	MaxLine = 256 << 10
	// MaxTitleLines is the number of lines above the header.
	MaxTitleLines = 1000
	// MaxPosition is the distance from the origin, in nm.
	MaxPosition = 1e10
	// MaxFrame is the highest frame number.
	MaxFrame = 1_000_000_000
)

// rowsBetweenChecks is how many are read before a cancellation is noticed.
const rowsBetweenChecks = 4096

// noFrame is the frame of a file whose name gives none.
const noFrame = -1

// reader reads the files of one table.
type reader struct {
	ctx context.Context
	options
	table *Table
	input *bufio.Reader
	file  fileState
	cells []string
	// decimal is the mark that the last file to show one had.
	decimal byte
	notes   notes
	// further is nil until the first header. extra holds the current row's values of those columns.
	further []furtherColumn
	extra   []float64
}

// fileState is what is known of the file that is being read.
type fileState struct {
	path string
	// nameFrame is the frame in the name of a file in a folder.
	nameFrame int
	// line is where the current row starts, and linesRead where it ends. counted is "line", or "row" in a file without lines.
	line, linesRead int
	counted         string
	header          *header
	decimal         byte
	// grouped says that the other mark parts thousands in every column.
	grouped bool
	// hashedCells says that every row's first cell begins with "#", as a label may.
	hashedCells bool
	// origin is where the table's 0 lies from the outer corner of the first pixel, in nm.
	origin float64
	// scales turns each quantity into our unit.
	scales   [quantities]float64
	inFooter bool
	// rows counts the rows that were kept, and first and last are their frames.
	rows, first, last int
}

func newReader(ctx context.Context, o options, t *Table) *reader {
	t.Reading = Reading{Flag: o.flag, Unit: "nm", PixelSize: o.pixelSize, FirstFrame: 1, SwapXY: o.swapXY, Shift: o.shift, FlipZ: o.flipZ, ZShift: o.zShift}
	return &reader{ctx: ctx, options: o, table: t, input: bufio.NewReaderSize(nil, MaxLine)}
}

func (r *reader) readFile(path string, nameFrame int) error {
	f, err := os.Open(path)
	if err != nil {
		return fileError(path, err)
	}
	defer f.Close() //nolint:errcheck // only read
	if isHDF5(f) {
		return r.readPicasso(f)
	}
	if strings.EqualFold(filepath.Ext(path), ".yaml") {
		return fmt.Errorf("%s: it only describes a table of Picasso's; give the .hdf5 file beside it", path)
	}
	return r.read(f, path, nameFrame)
}

func (r *reader) read(source io.Reader, path string, nameFrame int) error {
	r.input.Reset(text.NewReader(source))
	r.file = fileState{path: path, nameFrame: nameFrame, counted: "line"}
	err := r.findHeader()
	for err == nil {
		err = r.readRow()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// fail says what is wrong with the current line.
func (r *reader) fail(format string, args ...any) error {
	return fmt.Errorf("%s: %s", r.file.place(), fmt.Sprintf(format, args...))
}

func (f *fileState) place() string { return fmt.Sprintf("%s: %s %d", f.path, f.counted, f.line) }

// statePixelSize takes the size, in nm, that a file states, unless it is 0 or one was given.
func (r *reader) statePixelSize(path string, size float64) {
	if r.pixelSize == 0 {
		r.pixelSize, r.table.Reading.PixelSize = size, size
	} else if size != 0 && math.Abs(size/r.pixelSize-1) > 1e-3 {
		r.warn("%s: it gives a pixel size of %g nm, and %g is used; leave out --pixel-size to take its own", path, size, r.pixelSize)
	}
}

func (r *reader) readLine() (string, error) {
	if r.file.linesRead%rowsBetweenChecks == 0 && r.ctx.Err() != nil {
		return "", r.ctx.Err()
	}
	line, err := r.input.ReadSlice('\n')
	r.file.linesRead++
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return "", fmt.Errorf("%s: line %d is longer than %d KiB, so this is no table; save it as CSV", r.file.path, r.file.linesRead, MaxLine>>10)
	case errors.Is(err, io.EOF) && len(line) == 0:
		return "", io.EOF
	case err != nil && !errors.Is(err, io.EOF):
		return "", fileError(r.file.path, err)
	}
	return string(bytes.TrimSuffix(line, []byte("\n"))), nil
}

// findHeader passes over titles and comments. A file in a folder may be empty.
func (r *reader) findHeader() error {
	const wanted = `the header must name the columns, as in "frame,x [nm],y [nm]"`
	// widest is the line that looks most like a header.
	widest, widestLine, widestCells := "", 0, 0
	for above := ""; r.file.linesRead < MaxTitleLines; {
		line, err := r.readLine()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		r.file.line = r.file.linesRead
		if h := parseHeader(line); h != nil && r.hasFrames(h) {
			return r.adopt(h)
		}
		if strings.ContainsFunc(strings.Trim(line, "\x00"), func(c rune) bool { return c < '\t' }) {
			return fmt.Errorf("%s: not a text table; export it as CSV", r.file.path)
		}
		if size := titlePixelSize(above, line); size > 0 {
			r.statePixelSize(r.file.path, size)
			continue
		}
		cells := strings.FieldsFunc(line, func(c rune) bool { return strings.ContainsRune("\t;,|\" ", c) })
		if len(cells) > 0 {
			above = line
		}
		if len(cells) > 1 && !slices.ContainsFunc(cells, func(cell string) bool { _, ok := parsePlain(cell, '.'); return !ok }) {
			if widest == "" {
				return r.fail("numbers come before any header; %s", wanted)
			}
			break
		}
		if len(cells) > 0 && (len(cells) >= widestCells || strings.ContainsAny(line, "\t;,")) {
			widest, widestLine, widestCells = line, r.file.line, len(cells)
		}
	}
	switch {
	case widest == "" && r.file.nameFrame != noFrame:
		return io.EOF
	case widest == "":
		return fmt.Errorf("%s: it is empty; %s", r.file.path, wanted)
	}
	r.file.line = widestLine
	if h := parseHeader(widest); h != nil {
		return r.adopt(h) // which says what it lacks
	}
	return r.fail("no columns for both x and y in %s; %s", excerpt(widest), wanted)
}

func (r *reader) hasFrames(h *header) bool {
	return h.columns[frameColumn].found || r.file.nameFrame != noFrame
}

// adopt prepares to read the rows below a header.
func (r *reader) adopt(h *header) error {
	if err := r.scale(h); err != nil {
		return err
	}
	ahead := r.rowsAhead()
	if len(ahead) > 0 {
		h.confirmSeparator(ahead[0])
	}
	r.chooseDecimal(ahead)
	return nil
}

// scale checks a header, and finds the units and the further columns.
func (r *reader) scale(h *header) error {
	switch {
	case !r.hasFrames(h):
		return r.fail(`there is no frame column; add one named "frame", or give a folder with a numbered file for each frame`)
	case h.clash != "":
		return r.fail("%s; delete or rename one", h.clash)
	case r.channel != "" && !h.columns[channelColumn].found:
		return r.fail("there is no channel column; leave out %s-channel", r.flag)
	}
	r.file.header, r.file.inFooter = h, false
	r.table.Reading.FirstFrame = *cmp.Or(r.firstFrame, &h.dialect.firstFrame)
	positionUnit := cmp.Or(r.unit, h.columns[xColumn].unit, h.columns[yColumn].unit, h.dialect.unit)
	r.table.Reading.Unit = cmp.Or(positionUnit, "nm")
	for q, c := range h.columns {
		unit := cmp.Or(c.unit, positionUnit)
		switch q := quantity(q); {
		case !q.isLength():
			unit = ""
		case q.isAxial() && c.unit == "" && positionUnit == "px":
			unit = "nm" // as Picasso and DECODE write it
		case q == zColumn && c.unit == h.columns[xColumn].unit && r.unit != "px":
			unit = cmp.Or(r.unit, unit)
		case q.isRequired():
			unit = cmp.Or(r.unit, unit)
			if unit == "px" && r.pixelSize == 0 {
				return r.fail("its positions are in pixels; pass --pixel-size in nm")
			}
		}
		if r.file.scales[q] = unitLength(unit, r.pixelSize); c.found && r.file.scales[q] == 0 && !slices.Contains(r.notes.inPixels, h.names[c.index]) {
			r.notes.inPixels = append(r.notes.inPixels, h.names[c.index])
		}
	}
	r.file.scales[sigmaColumn] /= cmp.Or(h.dialect.sigmasInWidth, 1)
	if r.file.origin = 0; h.dialect.centred && positionUnit == "px" {
		r.file.origin = r.pixelSize / 2
	}
	if c := h.columns[photonsColumn]; c.found {
		name := plain(h.names[c.index])
		r.table.InCounts = h.dialect.inCounts || !strings.Contains(name, "phot") && (strings.Contains(name, "count") || strings.Contains(name, "adu"))
	}
	r.notes.headerWithoutUnit = positionUnit == ""
	r.carry(h)
	return nil
}

// rowsAhead returns the next lines that are whole, and neither empty nor comments, without consuming them.
func (r *reader) rowsAhead() []string {
	ahead, _ := r.input.Peek(MaxLine) // an error comes again when the line is read
	if len(ahead) == MaxLine {
		ahead = ahead[:bytes.LastIndexByte(ahead, '\n')+1]
	}
	lines := strings.FieldsFunc(string(ahead), func(c rune) bool { return c == '\n' })
	r.file.hashedCells = false
	isRow := func(line string) bool { return !r.file.isComment(line) }
	isLabel := !slices.ContainsFunc(r.file.header.columns[:channelColumn], func(c column) bool { return c.found && c.index == 0 })
	r.file.hashedCells = isLabel && !slices.ContainsFunc(lines, isRow)
	return slices.DeleteFunc(lines, r.file.isComment)
}

// confirmSeparator follows the first row where that is parted otherwise than the header, as when a
// script writes the header as one string.
func (h *header) confirmSeparator(row string) {
	for _, separator := range append([]byte{h.separator}, separators...) {
		cells, _ := splitCells(nil, row, separator)
		if len(cells) < len(h.names) || len(trimEmpty(cells)) > len(h.names) {
			continue
		}
		if _, err := parseNumber(cells[h.columns[xColumn].index], '.', false); !errors.Is(err, errNotNumber) {
			h.separator = separator
			return
		}
	}
}

func excerpt(s string) string {
	const most = 80
	if runes := []rune(s); len(runes) > most {
		s = string(runes[:most]) + "…"
	}
	return fmt.Sprintf("%q", s)
}
