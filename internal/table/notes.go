package table

import (
	"fmt"
	"slices"
	"strings"
)

// mostChannels is the number of channels that a message lists.
const mostChannels = 12

// notes gathers what the user should hear about a table, so that each thing is said once.
type notes struct {
	// headerWithoutUnit is about the current header, and withoutUnit about any that had rows.
	headerWithoutUnit, withoutUnit bool
	doubtfulComma, doubtfulPoint   string
	// thousands is the first number whose one mark was taken to part thousands.
	thousands   string
	hashedCells bool
	// inPixels names the columns that are of no use without a pixel size.
	inPixels       []string
	rejected       int
	missing, early occurrences
	channels       []string
	// leftOut names further columns that are not kept.
	leftOut []string
}

// occurrences counts something, and remembers where it first happened.
type occurrences struct {
	count int
	place string
}

func (o *occurrences) add(f *fileState) {
	if o.count++; o.count == 1 {
		o.place = f.place()
	}
}

func (n *notes) addChannel(name string) {
	if len(n.channels) < mostChannels && !slices.Contains(n.channels, name) {
		n.channels = append(n.channels, name)
	}
}

// sameValue compares two cells as numbers, or else as text in any case.
func sameValue(a, b string) bool {
	x, numberA := parsePlain(a, '.')
	y, numberB := parsePlain(b, '.')
	return numberA && numberB && x == y || strings.EqualFold(a, b)
}

func (r *reader) warn(format string, args ...any) {
	r.table.Warnings = append(r.table.Warnings, fmt.Sprintf(format, args...))
}

// finish completes the table at path, and turns the notes into warnings.
func (r *reader) finish(path string) error {
	n, t := r.notes, r.table
	switch {
	case t.Rows == 0 && n.channels != nil:
		return fmt.Errorf("%s: no row is of channel %q; pass %s-channel with one of %q", path, r.channel, r.flag, n.channels)
	case t.Rows == 0:
		r.warn("%s: it has no rows", path)
	case r.channel == "" && len(n.channels) > 1:
		r.warn("%s: its channels %q are taken together; choose one with %s-channel", path, n.channels, r.flag)
	}
	if n.withoutUnit {
		r.warn("%s: its header gives no unit for x and y, so nm is assumed; say which with %s-unit nm, um or px", path, r.flag)
	}
	if n.doubtfulComma != "" {
		r.warn("%s: the comma in numbers such as %s is read as a decimal comma; if it parts thousands, save the table without it", path, n.doubtfulComma)
	}
	if n.doubtfulPoint != "" {
		r.warn("%s: the point in numbers such as %s is read as a decimal point; if it parts thousands, save the table without it", path, n.doubtfulPoint)
	}
	if n.thousands != "" {
		r.warn("%s: the mark in numbers such as %s is read as a thousands separator; if it marks decimals, give every number the same mark", path, n.thousands)
	}
	if n.inPixels != nil {
		r.warn("%s: its columns in pixels, %.80q, are left out; pass --pixel-size in nm", path, n.inPixels)
	}
	if n.hashedCells {
		r.warn("%s: its first rows all begin with #, so such rows are read; delete any that are commented out", path)
	}
	if n.rejected > 0 {
		r.warn("%s: %d rows are left out, as its program marked them as not valid", path, n.rejected)
	}
	if n.missing.count > 0 {
		r.warn("%s: a cell other than frame, x and y has no value (%d in all); the rows are kept, but an empty, NaN or infinite value passes no filter", n.missing.place, n.missing.count)
	}
	if n.early.count > 0 && r.firstFrame == nil {
		r.warn("%s: frame 0 comes before the first frame, which is 1 (%d such rows); if the table counts from 0, pass %s-first-frame 0", n.early.place, n.early.count, r.flag)
	}
	r.finishFurther(path)
	t.sorter.finish()
	return nil
}
