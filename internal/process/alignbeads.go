package process

import (
	"cmp"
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
	// A bead has moved if it misses by movedRatio times the error of the others.
	movedRatio = 5
)

// beadPair is a bead of the second table and the same bead in the first.
type beadPair struct{ from, to BeadSummary }

func (b BeadSummary) place() position { return position{b.X, b.Y} }

// miss is what an alignment leaves between the two.
func (p beadPair) miss(a Alignment) position { return a.mover()(p.from.place()).minus(p.to.place()) }

// alignBeads fits the beads that both tables have. It reports false if chance would pair them as well.
func alignBeads(first, second []BeadSummary, inDepth bool) (a Alignment, found bool) {
	first, second = first[:min(len(first), mostMatchedBeads)], second[:min(len(second), mostMatchedBeads)]
	pairs := mostBeadPairs(first, second)
	if len(pairs) < 2 {
		return a, false
	}
	pairs = withoutMovedBeads(pairs)
	a = fitBeads(pairs)
	var rises []float64
	for _, p := range pairs {
		if inDepth && p.from.HasZ && p.to.HasZ {
			rises = append(rises, p.to.Z-p.from.Z)
		}
	}
	if a.InDepth = rises != nil; a.InDepth {
		a.Z = stat.Mean(rises, nil)
	}
	return a, a.chance(first, second) < mostChance
}

// mostBeadPairs lays every two beads of one table on every two of the other that are as far apart. It returns
// the pairs of the trial that has most, and of those the one that turns least.
func mostBeadPairs(first, second []BeadSummary) (most []beadPair) {
	distance := func(a, b BeadSummary) float64 { return math.Hypot(a.X-b.X, a.Y-b.Y) }
	var leastTurn float64
	for i, a := range first {
		for _, b := range first[i+1:] {
			for _, c := range second {
				for _, d := range second {
					if length := distance(a, b); length < 4*beadMatch || math.Abs(length-distance(c, d)) > beadMatch/2 {
						continue
					}
					trial := fitBeads([]beadPair{{c, a}, {d, b}})
					if pairs := trial.beadPairs(first, second); len(pairs) > len(most) || len(pairs) == len(most) && math.Abs(trial.Angle) < leastTurn {
						most, leastTurn = pairs, math.Abs(trial.Angle)
					}
				}
			}
		}
	}
	return most
}

// beadPairs returns the beads that it lays within beadMatch of each other.
func (a Alignment) beadPairs(first, second []BeadSummary) (pairs []beadPair) {
	move := a.mover()
	for _, b := range second {
		p := move(b.place())
		if i := slices.IndexFunc(first, func(c BeadSummary) bool { return c.place().minus(p).squared() < beadMatch*beadMatch }); i >= 0 {
			pairs = append(pairs, beadPair{b, first[i]})
		}
	}
	return pairs
}

// fitBeads aligns pairs in x and y.
func fitBeads(pairs []beadPair) Alignment {
	matches, misses := make([]match, len(pairs)), make([]position, len(pairs))
	for i, p := range pairs {
		matches[i] = match{p.from.place(), p.to.place(), 1}
	}
	a := fitRigid(matches)
	for i, p := range pairs {
		misses[i] = p.miss(a)
	}
	a.Beads, a.Error = len(pairs), remaining(misses, slices.Repeat([]float64{1}, len(pairs)))
	return a
}

// withoutMovedBeads leaves out those that have moved between the rounds, while three remain to show that.
func withoutMovedBeads(pairs []beadPair) []beadPair {
	for len(pairs) > 3 {
		all := fitBeads(pairs)
		worst := slices.MaxFunc(pairs, func(p, q beadPair) int { return cmp.Compare(p.miss(all).squared(), q.miss(all).squared()) })
		rest := slices.DeleteFunc(slices.Clone(pairs), func(p beadPair) bool { return p == worst })
		if a := fitBeads(rest); math.Sqrt(worst.miss(a).squared()) < max(movedRatio*a.Error, leastCreep) {
			break
		}
		pairs = rest
	}
	return pairs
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
