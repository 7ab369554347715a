package process

import "github.com/punctum/punctum/internal/locs"

// position is a place or a displacement, in nm.
type position struct{ x, y float64 }

func (p position) minus(q position) position { return position{p.x - q.x, p.y - q.y} }

func (p position) squared() float64 { return p.x*p.x + p.y*p.y }

// plus adds a multiple of another position.
func (p position) plus(q position, times float64) position {
	return position{p.x + times*q.x, p.y + times*q.y}
}

// event is a position in a frame.
type event struct {
	frame int
	position
}

// weightedMean gathers positions.
type weightedMean struct {
	sum    position
	weight float64
}

func (m *weightedMean) add(p position, weight float64) {
	m.sum, m.weight = position{m.sum.x + weight*p.x, m.sum.y + weight*p.y}, m.weight+weight
}

func (m weightedMean) mean() position { return position{m.sum.x / m.weight, m.sum.y / m.weight} }

// neighbours finds the positions near a place.
type neighbours struct {
	locs.Index
	positions []position
}

// index prepares to search within reach of any place. It keeps positions until the next call.
func (n *neighbours) index(positions []position, reach float64) {
	n.positions = positions
	n.Build(len(positions), func(i int) (x, y float64) { return positions[i].x, positions[i].y }, reach)
}

func (n *neighbours) near(at position, found func(i int, squared float64)) { n.Near(at.x, at.y, found) }
