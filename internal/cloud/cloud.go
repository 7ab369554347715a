// Package cloud corrects and measures a cloud of localizations: drift, blinks, filters, resolution
// and precision.
//
// A cloud is a stream that can be replayed, so memory does not grow with the acquisition.
package cloud

import "github.com/punctum/punctum/internal/locs"

// Point is one localization.
type Point = locs.Molecule

// Visitor receives the points of one frame. It must neither change nor keep the slice.
type Visitor func(frame int, points []Point) error

// Stream visits frames in rising order, the same each time it is called, and stops at the first
// error. It may leave out frames that have no points. Several calls may run at once.
type Stream func(visit Visitor) error

// Field is the rectangle that was imaged, in nm.
type Field struct{ Left, Top, Width, Height float64 }

// Contains is true for a point inside the field.
func (f Field) Contains(p Point) bool {
	return p.X >= f.Left && p.X < f.Left+f.Width && p.Y >= f.Top && p.Y < f.Top+f.Height
}

// Filter keeps the points for which keep is true.
func (s Stream) Filter(keep func(frame int, p Point) bool) Stream {
	return func(visit Visitor) error {
		var kept []Point
		return s(func(frame int, points []Point) error {
			kept = kept[:0]
			for _, p := range points {
				if keep(frame, p) {
					kept = append(kept, p)
				}
			}
			return visit(frame, kept)
		})
	}
}
