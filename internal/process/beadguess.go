package process

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// A bead is the row that stays while molecules blink. Of the rows near its rough position, at most one
// a frame, the Viterbi algorithm picks the track with the highest score: each row earns up to 1, and
// a sudden move costs what several frames earn, the more so if the brightness changes with it.

const (
	// beadReach is how far from a rough position a bead is sought, in nm. A track may leave it by small moves.
	beadReach = 500
	// beadStep is the standard deviation, in nm, allowed for a bead's move between two of its rows.
	beadStep = 10
	// A move of more than beadSigmas standard deviations is sudden. It costs moveCost, and up to
	// brightnessCost more, which is reached when the photons change by brightnessRatio.
	beadSigmas, moveCost, brightnessCost = 4, 3, 10
	brightnessRatio                      = 1.5
	// gapCost is the cost of passing over one or more frames.
	gapCost = 0.5
	// trackMemory is the number of frames for which a track other than the best may be continued.
	trackMemory = 10
	// leastTrackScore is the score for each frame of its spans below which a bead has no rows.
	leastTrackScore = 0.25
)

// BeadSpan is roughly where a bead is, in nm, in the frames from First to Last.
type BeadSpan struct {
	First, Last int
	X, Y        float64
}

// Bead holds the spans of one fiducial bead, in the order of their frames. They may leave gaps.
type Bead []BeadSpan

// MarkBeads numbers the rows of beads in the frames that have no such number, as all that a release stored.
func MarkBeads(s locs.Stream, beads []Bead) (locs.Stream, error) {
	trackers := make([]tracker, len(beads))
	err := s(func(frame int, points []locs.Molecule) error {
		for i := 0; i < len(beads) && !slices.ContainsFunc(points, isBead); i++ {
			trackers[i].add(beads[i], frame, points)
		}
		return nil
	})
	// The lobes of one bead may have been recognized as two. The first then gets their row.
	numbers := map[event]int{}
	for i, t := range slices.Backward(trackers) {
		if t.best != nil && t.best.score >= leastTrackScore*float64(t.expected) {
			for end := t.best; end != nil; end = end.previous {
				numbers[end.event] = i + 1
			}
		}
	}
	return s.Edit(func(frame int, points []locs.Molecule) []locs.Molecule {
		for i, p := range points {
			points[i].Bead = max(p.Bead, numbers[event{frame, position{p.X, p.Y}}])
		}
		return points
	}), err
}

// track is the best sequence of rows that ends in a given one.
type track struct {
	event
	variance, photons, score float64
	previous                 *track
}

// tracker follows one bead.
type tracker struct {
	best   *track
	recent []*track
	// span is the first that has not ended, or the last. expected counts the frames seen within spans.
	span, expected int
}

func (t *tracker) add(bead Bead, frame int, points []locs.Molecule) {
	if len(bead) == 0 {
		return
	}
	for t.span < len(bead)-1 && bead[t.span].Last < frame {
		t.span++
	}
	if span := bead[t.span]; frame >= span.First && frame <= span.Last {
		t.expected++
	}
	// After a jump within a span, the bead is where the span before or the one after says.
	spans := bead[max(t.span-1, 0):min(t.span+2, len(bead))]
	t.recent = slices.DeleteFunc(t.recent, func(end *track) bool { return end != t.best && frame-end.frame > trackMemory })
	earlier, leader := t.recent, t.best
	for _, p := range points {
		squared := math.Inf(1)
		for _, span := range spans {
			squared = min(squared, (p.X-span.X)*(p.X-span.X)+(p.Y-span.Y)*(p.Y-span.Y))
		}
		uncertainty := cmp.Or(p.Uncertainty, unknownUncertainty)
		row := track{event: event{frame, position{p.X, p.Y}}, variance: uncertainty * uncertainty, photons: p.Photons}
		// Rough positions are few in a long stack, and between them the bead may drift out of their reach.
		if squared > beadReach*beadReach && (leader == nil || leader.cost(&row) >= moveCost) {
			continue
		}
		next := new(row)
		for _, end := range earlier {
			if score := end.score - end.cost(next); score > next.score {
				next.score, next.previous = score, end
			}
		}
		next.score += 1 - min(math.Sqrt(squared)/beadReach, 1)/2
		if t.recent = append(t.recent, next); t.best == nil || next.score > t.best.score {
			t.best = next
		}
	}
}

// cost is what a track loses by going on to the given row.
func (t *track) cost(next *track) float64 {
	move := next.minus(t.position).squared() / (beadSigmas * beadSigmas * (t.variance + next.variance + beadStep*beadStep))
	var change, gap float64
	if t.photons > 0 && next.photons > 0 {
		change = math.Log(next.photons/t.photons) / math.Log(brightnessRatio)
		change = min(change*change, 1)
	}
	if next.frame > t.frame+1 {
		gap = gapCost
	}
	if move > 1 {
		return gap + moveCost + brightnessCost*change
	}
	return gap + move + change
}
