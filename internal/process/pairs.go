package process

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// A wrong PSF gives one molecule several rows. Let each row see each other one with a chance of a half,
// and call the nearest that it sees its neighbour. Of two rows on one molecule, on average one then has a
// neighbour close by, so the surplus row is counted and the true one is not.
//
// Let S(r) be the share of the rows with no neighbour within r in their own frame, and C(r) that share when the
// neighbour is sought in another frame. J = S/C is van Lieshout and Baddeley's function. It is 1 for independent
// molecules on any structure, and falls by the factor 1 - f over the distances of a share f of surplus rows.
// Molecules too close to be told apart make it rise first, so only its fall is measured. Within the width of the
// PSF a fit may also push two true molecules apart, so a fall that begins there counts only below 1.

const (
	// PairStep is the width of a bin of distances, in nm. The bins reach past the lobes of a double helix.
	PairStep = 50.0
	pairBins = 30
	// Of the frames from pairLag to 3 pairLag earlier, in which most blinks are others but the sample has
	// hardly drifted, pairControls are used: those nearest in their number of rows, which pulses of
	// activation change.
	pairLag, pairControls = 8, 4
	// pairRows is about how many rows are tested, for a standard error near 0.01.
	pairRows = 1 << 13
	// The rows of a blink repeat each other, so the standard error is the jackknife's over pairBlocks spans
	// of time. A fall of J counts beyond pairSigmas of them, which covers the search among the ranges of distance.
	pairBlocks, pairSigmas = 16, 4
	// J is followed for as long as leastAlone rows, and leastAloneShare of all, have no neighbour.
	leastAlone, leastAloneShare = 20, 0.05
)

// Pairs describes the localizations that have another beside them in their frame more often than the structure explains.
type Pairs struct {
	// Share is that of all localizations, counting all but one of each group. It is zero unless it is significant.
	Share float64
	// Distance is their median distance from their neighbours, in nm.
	Distance float64
	// Alignment is 0 if they lie in any direction, and 1 if all lie along one axis or two at right angles.
	Alignment float64
	// Own and Other give, for each bin, the share of the localizations whose neighbour lies in
	// it: in their own frame, and in others. They are nil if the rows or the frames were too few to tell.
	Own, Other []float64
}

// nearestCounts is a histogram of distances to the neighbour. The last bin is for rows with none in reach.
type nearestCounts struct {
	counts [pairBins + 1]float64
	// twofold and fourfold sum exp(2iθ) and exp(4iθ) of the directions.
	twofold, fourfold [pairBins + 1]complex128
}

// add counts a row by the chance that each other row is its neighbour, given that of seeing one. self is
// its index, or -1 in another frame. If its molecule stays, a row in the very same place there stands for it.
func (n *nearestCounts) add(in *heldFrame, at position, self int, stays bool, seeing, weight float64) {
	var rows [pairBins + 1]int
	var twofold, fourfold [pairBins + 1]complex128
	in.near(at, pairBins*PairStep, func(i int, squared float64) {
		if i == self || stays && squared < PairStep*PairStep {
			return
		}
		bin, d := int(math.Sqrt(squared)/PairStep), in.positions[i].minus(at)
		if rows[bin]++; squared > 0 {
			turn := complex((d.x*d.x-d.y*d.y)/squared, 2*d.x*d.y/squared)
			twofold[bin], fourfold[bin] = twofold[bin]+turn, fourfold[bin]+turn*turn
		}
	})
	for bin, count := range rows[:pairBins] {
		if count > 0 {
			unseen := weight
			for range count {
				unseen *= 1 - seeing
			}
			found := weight - unseen
			each := complex(found/float64(count), 0)
			n.counts[bin], weight = n.counts[bin]+found, unseen
			n.twofold[bin], n.fourfold[bin] = n.twofold[bin]+each*twofold[bin], n.fourfold[bin]+each*fourfold[bin]
		}
	}
	n.counts[pairBins] += weight
}

// alone counts the rows that have no neighbour within the first bins.
func (n *nearestCounts) alone(bins int) (rows float64) {
	for _, count := range n.counts[bins:] {
		rows += count
	}
	return rows
}

type pairTally struct{ own, other nearestCounts }

type pairCounter struct {
	first, frames, lag int
	// One frame in every frameStride is tested, and of that one row in every rowStride.
	frameStride, rowStride, seen int
	recent                       []heldFrame
	controls                     []*heldFrame
	blocks                       [pairBlocks]pairTally
	// lasting counts the tested rows whose molecule shone in the frame before.
	lasting float64
}

func newPairCounter(first, last, points int) *pairCounter {
	const leastFrames = 256
	c := &pairCounter{first: first, frames: last - first + 1}
	c.lag = min(max(c.frames/4, 1), pairLag)
	c.recent = make([]heldFrame, 3*c.lag+1)
	stride := points/pairRows + 1
	c.frameStride = min(stride, c.frames/leastFrames+1)
	c.rowStride = (stride + c.frameStride - 1) / c.frameStride
	return c
}

