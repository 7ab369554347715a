package process

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Drift in z is measured once that in x and y is gone. Blinks that then lie over each other are mostly of one
// structure, so the commonest difference of their depths is the shift between their segments of time. This
// is the peak of the segments' 3-D cross-correlation, along the axis. The shifts are reconciled and
// smoothed as the lateral ones are.

const (
	// Blinks lie over each other within columnRadius, in nm: about the width of a labelled filament.
	columnRadius = 60
	// Differences of depth are counted in bins of axialBin, in nm, up to axialBins on each side of zero.
	axialBin, axialBins = 5.0, 200
	// leastAxialBlur is the least standard deviation of the kernel under which their peak is sought, in nm.
	leastAxialBlur = 20
	// leastAxialPairs is the fewest pairs of blinks that give a shift.
	leastAxialPairs = 10
	// A bead whose z is less certain than vaguestBeadDepth, in nm, is too large or too far from focus to follow.
	vaguestBeadDepth = 100
	// These bound the memory and the time of an estimate.
	mostAxialBlinks, mostAxialPairs = 200_000, 20_000_000
)

// inDepth turns a path that holds z in place of X, so that the lateral methods serve it, into one along Z.
func (d Drift) inDepth() Drift {
	for i, k := range d {
		d[i] = Knot{Frame: k.Frame, Z: k.X}
	}
	return d
}

// AxialDrift is Drift for the beads' depths.
func (t *BeadTracks) AxialDrift() (Drift, error) {
	// With z on both axes, the likelihood of a step's variance peaks where it does for one.
	axial := BeadTracks{first: t.first, last: t.last, beads: t.beads}
	for _, r := range t.rows {
		if r.zVariance > 0 && r.zVariance < vaguestBeadDepth*vaguestBeadDepth {
			axial.rows = append(axial.rows, beadRow{event: event{r.frame, position{r.z, r.z}}, bead: r.bead, variance: r.zVariance})
		}
	}
	path, err := axial.Drift()
	return path.inDepth(), err
}

// estimateAxialDrift estimates the drift in z of a table that has none left in x and y, from the given number of
// segments; zero chooses the number. Where the table cannot support an estimate the error is a *NoDriftError.
func estimateAxialDrift(s locs.Stream, segments int) (Drift, error) {
	blinks := Merge(s, Linking{Gap: 1, InDepth: true})
	counts, total, err := census(blinks)
	if err != nil {
		return nil, err
	}
	sample, err := sampleDepths(blinks, total/mostAxialBlinks+1)
	if err != nil {
		return nil, err
	}
	automatic := segments == 0
	if automatic {
		segments = min(max(total/segmentPoints, leastSegments), mostSegments)
	}
	for ; ; segments = max(segments/2, leastSegments) {
		if cut := cutSegments(counts, total, segments); len(cut) >= leastSegments {
			if drift := sample.driftOver(cut, counts[0].frame); drift != nil {
				return drift.inDepth(), nil
			}
		}
		if !automatic || segments == leastSegments {
			return nil, &NoDriftError{"the parts of the acquisition share too little structure in depth to agree on their shifts"}
		}
	}
}

// depthSample holds blinks in the order of their frames.
type depthSample struct {
	frames []int
	depths []float64
	search neighbours
}

// sampleDepths keeps one point in every stride.
func sampleDepths(s locs.Stream, stride int) (*depthSample, error) {
	var sample depthSample
	var positions []position
	seen := 0
	err := s(func(frame int, points []locs.Molecule) error {
		for _, p := range points {
			if seen++; seen%stride == 0 {
				sample.frames, sample.depths, positions = append(sample.frames, frame), append(sample.depths, p.Z), append(positions, position{p.X, p.Y})
			}
		}
		return nil
	})
	sample.search.index(positions, columnRadius)
	return &sample, err
}

