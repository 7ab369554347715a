package process

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

const (
	// mostSpots bounds the memory and the time of an estimate of drift or alignment.
	mostSpots = 1 << 19
	// longestSpot is the most frames that one spot stands for. Within those the drift is about straight.
	longestSpot = 16
	// unknownUncertainty stands in for that of a row which states none, in nm. In z it is axialRatio times that.
	unknownUncertainty = 10
	// thinningTile is the side of the squares of which a large table keeps some fuller than others, in nm.
	thinningTile = 4000
)

// spot is a blink. Unlike its rows, blinks are independent samples of the structure.
type spot struct {
	// event has its first frame, and middle is the one halfway through it.
	event
	middle                 int
	z, variance, zVariance float64
	// margin is its distance from the edge of the field.
	margin float64
	// rank decides which spots stay when they are thinned: the lowest.
	rank float64
}

// spotsOf returns a table's blinks in the order of their frames, or mostSpots of them. If they are thinned by tiles,
// more of those that stay have neighbours, but their density shows the tiles.
func spotsOf(t locs.Table, byTiles bool) (spots []spot, err error) {
	limit, random := 1.0, rand.New(rand.NewPCG(1, 2))
	err = Merge(t.Rows, Linking{Gap: 1, InDepth: t.HasZ, Longest: longestSpot, Repeats: slices.Contains(t.Further, BlinkColumn)}).Each(func(m locs.Molecule) {
		rank := random.Float64()
		if byTiles {
			tile := rand.NewPCG(uint64(int64(m.X/thinningTile)), uint64(int64(m.Y/thinningTile)))
			share := float64(tile.Uint64()) / (1 << 64)
			rank *= 0.01 + 0.99*share*share
		}
		if rank >= limit {
			return
		}
		u, w := cmp.Or(m.Uncertainty, unknownUncertainty), cmp.Or(m.ZUncertainty, axialRatio*cmp.Or(m.Uncertainty, unknownUncertainty))
		margin := min(m.X-t.Field.Left, m.Y-t.Field.Top, t.Field.Left+t.Field.Width-m.X, t.Field.Top+t.Field.Height-m.Y)
		spots = append(spots, spot{event{m.Frame, position{m.X, m.Y}}, m.Frame + (min(m.Detections, longestSpot)-1)/2, m.Z, u * u, w * w, margin, rank})
		for len(spots) > mostSpots {
			limit *= 0.8
			spots = slices.DeleteFunc(spots, func(s spot) bool { return s.rank >= limit })
		}
	})
	return spots, err
}

// thinned returns the places and first frames of at most about so many spots, less a drift.
func thinned(spots []spot, most int, drift Drift) (t timeline) {
	limit := math.Inf(1)
	if len(spots) > most {
		limit = quantileOf(spots, float64(most)/float64(len(spots)), func(s spot) float64 { return s.rank })
	}
	for _, s := range spots {
		if s.rank <= limit {
			at := drift.At(float64(s.middle))
			t = append(t, event{s.frame, s.minus(position{at.X, at.Y})})
		}
	}
	return t
}

// quantileOf returns a quantile of a sample of the items. There must be at least one.
func quantileOf[T any](items []T, share float64, value func(T) float64) float64 {
	var values []float64
	for i := 0; i < len(items); i += len(items)/8192 + 1 {
		values = append(values, value(items[i]))
	}
	slices.Sort(values)
	return values[int(share*float64(len(values)-1)+0.5)]
}
