package tiffstack

import (
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
)

// chooseSeries keeps, of a single file whose images differ in shape, only the series that holds a position,
// or else the first. A series is consecutive images of one shape.
func (d *omeDocument) chooseSeries(position int) {
	var series []format.Series
	for i, m := range d.images {
		if i == 0 || m.shape != d.images[i-1].shape {
			series = append(series, format.Series{Name: m.name, FirstPosition: i + 1, Width: m.shape.width, Height: m.shape.height})
		}
		series[len(series)-1].Positions++
	}
	if len(series) == 1 || len(d.files) > 1 {
		return
	}
	d.series, d.chosen = series, max(0, slices.IndexFunc(series, func(s format.Series) bool { return s.Holds(position) }))
	d.images = d.images[series[d.chosen].FirstPosition-1:][:series[d.chosen].Positions]
	for _, m := range d.images {
		for _, run := range m.runs {
			d.chosenPages = append(d.chosenPages, [2]int{run.page, run.page + min(run.count, m.order().Count())})
		}
	}
	slices.SortFunc(d.chosenPages, func(a, b [2]int) int { return a[0] - b[0] })
}

// excludes reports whether a page belongs to another series than the chosen one.
func (d *omeDocument) excludes(page int) bool {
	if d == nil || d.series == nil {
		return false
	}
	after, _ := slices.BinarySearchFunc(d.chosenPages, page+1, func(pages [2]int, start int) int { return pages[0] - start })
	return after == 0 || page >= d.chosenPages[after-1][1]
}
