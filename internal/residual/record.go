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

// Stretch is a run of steps, with both its ends.
type Stretch struct{ First, Last int }

// Stretches returns the runs of steps whose evidence, a log of odds for each, sums to most when each run
// costs a penalty. So a run needs more evidence than the penalty, and a gap in it as much against.
func Stretches(evidence []float64, penalty float64) (runs []Stretch) {
	// Viterbi's algorithm over two states. lead is by how much the best path that ends in a run beats the best that does not.
	leads, lead := make([]float64, len(evidence)), -penalty
	for i, e := range evidence {
		lead = min(max(lead, -penalty), 0) + e
		leads[i] = lead
	}
	inside := false
	for i := len(leads) - 1; i >= 0; i-- {
		if was := inside; was && leads[i] > -penalty {
			runs[0].First = i
		} else if inside = !was && leads[i] > 0; inside {
			runs = append([]Stretch{{i, i}}, runs...)
		}
	}
	return runs
}
