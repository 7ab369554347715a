package process

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// Drift by redundant cross-correlation, after Wang et al., "Localization events-based sample drift
// correction for localization microscopy with redundant cross-correlation algorithm". The acquisition
// is cut into segments, the shift between every two of them is measured, and one position for each
// segment is fitted to all of those shifts. A smooth path is then drawn through the positions.
// Jumps are found and taken out first, and put back into the path at the end.

const (
	leastSegments, mostSegments = 4, 20
	// A segment gets segmentPoints blinks if there are enough, and never fewer than leastSegmentPoints.
	segmentPoints, leastSegmentPoints = 250, 100
	// driftRounds is how often the estimate is made. The second round sees segments that the first
	// has sharpened, and shifts near zero, where a peak is interpolated without bias.
	driftRounds = 2
)

// Knot is where the sample was at one time, in nm from where it was in the first frame.
type Knot struct{ Frame, X, Y, Z float64 }

// Drift is the path of the sample, straight between its knots and beyond its ends.
type Drift []Knot

// NoDriftError says why a table cannot show its drift.
type NoDriftError struct{ Reason string }

func (e *NoDriftError) Error() string { return e.Reason }

// At returns the drift at a frame.
func (d Drift) At(frame float64) Knot {
	if len(d) < 2 {
		return Knot{Frame: frame}
	}
	i, _ := slices.BinarySearchFunc(d, frame, func(k Knot, f float64) int { return cmp.Compare(k.Frame, f) })
	i = min(max(i, 1), len(d)-1)
	a, b := d[i-1], d[i]
	t := (frame - a.Frame) / (b.Frame - a.Frame)
	return Knot{frame, a.X + t*(b.X-a.X), a.Y + t*(b.Y-a.Y), a.Z + t*(b.Z-a.Z)}
}

// plus adds two paths.
func (d Drift) plus(other Drift) Drift {
	sum := slices.Concat(d, other)
	for i, k := range sum {
		a, b := d.At(k.Frame), other.At(k.Frame)
		sum[i] = Knot{k.Frame, a.X + b.X, a.Y + b.Y, a.Z + b.Z}
	}
	slices.SortFunc(sum, func(a, b Knot) int { return cmp.Compare(a.Frame, b.Frame) })
	return slices.Compact(sum)
}

// fromStart moves a path so that it begins at zero.
func (d Drift) fromStart() Drift {
	return d.plus(Drift{{d[0].Frame, -d[0].X, -d[0].Y, 0}, {d[1].Frame, -d[0].X, -d[0].Y, 0}})
}

// Correct subtracts the drift from every row.
func Correct(s locs.Stream, d Drift) locs.Stream {
	return s.Edit(func(frame int, points []locs.Molecule) []locs.Molecule {
		at := d.At(float64(frame))
		for i := range points {
			points[i].X, points[i].Y, points[i].Z = points[i].X-at.X, points[i].Y-at.Y, points[i].Z-at.Z
		}
		return points
	})
}

// EstimateDrift estimates the drift from the given number of segments; zero chooses the number. Where the
// rows cannot support an estimate the error is a *NoDriftError.
func EstimateDrift(s locs.Stream, field locs.Field, segments int) (Drift, error) {
	jumps, err := findJumps(s)
	if err != nil {
		return nil, err
	}
	// A blink that spans two segments would tie them together whatever the drift.
	blinks := Merge(withoutJumps(s, jumps), Linking{Gap: 1})
	counts, total, err := census(blinks)
	if err != nil {
		return nil, err
	}
	automatic := segments == 0
	if automatic {
		segments = min(max(total/segmentPoints, leastSegments), mostSegments)
	}
	if total < segments*leastSegmentPoints || len(counts) < segments {
		return nil, &NoDriftError{fmt.Sprintf("%d blinks in %d frames are too few for %d segments of time, which need %d blinks each",
			total, len(counts), segments, leastSegmentPoints)}
	}
	for {
		drift, err := driftOver(blinks, field, cutSegments(counts, total, segments), counts[0].frame)
		switch {
		case err != nil:
			return nil, err
		case drift != nil:
			return drift.withJumps(jumps), nil
		case !automatic || segments == leastSegments:
			reason := "the parts of the acquisition share too little structure to agree on their shifts"
			for _, j := range jumps {
				reason += fmt.Sprintf("; the sample jumps by %.0f nm at frame %d", math.Hypot(j.x, j.y), j.frame)
			}
			return nil, &NoDriftError{reason}
		}
		segments = max(segments/2, leastSegments)
	}
}

type frameCount struct{ frame, points int }

// census counts the points of each frame that has any.
func census(s locs.Stream) (counts []frameCount, total int, err error) {
	err = s(func(frame int, points []locs.Molecule) error {
		if len(points) > 0 {
			counts, total = append(counts, frameCount{frame, len(points)}), total+len(points)
		}
		return nil
	})
	return counts, total, err
}

// segment is a span of frames: its last, and the mean over its points.
type segment struct {
	last   int
	middle float64
}

// cutSegments divides the frames into at most count segments with about equal numbers of points.
func cutSegments(counts []frameCount, total, count int) []segment {
	var segments []segment
	var seen, points int
	var moment float64
	for _, c := range counts {
		seen, points, moment = seen+c.points, points+c.points, moment+float64(c.frame)*float64(c.points)
		if seen*count >= (len(segments)+1)*total {
			segments = append(segments, segment{c.frame, moment / float64(points)})
			points, moment = 0, 0
		}
	}
	return segments
}

// driftOver returns nil if the segments do not agree.
func driftOver(s locs.Stream, field locs.Field, segments []segment, first int) (Drift, error) {
	if len(segments) < leastSegments {
		return nil, nil
	}
	var drift Drift
	correlator := newCorrelator(field)
	for range driftRounds {
		shifts, err := correlator.shifts(Correct(s, drift), segments)
		if err != nil {
			return nil, err
		}
		positions := reconcile(shifts, len(segments), correlator.image.pixel)
		if positions == nil {
			return nil, nil
		}
		measured := make([]Knot, len(segments))
		for i, segment := range segments {
			at := drift.At(segment.middle)
			measured[i] = Knot{Frame: segment.middle, X: at.X + positions[i].x, Y: at.Y + positions[i].y}
		}
		drift = smoothPath(measured, first, segments[len(segments)-1].last, correlator.image.pixel)
	}
	return drift.fromStart(), nil
}
