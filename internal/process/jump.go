package process

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// A jump of the stage is a change point in the path of the sample. The commonest displacement between
// the blinks before and after a time proposes one. The overlap (see overlap.go) then places it at a
// frame and measures it, and it is kept if it explains the blinks clearly better than a smooth path.

const (
	// Jumps from leastJump to largestJump nm are sought. A smaller one is left to the smooth path.
	leastJump, largestJump = 40, 2000
	mostJumps              = 8
	// leastJumpEvidence is in standard deviations of the overlap. On simulated smooth drift the
	// evidence stays below 3.
	leastJumpEvidence = 4
	// Each side of a proposed jump is judged from a sixteenth of the blinks, and at least leastWindow.
	windows, leastWindow = 16, 800
	// leastSide is the fewest blinks at either end of the acquisition that can propose a jump.
	leastSide = 25
	// The search holds at most mostBlinks in memory, and measures a jump from mostRows localizations.
	mostBlinks, mostRows = 1 << 15, 1 << 13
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
		d = d.plus(Drift{{Frame: at - 2}, {Frame: at - 1}, {at, j.x, j.y, 0}, {at + 1, j.x, j.y, 0}})
	}
	return d
}

// withoutJumps moves the points after each jump back.
func withoutJumps(s locs.Stream, jumps []jump) locs.Stream {
	if len(jumps) == 0 {
		return s
	}
	return Correct(s, Drift{}.withJumps(jumps))
}

// findJumps finds the jumps of the sample, the clearest first.
func findJumps(s locs.Stream) ([]jump, error) {
	var jumps []jump
	for len(jumps) < mostJumps {
		corrected := withoutJumps(s, jumps)
		blinks, _, err := samplePoints(Merge(corrected, Linking{Gap: 1}), 0, math.MaxInt, mostBlinks)
		if err != nil {
			return nil, err
		}
		j, window := clearestJump(blinks)
		if window == nil {
			break
		}
		if j, err = refineJump(corrected, j, window.first(), window.last()); err != nil {
			return nil, err
		}
		jumps = append(jumps, j)
	}
	return jumps, nil
}

// samplePoints returns the points of the frames from first to last: all of them, or evenly spaced ones if
// they are more than limit.
func samplePoints(s locs.Stream, first, last, limit int) (points timeline, whole bool, err error) {
	seen, stride := 0, 1
	err = s(func(frame int, all []locs.Molecule) error {
		if frame < first || frame > last {
			return nil
		}
		for _, p := range all {
			if seen%stride == 0 {
				points = append(points, event{frame, position{p.X, p.Y}})
			}
			if seen++; len(points) > limit {
				for i := 0; i < len(points); i += 2 {
					points[i/2] = points[i]
				}
				points, stride = points[:(len(points)+1)/2], 2*stride
			}
		}
		return nil
	})
	return points, stride == 1, err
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
	most := float64(leastJumpEvidence)
	for _, cut := range cuts {
		before, after := blinks[max(cut-side, 0):cut], blinks[cut:min(cut+side, len(blinks))]
		j := jump{position: commonestDisplacement(before, after)}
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

// commonestDisplacement returns the peak of the histogram of displacements from one set of points to another.
func commonestDisplacement(from, to timeline) (peak position) {
	const half = largestJump/overlapWidth + 2
	const size = 2*half + 1
	counts := make([]float64, size*size)
	var search neighbours
	search.index(from.positions(), largestJump)
	for _, e := range to {
		search.near(e.position, func(i int, _ float64) {
			counts[int((e.y-from[i].y)/overlapWidth+half+0.5)*size+int((e.x-from[i].x)/overlapWidth+half+0.5)]++
		})
	}
	row := func(i int) float64 { return counts[i-1] + 2*counts[i] + counts[i+1] }
	highest := 0.0
	for i := size + 1; i < len(counts)-size-1; i++ {
		if smoothed := row(i-size) + 2*row(i) + row(i+size); smoothed > highest {
			peak, highest = position{float64(i%size-half) * overlapWidth, float64(i/size-half) * overlapWidth}, smoothed
		}
	}
	return peak
}

// judge fits a proposed jump, and returns by how many standard deviations it beats the best smooth path.
func (t timeline) judge(j jump) (_ jump, evidence float64) {
	broken := t.fit(motion{jump: j})
	if math.Hypot(broken.jump.x, broken.jump.y) < leastJump {
		return j, 0
	}
	evidence = math.Inf(1)
	// The overlap has many maxima, so the smooth path starts from several. The two halves of a
	// steady drift are displaced by half of its whole way.
	for _, start := range []motion{t.nearestParabola(broken), {way: broken.way, bend: broken.bend}, {}, {way: position{2 * j.x, 2 * j.y}}} {
		if evidence = min(evidence, t.advantage(broken, t.fit(start))); evidence < leastJumpEvidence {
			break
		}
	}
	return broken.jump, evidence
}

// refineJump places and measures a jump from the localizations of ever fewer frames around it, until
// it can use them all. Unlike blinks, these show the molecules that shine through the jump.
func refineJump(s locs.Stream, j jump, first, last int) (jump, error) {
	const fewestFrames = 8
	for {
		points, whole, err := samplePoints(s, first, last, mostRows)
		if err != nil || len(points) == 0 || points.first() == points.last() {
			return j, err
		}
		j.frame = points.bestFrame(j.position)
		if whole || last-first <= fewestFrames {
			return points.fit(motion{jump: j}).jump, nil
		}
		reach := (last - first) / 4
		first, last = max(j.frame-reach, first), min(j.frame+reach, last)
	}
}
