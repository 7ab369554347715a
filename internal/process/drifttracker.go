package process

import (
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
)

const (
	// The rough path has up to mostSegments of at least segmentSpots, from a sample of mostRoughSpots.
	mostSegments, segmentSpots, mostRoughSpots = 64, 100, 1 << 15
	// segmentReach is the furthest that a segment is sought from the one before, in nm.
	segmentReach = 1000
	// coarseBins is how much wider the bins of displacements are for segments that their own drift blurs.
	coarseBins = 3
	// A displacement is trusted if its count beats every other by leastLead standard deviations.
	leastLead = 2
	// mostVoters is how many of the points about a place are counted.
	mostVoters = 256
)

// DriftTracker follows the drift roughly, at the same cost for every segment of time. It lays each over those before
// it, which have been moved back to where the first was, after Ma et al., "Toward drift-free high-throughput
// nanoscopy through adaptive intersection maximization". The zero value has seen no segment.
type DriftTracker struct {
	// coarse says that the segments are blurred by their own drift.
	coarse   bool
	template []position
	added    int
	at       position
	search   neighbours
}

// Add returns how far the next segment lies from the first, in nm. It reports false if they show too little
// of the same structure to tell.
func (t *DriftTracker) Add(segment []locs.Molecule) (x, y float64, found bool) {
	var places []position
	for _, i := range frame.Spread(len(segment), mostRoughSpots/8) {
		places = append(places, position{segment[i].X, segment[i].Y})
	}
	found = t.add(places)
	return t.at.x, t.at.y, found
}

func (t *DriftTracker) add(places []position) bool {
	places = distinct(places)
	if t.added > 0 {
		t.search.index(t.template, segmentReach)
		bin := float64(overlapWidth)
		if t.coarse {
			bin *= coarseBins
		}
		step, lead := commonestDisplacement(&t.search, places, t.at, segmentReach, bin)
		if lead < leastLead {
			return false
		}
		t.at = t.at.plus(step, 1)
	}
	for _, p := range places {
		if len(t.template) < mostRoughSpots {
			t.template = append(t.template, position{})
		}
		t.template[t.added%mostRoughSpots] = p.minus(t.at)
		t.added++
	}
	return true
}

// distinct keeps one of the points at each place. The many blinks of two molecules would otherwise pass for a shift from one to the other.
func distinct(points []position) (kept []position) {
	var search neighbours
	search.index(points, 1.5*overlapWidth)
	repeats := make([]bool, len(points))
	for i, p := range points {
		if !repeats[i] {
			kept = append(kept, p)
			search.near(p, func(j int, _ float64) { repeats[j] = true })
		}
	}
	return kept
}

// roughDrift follows the blinks in as many segments as show their shifts. It is nil if even a few do not.
func roughDrift(blinks timeline) Drift {
	for segments := min(len(blinks)/segmentSpots, mostSegments); segments >= 2; segments /= 2 {
		for _, coarse := range [...]bool{false, true} {
			tracker := DriftTracker{coarse: coarse}
			var path Drift
			for i := 0; i < segments && 4*(i-len(path)) <= segments; i++ {
				if part := blinks[i*len(blinks)/segments : (i+1)*len(blinks)/segments]; tracker.add(part.positions()) {
					path = append(path, Knot{Frame: float64(part[len(part)/2].frame), X: tracker.at.x, Y: tracker.at.y})
				}
			}
			if 4*len(path) >= 3*segments {
				return path.ordered()
			}
		}
	}
	return nil
}

// commonestDisplacement returns the peak of the histogram of displacements from indexed points to others, less an
// expected one. Its lead is by how many standard deviations it beats all that are not its neighbours.
func commonestDisplacement(from *neighbours, to []position, expected position, reach, bin float64) (peak position, lead float64) {
	const neighbourBins = 6
	half := int(reach/bin) + 2
	size := 2*half + 1
	counts := make([]float64, size*size)
	for _, p := range to {
		p = p.minus(expected)
		from.NearSome(p.x, p.y, mostVoters, func(i int, _ float64) {
			d := p.minus(from.positions[i])
			counts[int(d.y/bin+float64(half)+0.5)*size+int(d.x/bin+float64(half)+0.5)]++
		})
	}
	smoothed, best := make([]float64, len(counts)), half*size+half
	row := func(i int) float64 { return counts[i-1] + 2*counts[i] + counts[i+1] }
	for i := size + 1; i < len(counts)-size-1; i++ {
		if smoothed[i] = row(i-size) + 2*row(i) + row(i+size); smoothed[i] > smoothed[best] {
			best = i
		}
	}
	rival := 0.0
	for i, v := range smoothed {
		if v > rival && math.Hypot(float64(i%size-best%size), float64(i/size-best/size)) > neighbourBins {
			rival = v
		}
	}
	between := func(step int) float64 { // by a parabola
		before, after := smoothed[best-step], smoothed[best+step]
		return (after - before) / (2*(2*smoothed[best]-before-after) + 1e-9)
	}
	peak = position{(float64(best%size-half) + between(1)) * bin, (float64(best/size-half) + between(size)) * bin}
	// The smoothing gives a sum of counts 2.25 times its mean as its variance.
	return peak, (smoothed[best] - rival) / math.Sqrt(2.25*smoothed[best]+1)
}