// driftOver returns z in place of X, or nil if the segments do not agree.
func (s *depthSample) driftOver(segments []segment, first int) (drift Drift) {
	count := len(segments)
	for range driftRounds {
		differences := s.differences(segments, drift)
		var within depthDifferences
		for i := range count {
			for bin, pairs := range differences[i*count+i] {
				within[bin] += pairs
			}
		}
		blur := max(within.spread(), leastAxialBlur)
		var shifts []shift
		for i := range differences {
			if from, to := i/count, i%count; from < to {
				if z, found := differences[i].peak(blur); found {
					shifts = append(shifts, shift{from, to, position{x: z}})
				}
			}
		}
		positions := reconcile(shifts, count, blur/2)
		if positions == nil {
			return nil
		}
		measured := make([]Knot, count)
		for i, segment := range segments {
			measured[i] = Knot{Frame: segment.middle, X: drift.At(segment.middle).X + positions[i].x}
		}
		drift = smoothPath(measured, first, segments[count-1].last, blur/2)
	}
	return drift.fromStart()
}

// differences returns, at from*len(segments) + to, the later blink's depth less the earlier's, after a drift is subtracted.
func (s *depthSample) differences(segments []segment, drift Drift) []depthDifferences {
	segmentOf, depths := make([]int, len(s.frames)), make([]float64, len(s.frames))
	for i, frame := range s.frames {
		segmentOf[i], _ = slices.BinarySearchFunc(segments, frame, func(s segment, frame int) int { return s.last - frame })
		depths[i] = s.depths[i] - drift.At(float64(frame)).X
	}
	differences, pairs := make([]depthDifferences, len(segments)*len(segments)), 0
	// Blinks are taken in passes over the whole time, so that a limit on the pairs thins all segments alike.
	const passes = 1024
	for pass := 0; pass < passes && pairs < mostAxialPairs; pass++ {
		for i := pass; i < len(depths); i += passes {
			s.search.near(s.search.positions[i], func(j int, _ float64) {
				if bin := math.Round((depths[j]-depths[i])/axialBin) + axialBins; j > i && bin >= 0 && bin <= 2*axialBins {
					differences[segmentOf[i]*len(segments)+segmentOf[j]][int(bin)]++
				}
				pairs++
			})
		}
	}
	return differences
}

// depthDifferences is a histogram whose middle bin is at zero.
type depthDifferences [2*axialBins + 1]float64

func (d *depthDifferences) total() (pairs float64) {
	for _, count := range d {
		pairs += count
	}
	return pairs
}

// spread is the standard deviation of the Gaussian that has the same median distance from zero.
func (d *depthDifferences) spread() float64 {
	const sigmasPerMedian = 1.483
	bins := 0
	for rest := d.total()/2 - d[axialBins]; rest > 0; rest -= d[axialBins-bins] + d[axialBins+bins] {
		bins++
	}
	return sigmasPerMedian * axialBin * float64(bins)
}

// peak returns the highest mode under a Gaussian kernel. It is found on the bins, and refined by mean shift.
func (d *depthDifferences) peak(blur float64) (z float64, found bool) {
	width := blur / axialBin
	around := func(centre float64) (pairs, mean float64) {
		for bin := max(int(centre-4*width), 0); bin <= min(int(centre+4*width), 2*axialBins); bin++ {
			if u := (float64(bin) - centre) / width; d[bin] > 0 {
				weight := d[bin] * math.Exp(-u*u/2)
				pairs, mean = pairs+weight, mean+weight*float64(bin)
			}
		}
		return pairs, mean / pairs
	}
	if d.total() < leastAxialPairs {
		return 0, false
	}
	var centre, most float64
	for at := 0.0; at <= 2*axialBins; at += width / 2 {
		if pairs, _ := around(at); pairs > most {
			centre, most = at, pairs
		}
	}
	for range 20 {
		_, centre = around(centre)
	}
	return (centre - axialBins) * axialBin, true
}
