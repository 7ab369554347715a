package residual

import "image"

// Record gathers the grids of a run in two ways: for each step, which is a frame or a slice, and for each region.
type Record struct {
	// Steps has the sums over the whole field. A step without a result has none.
	Steps []Sums
	// Field has the sums over all the steps.
	Field Grid
}

// NewRecord returns an empty one for a field of the given size.
func NewRecord(width, height int) *Record { return &Record{Field: NewGrid(width, height, 1)} }

// Add takes the grid of a unit whose first slice is the given step, and whose corner lies at a pixel of the field.
func (r *Record) Add(step int, corner image.Point, g Grid) {
	for cell, sums := range g.Cells {
		own, region := step+cell/(g.Rows*g.Columns), g.Region(cell).Add(corner)
		for len(r.Steps) <= own {
			r.Steps = append(r.Steps, Sums{})
		}
		r.Steps[own].Add(sums)
		r.Field.At((region.Min.X+region.Max.X)/2, (region.Min.Y+region.Max.Y)/2).Add(sums)
	}
}
