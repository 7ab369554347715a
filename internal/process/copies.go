package process

import (
	"cmp"
	"math"

	"github.com/punctum/punctum/internal/locs"
)

// A reflection in the optics, or a second view of a split camera, shows each molecule again at a fixed offset. The offsets
// between the rows of one frame then have a peak that those between different frames lack.

const (
	// Offsets are counted in squares of copyStep, in nm, beyond the distances at which Pairs looks.
	copyStep = 200.0
	// About copyOffsets are counted.
	copyOffsets = 1 << 19
	// A peak counts from copySigmas standard errors, since there are many squares and the rows of a blink repeat each other.
	copySigmas = 8
)

// Copies describes the localizations that repeat another in their frame at a fixed offset.
type Copies struct {
	// Share is that of all localizations. It is zero unless it is significant.
	Share float64
	// X and Y are the offset in nm, or its opposite.
	X, Y float64
}

type copyCounter struct {
	// One row in every stride is tested, against its own frame and one that is pairLag earlier.
	stride, rows, tested int
	recent               [pairLag + 1][]position
	frames               int
	squares              map[[2]int32]offsetCount
}

type offsetCount struct{ own, other float32 }

func newCopyCounter(first, last, points int) *copyCounter {
	perFrame := points/(last-first+1) + 1
	return &copyCounter{stride: points/max(min(copyOffsets/2/perFrame, pairRows), 1) + 1, squares: map[[2]int32]offsetCount{}}
}

func (c *copyCounter) add(points []locs.Molecule) {
	c.frames++
	own, earlier := &c.recent[c.frames%len(c.recent)], c.recent[(c.frames+1)%len(c.recent)]
	*own = (*own)[:0]
	for _, p := range points {
		*own = append(*own, position{p.X, p.Y})
	}
	for _, at := range *own {
		if c.rows++; c.rows%c.stride == 0 && len(earlier) > 0 {
			c.tested++
			c.count(at, *own, offsetCount{own: 1})
			c.count(at, earlier, offsetCount{other: float32(len(points)) / float32(len(earlier))})
		}
	}
}

func (c *copyCounter) count(from position, to []position, weight offsetCount) {
	for _, p := range to {
		if d := p.minus(from); d.x*d.x+d.y*d.y > pairBins*PairStep*pairBins*PairStep {
			square := [2]int32{int32(math.Floor(d.x / copyStep)), int32(math.Floor(d.y / copyStep))}
			c.squares[square] = offsetCount{c.squares[square].own + weight.own, c.squares[square].other + weight.other}
		}
	}
}

// result sums two by two squares, since a peak may lie on their border.
func (c *copyCounter) result() (best Copies) {
	for corner, first := range c.squares {
		if first.own < copySigmas {
			continue
		}
		for _, step := range [...][2]int32{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
			var own, other float64
			for k := range int32(4) {
				n := c.squares[[2]int32{corner[0] + k%2*step[0], corner[1] + k/2*step[1]}]
				own, other = own+float64(n.own), other+float64(n.other)
			}
			found := Copies{(own - other) / float64(c.tested), (float64(corner[0]) + 0.5) * copyStep, (float64(corner[1]) + 0.5) * copyStep}
			if own-other > copySigmas*math.Sqrt(own+other) && cmp.Or(cmp.Compare(found.Share, best.Share), cmp.Compare(found.X, best.X), cmp.Compare(found.Y, best.Y)) > 0 {
				best = found
			}
		}
	}
	return best
}
