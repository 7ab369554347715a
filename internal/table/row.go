package table

import (
	"cmp"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
)

// maxValue bounds the quantities other than frame and position.
const maxValue = 1e30

// summaryWords label the rows that people add below a table.
var summaryWords = []string{"total", "totals", "grandtotal", "subtotal", "sum", "mean", "average", "median", "sd", "stdev", "min", "max"}

// isComment reports whether a line begins with a "#" that is no part of its first cell. A spreadsheet may
// have put a quote before it.
func (f *fileState) isComment(line string) bool {
	rest, marked := strings.CutPrefix(strings.TrimLeft(line, ` "`), "#")
	return marked && !spreadsheetError.MatchString(rest) && (!f.hashedCells || rest == "" || rest[0] == ' ')
}

// spreadsheetError matches what follows the "#" of a cell such as #N/A or #DIV/0!.
var spreadsheetError = regexp.MustCompile(`^(N/A|[A-Z/0]+[!?]|##+["\t;,|])`)

// readRow reads one line, or several if a quoted cell runs over them.
func (r *reader) readRow() error {
	line, err := r.readLine()
	if err != nil {
		return err
	}
	r.file.line = r.file.linesRead
	h := r.file.header
	if r.file.isComment(line) {
		if again := parseHeader(line); again != nil && r.hasFrames(again) {
			return r.adopt(again)
		}
		return nil
	}
	if err := r.split(line); err != nil {
		return err
	}
	if len(trimEmpty(r.cells)) == 0 {
		return nil
	}
	row, err := r.parseRow()
	if err == nil {
		r.parseFurther()
		return r.keep(row)
	}
	if again := parseHeader(line); again != nil && r.hasFrames(again) { // files that were joined
		return r.adopt(again)
	}
	r.file.inFooter = r.file.inFooter || h.dialect.footer != "" && strings.HasPrefix(r.cells[0], h.dialect.footer)
	if r.file.inFooter {
		return nil
	}
	return err
}

func (r *reader) split(line string) error {
	for {
		var closed bool
		if r.cells, closed = splitCells(r.cells[:0], line, r.file.header.separator); closed {
			return nil
		}
		const mostLinesInCell = 50
		more, err := r.readLine()
		if errors.Is(err, io.EOF) || len(line) > MaxLine || r.file.linesRead > r.file.line+mostLinesInCell {
			return r.fail("a quote is opened and never closed; remove it")
		} else if err != nil {
			return err
		}
		// Two stray quotes would swallow the rows between them.
		if strings.Count(more, string(r.file.header.separator)) >= len(r.file.header.names)-1 {
			return r.fail("a quote is not closed before the next row; remove it")
		}
		line += "\n" + more
	}
}

func (r *reader) parseRow() (Row, error) {
	h := r.file.header
	if used := len(trimEmpty(r.cells)); used > len(h.names) && h.separator == ',' {
		return Row{}, r.fail("%d cells under a header of %d; if its numbers have decimal commas, save it with semicolons between the cells", used, len(h.names))
	} else if used > len(h.names) || len(r.cells) < len(h.names) {
		return Row{}, r.fail("%d cells under a header of %d, in %s; mend or delete the line", used, len(h.names), excerpt(strings.Join(r.cells, string(h.separator))))
	}
	if first := r.cells[0]; first != "" && first[0] > '9' && slices.Contains(summaryWords, plain(first)) {
		return Row{}, r.fail("%s begins a row that sums up the others, and is no molecule; delete the line", excerpt(first))
	}
	values := [channelColumn]float64{frameColumn: float64(r.file.nameFrame)}
	for q := range channelColumn {
		c := &h.columns[q]
		if !c.found {
			continue
		}
		value, err := parseNumber(r.cells[c.index], r.file.decimal, q == frameColumn)
		// A count in the thousands is usual. A length is a thousand times off if the guess is wrong.
		if err != nil && errors.Is(err, errThousands) && (r.file.grouped || !q.isLength()) {
			r.notes.thousands = cmp.Or(r.notes.thousands, r.cells[c.index])
			value, err = parseNumber(r.cells[c.index], r.file.decimal, true)
		}
		if err == nil {
			values[q] = value * r.file.scales[q]
			err = q.check(values[q])
		}
		if err != nil && errors.Is(err, errMissing) && !q.isRequired() {
			r.notes.missing.add(&r.file)
		} else if err != nil {
			return Row{}, r.fail("%s in column %s %v; mend or delete the line", excerpt(r.cells[c.index]), excerpt(h.names[c.index]), err)
		}
	}
	return rowOf(&values), nil
}

