package process

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
)

// The drift of the molecules is found in three stages: the jumps of the stage (jump.go), a rough path from one
// segment of time to the next (drifttracker.go), and then the overlap (overlap.go) of each frame's blinks with those of all
// other times, smoothed as far as its noise calls for (walk.go).

const (
	// leastSpots is the fewest blinks from which a drift is sought.
	leastSpots = 100
	// widestDriftKernel is the first width, in nm. It draws in what the rough path leaves, up to about four times that.
	widestDriftKernel = 80
	// A width is used up to mostDriftRounds times, until the path moves by less than settledWidths of it.
	mostDriftRounds, settledWidths = 5, 0.1
	// Narrower widths are not tried once the information has fallen to this share of the best.
	lostInformation = 0.6
	// mostFixes bounds the steps of time.
	mostFixes = 8192
	// An overlap shows structure if its evidence reaches leastEvidence. Without any, the evidence is about standard normal.
	leastEvidence = 4
	// At first, blinks are laid only over those that are at least this share of the acquisition away. Nearer ones, which
	// are often the same molecule, would hold each stretch of time where it is.
	distantShare = 1.0 / 32
)

// measuredPath is a drift with the measurements from which it comes.
type measuredPath struct {
	Drift
	// fixes are of x and y. zFixes are nil unless it has a Z.
	fixes, zFixes []fix
	jumps         []int
	// standardError is on one lateral axis, in nm.
	standardError float64
}

func newMeasuredPath(fixes, zFixes []fix, jumps []int) *measuredPath {
	p := &measuredPath{fixes: fixes, zFixes: zFixes, jumps: jumps}
	if p.Drift, p.standardError = smoothWalk(fixes, jumps); zFixes != nil {
		axial, _ := smoothWalk(zFixes, jumps)
		p.Drift = p.plus(axial.inDepth())
	}
	return p
}

// blinkDrift follows the blinks in so many steps of time, or with zero in as many as they support.
func blinkDrift(spots []spot, inDepth bool, steps int) (*measuredPath, error) {
	if len(spots) < leastSpots || spots[0].frame == spots[len(spots)-1].frame {
		return nil, &NoDriftError{fmt.Sprintf("%d blinks in their frames are too few; it takes %d or more, spread over time", len(spots), leastSpots)}
	}
	jumps := findJumps(spots)
	path := &measuredPath{Drift: Drift{}.withJumps(jumps)}
	path.Drift = path.plus(roughDrift(thinned(spots, mostRoughSpots, path.Drift)))
	for _, j := range jumps {
		path.jumps = append(path.jumps, j.frame)
	}
	r := newRefiner(spots, inDepth, cmp.Or(steps, mostFixes), path.jumps)
	distant := int(distantShare * float64(spots[len(spots)*99/100].frame-spots[len(spots)/100].frame))
	var best struct {
		path  *measuredPath
		width float64
		overlap
	}
	for _, width := range r.widths(widestDriftKernel) {
		var found overlap
		if path, found = r.settle(path, width, distant); found.evidence >= leastEvidence && found.information > best.information {
			best.path, best.width, best.overlap = path, width, found
		} else if found.information < lostInformation*best.information {
			break
		}
	}
	if best.path == nil {
		reason := "the parts of the acquisition share too little structure to agree on their shifts"
		for _, j := range jumps {
			reason += fmt.Sprintf("; the sample jumps by %.0f nm at frame %d", math.Hypot(j.x, j.y), j.frame)
		}
		return nil, &NoDriftError{reason}
	}
	path, _ = r.settle(best.path, best.width, min(distant, longestSpot))
	if best.zEvidence < leastEvidence && path.zFixes != nil {
		path = newMeasuredPath(path.fixes, nil, path.jumps)
	}
	return path, nil
}

// refiner improves a path by Newton steps on the overlap.
type refiner struct {
	*overlapper
	spots, corrected []spot
	// frames are the middles of the spots, each once. stepOf has the step of time of each, and indexOf its place in frames.
	frames, stepOf []int
	indexOf        map[int]int
}

func newRefiner(spots []spot, inDepth bool, steps int, jumps []int) *refiner {
	r := &refiner{overlapper: newOverlapper(spots, inDepth), spots: spots, corrected: slices.Clone(spots), indexOf: map[int]int{}}
	for _, s := range spots {
		r.indexOf[s.middle] = 0
	}
	r.frames = slices.Sorted(maps.Keys(r.indexOf))
	for i, frame := range r.frames {
		step := i * min(steps, len(r.frames)) / len(r.frames)
		for _, jump := range jumps { // No step spans a jump.
			if frame >= jump {
				step++
			}
		}
		r.indexOf[frame], r.stepOf = i, append(r.stepOf, step)
	}
	return r
}

// settle returns the path at one width, and the overlap before its last step.
func (r *refiner) settle(path *measuredPath, width float64, apart int) (_ *measuredPath, found overlap) {
	for range mostDriftRounds {
		before := make([]Knot, len(r.frames))
		for i, frame := range r.frames {
			before[i] = path.At(float64(frame))
		}
		for i, s := range r.spots {
			at := before[r.indexOf[s.middle]]
			r.corrected[i].position, r.corrected[i].z = s.minus(at.lateral()), s.z-at.Z
		}
		// Steps by a curvature that may be noise would be wild.
		if found = r.measure(r.corrected, nil, width, apart); found.evidence < leastEvidence/2 {
			break
		}
		var zFixes []fix
		if found.zEvidence >= leastEvidence/2 {
			zFixes = r.fixes(found.pulls, found.zNoise, func(p pull, at Knot) (position, float64) {
				return position{p.zWeight*at.Z + p.zSlope, p.zWeight*at.Z + p.zSlope}, p.zWeight
			}, before)
		}
		fixes := r.fixes(found.pulls, found.noise, func(p pull, at Knot) (position, float64) { return p.slope.plus(at.lateral(), p.weight), p.weight }, before)
		path = newMeasuredPath(fixes, zFixes, path.jumps)
		var moved float64
		for _, was := range before {
			now := path.At(was.Frame)
			moved += now.lateral().minus(was.lateral()).squared() + (now.Z-was.Z)*(now.Z-was.Z)/(axialWidths*axialWidths)
		}
		if moved/float64(len(before)) < settledWidths*settledWidths*(width*width+r.variance) {
			break
		}
	}
	return path, found
}

// fixes gathers the pulls of each step of time. weighted returns where a pull puts the sample, times its weight.
func (r *refiner) fixes(pulls []pull, noise float64, weighted func(pull, Knot) (position, float64), path []Knot) (fixes []fix) {
	sums := make([]fix, r.stepOf[len(r.stepOf)-1]+1) // with the weight in place of the variance
	for _, p := range pulls {
		i := r.indexOf[p.spot.middle]
		at, weight := weighted(p, path[i])
		sum := &sums[r.stepOf[i]]
		*sum = fix{sum.time + weight*float64(p.spot.middle), sum.plus(at, 1), sum.variance + weight}
	}
	for _, sum := range sums {
		if weight := sum.variance; weight > 0 {
			fixes = append(fixes, fix{math.Round(16*sum.time/weight) / 16, position{}.plus(sum.position, 1/weight), noise / weight})
		}
	}
	return fixes
}
