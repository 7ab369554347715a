package score

import (
	"math"

	"github.com/punctum/punctum/internal/locs"
)

// link joins a row of a graph to a column within reach of it. Its length is in x and y, and its cost counts z too.
type link struct {
	column       int32
	length, cost float64
}

// mostStoredLinks bounds a graph's memory. The links of further rows are found again at each use.
const mostStoredLinks = 1 << 22

// graph links each of one set of points, the rows, to the near points of another, the columns.
type graph struct {
	rows, columns []Point
	// reach is in x and y. An axialReach of zero ignores z.
	reach, axialReach float64
	index             locs.Index

	stored, spare []link
	rowStarts     []int
}

func (g *graph) build(rows, columns []Point, reach, axialReach float64) {
	g.rows, g.columns, g.reach, g.axialReach = rows, columns, reach, axialReach
	// The margin keeps rounding from losing a column that is exactly at the reach.
	g.index.Build(len(columns), func(i int) (x, y float64) { return columns[i].X, columns[i].Y }, reach*(1+1e-9))
	g.stored, g.rowStarts = g.stored[:0], append(g.rowStarts[:0], 0)
	for i := 0; i < len(rows) && len(g.stored) < mostStoredLinks; i++ {
		g.stored = g.search(g.stored, rows[i])
		g.rowStarts = append(g.rowStarts, len(g.stored))
	}
}

// links is valid until it is called again.
func (g *graph) links(row int32) []link {
	if int(row)+1 < len(g.rowStarts) {
		return g.stored[g.rowStarts[row]:g.rowStarts[row+1]]
	}
	g.spare = g.search(g.spare[:0], g.rows[row])
	return g.spare
}

// search appends the links of p.
func (g *graph) search(links []link, p Point) []link {
	g.index.Near(p.X, p.Y, func(column int, square float64) {
		switch length, dz := math.Sqrt(square), math.Abs(p.Z-g.columns[column].Z); {
		case length > g.reach:
		case dz == 0 || g.axialReach == 0:
			links = append(links, link{int32(column), length, length})
		case dz <= g.axialReach:
			links = append(links, link{int32(column), length, math.Sqrt(square + dz*dz)})
		}
	})
	return links
}

// filled returns count copies of value, in the memory of s if that is large enough.
func filled[T any](s []T, count int, value T) []T {
	if cap(s) < count {
		s = make([]T, count, count+count/4)
	}
	s = s[:count]
	for i := range s {
		s[i] = value
	}
	return s
}