func rowOf(values *[channelColumn]float64) Row {
	return Row{
		Frame: int(values[frameColumn]), X: values[xColumn], Y: values[yColumn], Sigma: values[sigmaColumn], Uncertainty: values[uncertaintyColumn],
		Photons: values[photonsColumn], Background: values[backgroundColumn], BackgroundStd: values[backgroundStdColumn],
		Z: values[zColumn], ZUncertainty: values[zUncertaintyColumn],
		Detections: int(values[detectionsColumn]), Bead: int(min(math.Ceil(math.Abs(values[beadColumn])), 1)),
	}
}

func (q quantity) check(value float64) error {
	switch {
	case q == frameColumn && (value != math.Trunc(value) || value < 0 || value > MaxFrame):
		return errors.New("is not a frame number, which is whole and from 0 to 1000000000")
	case q == detectionsColumn && (value != math.Trunc(value) || value < 0 || value > MaxFrame):
		return errors.New("is not a number of detections, which is whole and from 0 to 1000000000")
	case (q.isRequired() || q == zColumn) && math.Abs(value) > MaxPosition:
		return errors.New("is more than 10 metres from the origin")
	case math.Abs(value) > maxValue:
		return errors.New("is too large")
	}
	return nil
}

// keep brings a row to our conventions and adds it to the table, if it is of the chosen channel.
func (r *reader) keep(row Row) error {
	if c := r.file.header.columns[channelColumn]; c.found {
		r.notes.addChannel(r.cells[c.index])
		if r.channel != "" && !sameValue(r.cells[c.index], r.channel) {
			return nil
		}
	}
	if i := r.file.header.validity; i >= 0 && (sameValue(r.cells[i], "0") || strings.EqualFold(r.cells[i], "false")) {
		r.notes.rejected++
		return nil
	}
	r.notes.hashedCells = r.notes.hashedCells || r.file.hashedCells
	row.X, row.Y = row.X+r.file.origin, row.Y+r.file.origin
	row.Frame += 1 - r.table.Reading.FirstFrame
	if row.Frame < 1 {
		r.notes.early.add(&r.file)
	}
	if row.Z == r.file.header.dialect.noDepth {
		row.Z = 0
	}
	row.Uncertainty, row.ZUncertainty = knownUncertainty(row.Uncertainty, UnknownUncertainty), knownUncertainty(row.ZUncertainty, UnknownZUncertainty)
	if r.table.HasZ = r.table.HasZ || row.Z != 0; r.flipZ {
		row.Z = -row.Z
	}
	row.Z += r.zShift
	if r.swapXY {
		row.X, row.Y = row.Y, row.X
	}
	row.X, row.Y = row.X+r.shift.X, row.Y+r.shift.Y
	if r.file.rows++; r.file.rows == 1 {
		r.file.first, r.file.last = row.Frame, row.Frame
	}
	r.file.first, r.file.last = min(r.file.first, row.Frame), max(r.file.last, row.Frame)
	r.notes.withoutUnit = r.notes.withoutUnit || r.notes.headerWithoutUnit
	for i, value := range r.extra {
		r.further[i].observe(value)
	}
	return r.table.add(row, r.extra)
}

// knownUncertainty is 0 for one that is negative, or is what we write for an unknown one.
func knownUncertainty(value, unknown float64) float64 {
	if value < 0 || math.Abs(value-unknown) < 1e-6*unknown/2 {
		return 0
	}
	return value
}
