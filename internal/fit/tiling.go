package fit

import (
	"cmp"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/tile"
)

// tiling splits frames of one size. A tile's margin lets its core see all the light that reaches it.
type tiling struct {
	tile.Grid
	// matchRadius is the distance within which emitters of two tiles are taken for the same one.
	matchRadius float64
}

func newTiling(width, height int, sigma float64, zoom int) tiling {
	margin := max(int(math.Ceil(marginSigmas*sigma)), 4)
	layout := tile.Layout{Side: max(min(tileMargins*margin, widestGrid/zoom), 4*margin), Margin: margin}
	return tiling{layout.Split(width, height), sigma}
}

// holds reports whether a point, in pixels, is in a rectangle grown by a distance.
func holds(r image.Rectangle, x, y, distance float64) bool {
	return x >= float64(r.Min.X)-distance && x < float64(r.Max.X)+distance && y >= float64(r.Min.Y)-distance && y < float64(r.Max.Y)+distance
}

// join makes the frame's result from those of its tiles.
func (t tiling) join(results []tileResult, detail, offGrid bool) Result {
	result := Result{Converged: true}
	if offGrid {
		t.matchAcrossBorders(results)
	}
	if detail {
		result.Model = frame.New(t.Width, t.Height)
	}
	for i, f := range results {
		for _, m := range f.Molecules {
			if holds(t.Tiles[i].Core, m.X, m.Y, 0) {
				result.Molecules = append(result.Molecules, m)
			}
		}
		if i == 0 {
			result.Residuals = f.Residuals
		} else {
			for cell, sums := range f.Residuals.Cells {
				result.Residuals.Cells[cell].Add(sums)
			}
		}
		result.Objective += f.Objective
		result.Iterations += f.Iterations
		result.Converged, result.Stalled = result.Converged && f.Converged, result.Stalled || f.Stalled
		if detail {
			result.Trace = addTraces(result.Trace, f.Trace)
			t.Paste(result.Model, f.Model, i)
		}
	}
	result.Iterations = (result.Iterations + len(results)/2) / len(results)
	return result
}

// addTraces adds two traces, the shorter one staying at its last value.
func addTraces(a, b []float64) []float64 {
	if len(a) < len(b) {
		a, b = b, a
	}
	for i := 0; i < len(a) && len(b) > 0; i++ {
		a[i] += b[min(i, len(b)-1)]
	}
	return a
}

// matchAcrossBorders pairs the emitters that two tiles found near their border, nearest first, and gives
// both of a pair one position. Without that, an emitter on the border could be reported twice or never.
func (t tiling) matchAcrossBorders(results []tileResult) {
	type pair struct {
		a, b     *locs.Molecule
		distance float64
	}
	near := func(own, other int) (found []*locs.Molecule) {
		for i := range results[own].Molecules {
			m := &results[own].Molecules[i]
			if holds(t.Tiles[own].Core, m.X, m.Y, t.matchRadius) && holds(t.Tiles[other].Core, m.X, m.Y, t.matchRadius) {
				found = append(found, m)
			}
		}
		return found
	}
	for i := range t.Tiles {
		for j := range i {
			if !t.Tiles[i].Core.Inset(-1).Overlaps(t.Tiles[j].Core) {
				continue
			}
			var pairs []pair
			others := near(j, i)
			for _, a := range near(i, j) {
				for _, b := range others {
					if d := math.Hypot(a.X-b.X, a.Y-b.Y); d < t.matchRadius {
						pairs = append(pairs, pair{a, b, d})
					}
				}
			}
			slices.SortStableFunc(pairs, func(p, q pair) int { return cmp.Compare(p.distance, q.distance) })
			paired := map[*locs.Molecule]bool{}
			for _, p := range pairs {
				if !paired[p.a] && !paired[p.b] {
					paired[p.a], paired[p.b] = true, true
					*p.a = *p.b
				}
			}
		}
	}
}
