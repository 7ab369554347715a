package locs

import "slices"

// Table is rows with what is known of them as a whole. Its rows are a stream, so memory does not grow with their number.
type Table struct {
	Rows Stream
	// First and Last are the frames that it covers. SkipsEmpty is true if a frame that Rows leaves out had no
	// molecule, and false if it has no result.
	First, Last int
	SkipsEmpty  bool
	Field       Field
	// HasZ is true in three dimensions, Merged if the rows count their Detections, and InCounts if their light
	// is in the camera's counts and not in photons.
	HasZ, Merged, InCounts bool
	// Numbered is true if the rows have the numbers of the blinks that were fitted.
	Numbered bool
	// Further names the columns in the rows' Extra.
	Further []string
	// Joint says that those are a molecule's photons in each channel of a joint fit. Dyes is the number that it told apart, if any.
	Joint bool
	Dyes  int
	// Channels names the rows' channels, from the first on, if there are several.
	Channels []string
}

// IntensityUnit names the unit of the rows' light.
func (t Table) IntensityUnit() string {
	if t.InCounts {
		return "counts"
	}
	return "photons"
}

// Field is the rectangle that was imaged, in nm.
type Field struct{ Left, Top, Width, Height float64 }

// Contains is true for a molecule inside the field.
func (f Field) Contains(m Molecule) bool {
	return m.X >= f.Left && m.X < f.Left+f.Width && m.Y >= f.Top && m.Y < f.Top+f.Height
}

// Visitor receives the rows of one frame. It must neither change nor keep the slice.
type Visitor func(frame int, rows []Molecule) error

// Stream visits frames in rising order, the same each time it is called, and stops at the first
// error. It may leave out frames that have no rows. Several calls may run at once.
type Stream func(visit Visitor) error

// Each visits every row.
func (s Stream) Each(visit func(Molecule)) error {
	return s(func(_ int, rows []Molecule) error {
		for i := range rows {
			visit(rows[i])
		}
		return nil
	})
}

// Edit passes on what edit returns of each frame. It is given a copy of the rows.
func (s Stream) Edit(edit func(frame int, rows []Molecule) []Molecule) Stream {
	return func(visit Visitor) error {
		var copied []Molecule
		return s(func(frame int, rows []Molecule) error {
			copied = append(copied[:0], rows...)
			return visit(frame, edit(frame, copied))
		})
	}
}

// Filter keeps the rows for which keep is true.
func (s Stream) Filter(keep func(Molecule) bool) Stream {
	return s.Edit(func(_ int, rows []Molecule) []Molecule {
		return slices.DeleteFunc(rows, func(m Molecule) bool { return !keep(m) })
	})
}
