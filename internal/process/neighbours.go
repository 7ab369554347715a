package process

import (
	"math"
	"slices"
)

// neighbours finds the positions near a place, by sorting them into square cells.
type neighbours struct {
	reach, cell   float64
	origin        position
	columns, rows int
	positions     []position
	// order lists the positions cell after cell; those of cell c start at order[starts[c]].
	order, starts []int32
}

// index prepares to search within reach of any place. It keeps positions until the next call.
func (n *neighbours) index(positions []position, reach float64) {
	n.positions, n.reach = positions, reach
	if len(positions) == 0 {
		return
	}
	low, high := positions[0], positions[0]
	for _, p := range positions {
		low, high = position{min(low.x, p.x), min(low.y, p.y)}, position{max(high.x, p.x), max(high.y, p.y)}
	}
	n.origin = low
	n.cell = max(reach, max(high.x-low.x, high.y-low.y)/math.Sqrt(4*float64(len(positions))))
	n.columns, n.rows = int((high.x-low.x)/n.cell)+1, int((high.y-low.y)/n.cell)+1

	n.starts = append(n.starts[:0], make([]int32, n.columns*n.rows+1)...)
	for _, p := range positions {
		n.starts[n.cellOf(p)]++
	}
	for c := 1; c < len(n.starts); c++ {
		n.starts[c] += n.starts[c-1]
	}
	n.order = slices.Grow(n.order[:0], len(positions))[:len(positions)]
	for i, p := range positions {
		c := n.cellOf(p)
		n.starts[c]--
		n.order[n.starts[c]] = int32(i)
	}
}

func (n *neighbours) cellOf(p position) int {
	return int((p.y-n.origin.y)/n.cell)*n.columns + int((p.x-n.origin.x)/n.cell)
}

// near calls found with the index and the squared distance of each position within reach of at.
func (n *neighbours) near(at position, found func(i int, squared float64)) {
	if len(n.positions) == 0 {
		return
	}
	left, right := n.span(at.x-n.origin.x, n.columns)
	top, bottom := n.span(at.y-n.origin.y, n.rows)
	for row := top; row < bottom; row++ {
		for _, i := range n.order[n.starts[row*n.columns+left]:n.starts[row*n.columns+right]] {
			dx, dy := n.positions[i].x-at.x, n.positions[i].y-at.y
			if squared := dx*dx + dy*dy; squared <= n.reach*n.reach {
				found(int(i), squared)
			}
		}
	}
}

// span returns the half-open range of the cells of an axis that lie within reach of offset.
func (n *neighbours) span(offset float64, cells int) (first, end int) {
	bounded := func(v float64) int {
		if v > float64(cells) {
			return cells
		}
		return max(int(v), 0)
	}
	return bounded((offset - n.reach) / n.cell), bounded((offset+n.reach)/n.cell + 1)
}
