package locs

import (
	"math"
	"slices"
)

// Index finds the places near another, by sorting them into square cells. The zero value is empty.
type Index struct {
	reach, cell, left, top float64
	columns, rows          int
	// places are listed cell after cell; those of cell c start at places[starts[c]].
	places []place
	starts []int32
}

type place struct {
	x, y   float64
	number int
}

// Build prepares to search count places within reach of any other. It reuses the index's memory.
func (n *Index) Build(count int, at func(i int) (x, y float64), reach float64) {
	if n.reach, n.places = reach, slices.Grow(n.places[:0], count)[:count]; count == 0 {
		return
	}
	n.left, n.top = at(0)
	right, bottom := n.left, n.top
	for i := range count {
		x, y := at(i)
		n.left, n.top, right, bottom = min(n.left, x), min(n.top, y), max(right, x), max(bottom, y)
	}
	n.cell = max(reach, max(right-n.left, bottom-n.top)/math.Sqrt(4*float64(count)), 1e-9)
	n.columns, n.rows = int((right-n.left)/n.cell)+1, int((bottom-n.top)/n.cell)+1
	start := func(x, y float64) *int32 { return &n.starts[int((y-n.top)/n.cell)*n.columns+int((x-n.left)/n.cell)] }
	n.starts = append(n.starts[:0], make([]int32, n.columns*n.rows+1)...)
	for i := range count {
		*start(at(i))++
	}
	for c := 1; c < len(n.starts); c++ {
		n.starts[c] += n.starts[c-1]
	}
	for i := count - 1; i >= 0; i-- {
		x, y := at(i)
		slot := start(x, y)
		*slot--
		n.places[*slot] = place{x, y, i}
	}
}

// Near calls found with the number and the squared distance of each place within reach of x and y.
func (n *Index) Near(x, y float64, found func(i int, squared float64)) {
	n.NearSome(x, y, math.MaxInt, found)
}

// NearSome is Near at a bounded cost. Where more than most places lie about, it tries one in every stride of them.
func (n *Index) NearSome(x, y float64, most int, found func(i int, squared float64)) (stride int) {
	if len(n.places) == 0 {
		return 1
	}
	span := func(offset float64, cells int) (first, end int) {
		return int(min(max((offset-n.reach)/n.cell, 0), float64(cells))), int(min(max((offset+n.reach)/n.cell+1, 0), float64(cells)))
	}
	left, right := span(x-n.left, n.columns)
	top, bottom := span(y-n.top, n.rows)
	about := 0
	for row := top; row < bottom; row++ {
		about += int(n.starts[row*n.columns+right] - n.starts[row*n.columns+left])
	}
	skipped := 0
	if stride = 1; about > most {
		stride = about/most + 1
		skipped = int(math.Float64bits(x+y) * 0x9e3779b97f4a7c15 >> 33 % uint64(stride)) // so that each place has its turn
	}
	for row := top; row < bottom; row++ {
		places := n.places[n.starts[row*n.columns+left]:n.starts[row*n.columns+right]]
		for ; skipped < len(places); skipped += stride {
			p := &places[skipped]
			if squared := (p.x-x)*(p.x-x) + (p.y-y)*(p.y-y); squared <= n.reach*n.reach {
				found(p.number, squared)
			}
		}
		skipped -= len(places)
	}
	return stride
}
