package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/setting"
)

// mostFurther bounds the further columns, and mostLabels the different texts in one.
const mostFurther, mostLabels = 250, 100

// furtherColumn is one that holds none of the quantities of a row, and is carried beside them.
type furtherColumn struct {
	name string
	// labels are the texts that its cells have had. Until all are known, the row holds label i as a NaN with the payload i+1.
	labels        []string
	tooManyLabels bool
	// largest is the greatest of 0 and its numbers, and previous the last. The labels are numbered on from largest.
	largest, previous float64
	// filled counts the cells that have a value.
	filled int
	// isCounter says that it counts the rows.
	isCounter bool
	// channels are the different values of the column that gives the channel. It is nil for the others.
	channels []uint64
}

// signallingNaN has no payload yet. No arithmetic gives such a value, and no float32 becomes one.
const signallingNaN = 0x7ff << 52

// carry chooses the further columns from the first header, and finds them in a later one.
func (r *reader) carry(h *header) {
	isFirst := r.further == nil
	if !r.keepsFurther {
		return
	} else if isFirst {
		r.further = []furtherColumn{}
	}
	h.further = slices.Repeat([]int{-1}, len(r.further))
	for i, name := range h.names {
		// Only a truth's beads are known by their column.
		isUsed := slices.ContainsFunc(h.columns[:beadColumn], func(c column) bool { return c.found && c.index == i })
		if name == "" || isUsed && !slices.Contains(h.dialect.carried, name) {
			continue
		}
		at := slices.IndexFunc(r.further, func(c furtherColumn) bool { return c.name == name })
		switch {
		case isFirst && len(r.further) < mostFurther:
			r.further, h.further = append(r.further, furtherColumn{name: name, isCounter: true}), append(h.further, i)
			if c := h.columns[channelColumn]; c.found && c.index == i {
				r.further[len(r.further)-1].channels = []uint64{}
			}
		case at >= 0 && h.further[at] < 0:
			h.further[at] = i
		case !slices.Contains(r.notes.leftOut, name) && len(r.notes.leftOut) < mostChannels:
			r.notes.leftOut = append(r.notes.leftOut, name)
		}
	}
	r.table.sorter.further, r.extra = len(r.further), make([]float64, len(r.further))
}

// parseFurther reads the current row's further cells into r.extra.
func (r *reader) parseFurther() {
	for i, index := range r.file.header.further {
		if r.extra[i] = math.NaN(); index < 0 {
			continue
		}
		cell := r.cells[index]
		if label := slices.Index(r.further[i].labels, cell); label >= 0 {
			r.extra[i] = labelValue(label)
			continue
		}
		value, err := parseNumber(cell, r.file.decimal, true)
		if errors.Is(err, errOtherMark) {
			value, err = parseNumber(cell, otherMark(r.file.decimal), false)
		}
		switch {
		case err == nil:
			r.extra[i] = value
		case errors.Is(err, errMissing):
		case strings.EqualFold(cell, "true"):
			r.extra[i] = 1
		case strings.EqualFold(cell, "false"):
			r.extra[i] = 0
		case len(r.further[i].labels) < mostLabels:
			r.extra[i], r.further[i].labels = labelValue(len(r.further[i].labels)), append(r.further[i].labels, strings.Clone(cell))
		default:
			r.further[i].tooManyLabels, r.file.header.further[i] = true, -1
		}
	}
}

func labelValue(label int) float64 { return math.Float64frombits(signallingNaN + uint64(label+1)) }

// label returns the text that a value stands for, if it does.
func (c *furtherColumn) label(value float64) (index int, ok bool) {
	payload := math.Float64bits(value) - signallingNaN
	return int(payload) - 1, payload >= 1 && payload <= uint64(len(c.labels))
}

