package calibrate

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/fit"
)

// Bead is a source that shines through the stack. Lengths are pixels.
type Bead struct {
	// Radius is the distance at which its light has fallen to half, and Counts its light in a frame.
	Radius, Counts float64
	Track          []Position
	// doubtful marks one that may be a molecule that stays, since it or others like it come or go.
	doubtful bool
}

// Position is where a bead is in the frame with an index.
type Position struct {
	Index int
	X, Y  float64
}

// lastingBeads links the beads of the sampled spans, and returns those that are in more than half of them.
func lastingBeads(spans []SampledSpan, m *fit.Model) (beads []Bead) {
	// A chain is one bead through the spans: last is its latest spot, and spans counts those that have it.
	type chain struct {
		Bead
		last  background.Spot
		spans int
	}
	var chains []chain
	for _, span := range spans {
		ends, starts := make([]background.Spot, len(chains)), make([]background.Spot, len(span.Beads))
		for i, c := range chains {
			ends[i] = c.last
		}
		for i, b := range span.Beads {
			starts[i] = b.Track[slices.IndexFunc(b.Track, func(s background.Spot) bool { return s.Peak > 0 })]
		}
		links, dx, dy := linkSpots(ends, starts, m.Sigma())
		for i := range chains { // One that is missing here has moved with the others.
			chains[i].last.X, chains[i].last.Y = chains[i].last.X+dx, chains[i].last.Y+dy
		}
		for i, b := range span.Beads {
			if links[i] < 0 {
				links[i], chains = len(chains), append(chains, chain{})
			}
			c := &chains[links[i]]
			c.spans++
			c.Radius += (b.Radius - c.Radius) / float64(c.spans)
			c.Counts += (b.Photons(b.Spot)*m.Camera.Noise.Slope - c.Counts) / float64(c.spans)
			for k, s := range b.Track {
				if s.Peak > 0 {
					c.last, c.Track = s, append(c.Track, Position{span.indexes[k], s.X, s.Y})
				}
			}
		}
	}
	someEnd := slices.ContainsFunc(chains, func(c chain) bool { return c.spans > 1 && c.spans < len(spans) })
	for _, c := range chains {
		if 2*c.spans > len(spans) {
			b := Bead{Radius: c.Radius, Counts: c.Counts, doubtful: someEnd}
			for _, k := range frame.Spread(len(c.Track), trackLength) {
				b.Track = append(b.Track, c.Track[k])
			}
			beads = append(beads, b)
		}
	}
	slices.SortStableFunc(beads, func(a, b Bead) int { return cmp.Compare(b.Counts, a.Counts) })
	return beads
}

// fiducials drops the beads that are more likely molecules that stay.
func fiducials(beads []Bead, p Priors) []Bead {
	return slices.DeleteFunc(beads, func(b Bead) bool { return b.doubtful && b.Counts < brightBead*p.Brightness.Median })
}

// linkSpots returns, for each later spot, the earlier one that it continues, or -1. The sample may have
// moved between them, so it also returns the shift under which most of them match within a distance.
func linkSpots(earlier, later []background.Spot, within float64) (links []int, dx, dy float64) {
	// A shift of farShift times the distance needs one match more than none does. Only the first spots propose shifts.
	const farShift, proposing = 30, 12
	match := func(dx, dy float64) (links []int, score float64) {
		for _, b := range later {
			i := slices.IndexFunc(earlier, func(a background.Spot) bool { return math.Hypot(a.X+dx-b.X, a.Y+dy-b.Y) < within })
			if i < 0 || slices.Contains(links, i) {
				links = append(links, -1)
			} else {
				links, score = append(links, i), score+1
			}
		}
		return links, score - math.Hypot(dx, dy)/(farShift*within)
	}
	links, best := match(0, 0)
	for _, a := range earlier[:min(len(earlier), proposing)] {
		for _, b := range later[:min(len(later), proposing)] {
			if other, score := match(b.X-a.X, b.Y-a.Y); score > best {
				links, best, dx, dy = other, score, b.X-a.X, b.Y-a.Y
			}
		}
	}
	return links, dx, dy
}
