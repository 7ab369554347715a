package process

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/punctum/punctum/internal/locs"
)

const (
	// Two beads are the same within beadMatch nm, and mostMatchedBeads of each table are tried.
	beadMatch, mostMatchedBeads = 200, 40
	// A match counts if unrelated beads would give one as good less often than mostChance.
	mostChance = 0.003
)

// alignBeads tries every two beads of one table on every two of the other that are as far apart, and keeps the fit that pairs most.
func alignBeads(first, second []BeadSummary, inDepth bool) (best Alignment, found bool) {
	first, second = first[:min(len(first), mostMatchedBeads)], second[:min(len(second), mostMatchedBeads)]
	at := func(b BeadSummary) position { return position{b.X, b.Y} }
	paired := func(a Alignment) (matches []match, rises []float64) {
		move := a.mover()
		for _, b := range second {
			p := move(at(b))
			if i := slices.IndexFunc(first, func(c BeadSummary) bool { return at(c).minus(p).squared() < beadMatch*beadMatch }); i >= 0 {
				if matches = append(matches, match{at(b), at(first[i]), 1}); b.HasZ && first[i].HasZ {
					rises = append(rises, first[i].Z-b.Z)
				}
			}
		}
		return matches, rises
	}
	for pair := range len(first) * len(first) {
		a, b := at(first[pair/len(first)]), at(first[pair%len(first)])
		for other := 0; other < len(second)*len(second) && pair/len(first) < pair%len(first); other++ {
			c, d := at(second[other/len(second)]), at(second[other%len(second)])
			if length := math.Sqrt(a.minus(b).squared()); length < 4*beadMatch || math.Abs(length-math.Sqrt(c.minus(d).squared())) > beadMatch/2 {
				continue
			}
			trial := fitRigid([]match{{c, a, 1}, {d, b, 1}})
			matches, _ := paired(trial)
			if trial.Beads = len(matches); trial.Beads > best.Beads || trial.Beads == best.Beads && math.Abs(trial.Angle) < math.Abs(best.Angle) {
				best = trial
			}
		}
	}
	if best.Beads < 2 {
		return best, false
	}
	matches, rises := paired(best)
	for {
		best = fitRigid(matches)
		var misses []position
		worst := 0
		for i, m := range matches {
			if misses = append(misses, best.mover()(m.from).minus(m.to)); misses[i].squared() > misses[worst].squared() {
				worst = i
			}
		}
		best.Beads, best.Error = len(matches), remaining(misses, slices.Repeat([]float64{1}, len(misses)))
		// A bead that has moved between the rounds is left out, if enough remain to show that.
		if len(matches) < 4 {
			break
		}
		rest := slices.Delete(slices.Clone(matches), worst, worst+1)
		move, squares := fitRigid(rest).mover(), 0.0
		for _, m := range rest {
			squares += move(m.from).minus(m.to).squared()
		}
		if typical := math.Sqrt(2 * squares / float64(2*len(rest)-3)); math.Sqrt(move(matches[worst].from).minus(matches[worst].to).squared()) < max(5*typical, leastCreep) {
			break
		}
		matches = rest
	}
	if inDepth && rises != nil {
		best.Z = stat.Mean(rises, nil)
	}
	return best, best.chance(first, second) < mostChance
}

// chance is about how many alignments unrelated beads would give that pair as many, as closely and at as small an angle.
func (a Alignment) chance(first, second []BeadSummary) float64 {
	var field locs.Field
	for i, b := range first {
		if at := (locs.Field{Left: b.X, Top: b.Y}); i == 0 {
			field = at
		} else {
			field = covering(field, at)
		}
	}
	n, m := float64(len(first)), float64(len(second))
	within := max(2*a.Error, 10) / max(field.Width, field.Height) // as a share of the field
	twoBeads := n * (n - 1) * m * (m - 1) / 2 * 2 * within * max(math.Abs(a.Angle), 0.01) / math.Pi
	return twoBeads * combin.GeneralizedBinomial(m-2, float64(a.Beads-2)) * math.Pow(n*math.Pi*within*within, float64(a.Beads-2))
}