func (c *furtherColumn) observe(value float64) {
	if _, isLabel := c.label(value); isLabel || value-value == 0 {
		c.filled++
	}
	if value-value == 0 {
		c.largest = max(c.largest, value)
	}
	c.isCounter, c.previous = c.isCounter && (c.filled == 1 || value == c.previous+1), value
	if c.channels != nil && len(c.channels) <= mostLabels && !slices.Contains(c.channels, math.Float64bits(value)) {
		c.channels = append(c.channels, math.Float64bits(value))
	}
}

// number gives a label its number.
func (c *furtherColumn) number(value float64) float64 {
	if index, ok := c.label(value); ok {
		return math.Floor(c.largest) + float64(index+1)
	}
	return value
}

// finishFurther settles which columns stay, and names the channels.
func (r *reader) finishFurther(path string) {
	t, incomplete := r.table, []string(nil)
	for i := range r.further {
		c := &r.further[i]
		switch isRowNumber := plain(c.name) == "id" && c.isCounter; {
		case c.tooManyLabels:
			r.warn("%s: its column %s is left out, as it has over %d different texts; tables hold only numbers", path, excerpt(c.name), mostLabels)
			continue
		case t.Picasso == nil && (c.filled == 0 || isRowNumber):
			continue
		case c.filled < t.Rows:
			incomplete = append(incomplete, c.name)
		}
		t.Further, t.kept = append(t.Further, c.name), append(t.kept, i)
		if c.labels != nil {
			numbers := make([]string, len(c.labels))
			for label, text := range c.labels {
				numbers[label] = fmt.Sprintf("%.0f for %s", c.number(labelValue(label)), excerpt(text))
			}
			r.warn("%s: tables hold only numbers, so its column %s has %s", path, excerpt(c.name), strings.Join(numbers, ", "))
		}
		if len(c.channels) > 1 && len(c.channels) <= mostLabels {
			t.Channels, t.channelColumn = c.channelNames(), i
		}
	}
	if incomplete != nil {
		r.warn("%s: some cells of its columns %.80q have no value, and are written to CSV as %d", path, incomplete, locs.NoValue)
	}
	if r.notes.leftOut != nil {
		r.warn("%s: its columns %.80q are left out, as only the first header's first %d further columns are kept", path, r.notes.leftOut, mostFurther)
	}
	t.further = r.further
}

// channelNames puts the channels in rising order, and names them.
func (c *furtherColumn) channelNames() (names []string) {
	number := func(bits uint64) float64 { return c.number(math.Float64frombits(bits)) }
	slices.SortFunc(c.channels, func(a, b uint64) int { return cmp.Compare(number(a), number(b)) })
	for _, bits := range c.channels {
		if index, ok := c.label(math.Float64frombits(bits)); ok {
			names = append(names, c.labels[index])
		} else {
			names = append(names, "Channel "+setting.FormatNumber(number(bits)))
		}
	}
	return names
}

// complete gives a row its channel and its further columns, from the values that were read.
func (t *Table) complete(row *Row, values []float64) {
	if t.Channels != nil {
		row.Channel = 1 + slices.Index(t.further[t.channelColumn].channels, math.Float64bits(values[t.channelColumn]))
	}
	for to, from := range t.kept {
		values[to] = t.further[from].number(values[from])
	}
	row.Extra = locs.Pack(values[:len(t.kept)])
}

// withFurther appends the names of further columns to others. It makes each fit an unquoted header, harmless in a
// spreadsheet, and unlike those before it.
func withFurther(names, further []string) []string {
	names = slices.Clone(names)
	for _, name := range further {
		name = strings.Map(func(r rune) rune {
			if strings.ContainsRune(",;|\"`\\/", r) || !unicode.IsPrint(r) {
				return '_'
			}
			return r
		}, name)
		if strings.IndexAny(name, "=+-@#") == 0 {
			name = "_" + name
		}
		for slices.ContainsFunc(names, func(other string) bool { return plain(other) == plain(name) }) {
			name += "_imported"
		}
		names = append(names, name)
	}
	return names
}
