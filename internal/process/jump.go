package process

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// A jump of the stage is a change point in the path of the sample. The commonest displacement between
// the blinks before and after a time proposes one. The sharpness (see jumpfit.go) then places it at a
// frame and measures it, and it is kept if it explains the blinks clearly better than a smooth path.

const (
	// Jumps from leastJump to largestJump nm are sought. A smaller one is left to the smooth path.
	leastJump, largestJump = 40, 2000
	mostJumps              = 8
	// leastJumpEvidence is in standard deviations of the sharpness. On simulated smooth drift the
	// evidence stays below 3.
	leastJumpEvidence = 4
	// Each side of a proposed jump is judged from a sixteenth of the blinks, and at least leastWindow.
	windows, leastWindow = 16, 800
	// leastSide is the fewest blinks at either end of the acquisition that can propose a jump.
	leastSide = 25
	// The search uses at most mostBlinks, and measures a jump from mostRows on each side.
	mostBlinks, mostRows = 1 << 14, 1 << 11
)

// jump is a sudden move, in nm, between the given frame and the one before.
type jump struct {
	frame int
	position
}

// Jumps returns the moves of a path from one frame to the next that count as jumps, each with the later frame.
func (d Drift) Jumps() (jumps []Knot) {
	for i := 1; i < len(d); i++ {
		if dx, dy := d[i].X-d[i-1].X, d[i].Y-d[i-1].Y; d[i].Frame-d[i-1].Frame <= 1 && math.Hypot(dx, dy) >= leastJump {
			jumps = append(jumps, Knot{Frame: d[i].Frame, X: dx, Y: dy})
		}
	}
	return jumps
}

// withJumps adds jumps to a path.
func (d Drift) withJumps(jumps []jump) Drift {
	for _, j := range jumps {
		at := float64(j.frame)
		d = d.plus(Drift{{Frame: at - 1}, {at, j.x, j.y, 0}})
	}
	return d
}

// findJumps finds the jumps of the sample, the clearest first.
func findJumps(spots []spot) (jumps []jump) {
	for len(jumps) < mostJumps {
		earlier := Drift{}.withJumps(jumps)
		j, window := clearestJump(thinned(spots, mostBlinks, earlier))
		if window == nil {
			break
		}
		// All the blinks about it place it better than a sample.
		at := sort.Search(len(spots), func(i int) bool { return spots[i].frame >= j.frame })
		if len(spots) > mostBlinks {
			reach := max(mostRows, 16*len(spots)/mostBlinks)
			if near := thinned(spots[max(at-reach, 0):min(at+reach, len(spots))], math.MaxInt, earlier); near.first() < j.frame {
				j.frame = near.bestFrame(j.position)
			}
		}
		jumps = append(jumps, j)
	}
	return jumps
}

// clearestJump returns the jump with the most evidence and the blinks around it, or none of them.
func clearestJump(blinks timeline) (clearest jump, around timeline) {
	side := max(len(blinks)/windows, leastWindow)
	var cuts []int
	for cut := side / 2; cut < len(blinks)-side/4; cut += side / 2 {
		cuts = append(cuts, cut)
	}
	for end := side / 4; end >= leastSide && end < len(blinks); end /= 2 {
		cuts = append(cuts, end, len(blinks)-end)
	}
	var search neighbours
	most := float64(leastJumpEvidence)
	for _, cut := range cuts {
		before, after := blinks[max(cut-side, 0):cut], blinks[cut:min(cut+side, len(blinks))]
		search.index(distinct(before.positions()), largestJump)
		var j jump
		j.position, _ = commonestDisplacement(&search, distinct(after.positions()), position{}, largestJump, overlapWidth)
		if math.Hypot(j.x, j.y) < leastJump {
			continue
		}
		j.frame = blinks[cut-len(before) : cut+len(after)].bestFrame(j.position)
		at, _ := slices.BinarySearchFunc(blinks, j.frame, func(e event, frame int) int { return cmp.Compare(e.frame, frame) })
		window := blinks[max(at-side, 0):min(at+side, len(blinks))]
		if window.first() >= j.frame {
			continue
		}
		if fitted, evidence := window.judge(j); evidence > most {
			clearest, around, most = fitted, window, evidence
		}
	}
	return clearest, around
}

// judge fits a proposed jump, and returns by how many standard deviations it beats the best smooth path.
func (t timeline) judge(j jump) (_ jump, evidence float64) {
	broken := t.fit(motion{jump: j})
	if math.Hypot(broken.jump.x, broken.jump.y) < leastJump {
		return j, 0
	}
	evidence = math.Inf(1)
	// The sharpness has many maxima, so the smooth path starts from several. The two halves of a
	// steady drift are displaced by half of its whole way.
	for _, start := range []motion{t.nearestParabola(broken), {way: broken.way, bend: broken.bend}, {}, {way: position{2 * j.x, 2 * j.y}}} {
		if evidence = min(evidence, t.advantage(t.without(broken), t.without(t.fit(start)))); evidence < leastJumpEvidence {
			break
		}
	}
	return broken.jump, evidence
}