func (c *pairCounter) add(frame int, points []locs.Molecule) {
	own, previous := &c.recent[c.seen%len(c.recent)], &c.recent[(c.seen+len(c.recent)-1)%len(c.recent)]
	own.hold(frame, points)
	if c.seen++; c.seen%c.frameStride != 0 {
		return
	}
	c.controls = c.controls[:0]
	for i := range min(c.seen, len(c.recent)) {
		if lag := frame - c.recent[i].number; lag >= c.lag && lag <= 3*c.lag {
			c.controls = append(c.controls, &c.recent[i])
		}
	}
	mismatch := func(f *heldFrame) int { return max(len(f.positions)-len(points)+1, len(points)-1-len(f.positions)) }
	slices.SortFunc(c.controls, func(a, b *heldFrame) int { return cmp.Or(mismatch(a)-mismatch(b), a.number-b.number) })
	controls := c.controls[:min(max(len(c.controls)/pairControls, 1), len(c.controls))]
	block := &c.blocks[(frame-c.first)*pairBlocks/c.frames]
	for i := c.seen / c.frameStride % c.rowStride; i < len(points) && len(controls) > 0; i += c.rowStride {
		block.own.add(own, own.positions[i], i, false, 0.5, 1)
		c.lasting += hasRowAt(previous, own.positions[i]) - hasRowAt(controls[0], own.positions[i])
		stays := c.stays(own.positions[i])
		for _, other := range controls {
			// What is left of the difference in their numbers of rows is made up in the chance of seeing one.
			others := float64(len(other.positions)) - hasRowAt(other, own.positions[i])
			seeing := min(0.5*float64(len(points)-1)/max(others, 1), 1)
			block.other.add(other, own.positions[i], -1, stays, seeing, 1/float64(len(controls)))
		}
	}
}

// stays reports whether a place has had a row in every frame since the nearest that can be a control.
func (c *pairCounter) stays(at position) bool {
	for back := 1; back <= c.lag; back++ {
		if hasRowAt(&c.recent[(c.seen-1-back+len(c.recent))%len(c.recent)], at) == 0 {
			return false
		}
	}
	return true
}

// hasRowAt is 1 if a frame has a row within a bin's width of a place, and otherwise 0.
func hasRowAt(f *heldFrame, at position) (has float64) {
	f.near(at, pairBins*PairStep, func(_ int, squared float64) {
		if squared < PairStep*PairStep {
			has = 1
		}
	})
	return has
}

// without sums the blocks but one.
func (c *pairCounter) without(skipped int) (sum pairTally) {
	for b := range c.blocks {
		for i := 0; i <= pairBins && b != skipped; i++ {
			sum.own.addBin(&c.blocks[b].own, i)
			sum.other.addBin(&c.blocks[b].other, i)
		}
	}
	return sum
}

func (n *nearestCounts) addBin(from *nearestCounts, i int) {
	n.counts[i] += from.counts[i]
	n.twofold[i] += from.twofold[i]
	n.fourfold[i] += from.fourfold[i]
}

// j is J at the end of the first bins.
func (t *pairTally) j(bins int) float64 { return t.own.alone(bins) / t.other.alone(bins) }

func (c *pairCounter) result(fwhm float64) (p Pairs) {
	all := c.without(-1)
	rows := all.own.alone(0)
	if rows < leastCheckedRows/2 {
		return p
	}
	for i := range pairBins {
		p.Own, p.Other = append(p.Own, all.own.counts[i]/rows), append(p.Other, all.other.counts[i]/rows)
	}
	var parts [pairBlocks]pairTally
	for b := range parts {
		parts[b] = c.without(b)
	}
	// A pair lasts from one tested frame to the next if both its molecules do, and then adds nothing new.
	lasts := math.Pow(max(c.lasting/rows, 0), 2*float64(c.frameStride))
	repeats, clearest := (1+lasts)/(1-lasts), 0.0
	for to := 1; to <= pairBins && min(all.own.alone(to), all.other.alone(to)) >= max(leastAlone, leastAloneShare*rows); to++ {
		for from := range to {
			kept, jackknife := all.j(to)/all.j(from), 0.0
			for b := range parts {
				change := math.Log(parts[b].j(to) / parts[b].j(from) / kept)
				jackknife += change * change
			}
			// The jackknife is rough, so Greenwood's variance is taken where that is greater.
			greenwood := 1/all.own.alone(to) - 1/all.own.alone(from) + (1/all.other.alone(to)-1/all.other.alone(from))/pairControls
			if float64(from)*PairStep < fwhm {
				kept = max(kept, all.j(to))
			}
			if margin := -math.Log(kept) - pairSigmas*math.Sqrt(max(jackknife, repeats*greenwood)); margin > clearest {
				clearest, p.Share = margin, 1-kept
				p.Distance, p.Alignment = all.describe(from, to)
			}
		}
	}
	// In a short stack the other frames may hold the same blinks, with the same false rows. It can show
	// pairs, but not that there are none.
	if p.Share == 0 && c.lag < pairLag {
		return Pairs{}
	}
	return p
}

// describe gives the median distance and the alignment of the excess pairs in a range of bins.
func (t *pairTally) describe(from, to int) (distance, alignment float64) {
	var excess float64
	var twofold, fourfold complex128
	for i := from; i < to; i++ {
		scale := t.j(i)
		excess += t.own.counts[i] - scale*t.other.counts[i]
		twofold += t.own.twofold[i] - complex(scale, 0)*t.other.twofold[i]
		fourfold += t.own.fourfold[i] - complex(scale, 0)*t.other.fourfold[i]
	}
	half := from + 1
	for half < to && t.j(half) > (t.j(from)+t.j(to))/2 {
		half++
	}
	return (float64(half) - 0.5) * PairStep, min(max(cmplx.Abs(twofold), cmplx.Abs(fourfold))/math.Abs(excess), 1)
}
