package calibrate

import (
	"context"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/fit"
)

// Background is that of a model, with the evidence for it.
type Background struct {
	fit.Background
	// Sampled holds the spans of the sample in their order, and Beads those that are in most of them.
	Sampled []SampledSpan
	Beads   []Bead
	// NothingBlinks is whether nothing lights up in the sample, which then has no spans.
	NothingBlinks bool
	// partial is whether the sample is from a part of the stack.
	partial bool
}

// SampledSpan is a span from which the sample has frames.
type SampledSpan struct {
	background.Span
	Smooth bool
	number int
	// indexes are those of the frames in its beads' tracks.
	indexes []int
}

// estimateSteadyLight finds the static images and the beads of the sampled spans.
func estimateSteadyLight(ctx context.Context, frames frame.Source, s *sample, m fit.Model, b Background) (Background, error) {
	if b.Count == 0 {
		return b, nil
	}
	if !s.lightsUp(m.Camera.Noise) { // Steady light is then all that there is to localize.
		return Background{Background: fit.Background{KnotSpacing: b.KnotSpacing}, NothingBlinks: true}, nil
	}
	// The first pass looks for beads of any brightness. The second, if it is needed, looks for none.
	for _, leastBead := range [...]float64{0, math.Inf(1)} {
		b.Sampled = nil
		for _, number := range sampledSpans(b.Spans) {
			span, indexes, err := EstimateSpan(ctx, frames, m, number, leastBead)
			if err != nil {
				return b, err
			}
			if bounds(span.Static) == bounds(s.mean) {
				b.Sampled = append(b.Sampled, SampledSpan{span, m.Smooth(span.Static), number, indexes})
			}
		}
		// Without a bead that lasts, those of single spans are molecules that shone for long.
		if b.Beads = lastingBeads(b.Sampled, &m); len(b.Beads) > 0 || !slices.ContainsFunc(b.Sampled, func(s SampledSpan) bool { return len(s.Beads) > 0 }) {
			break
		}
	}
	return b, nil
}

// setSteadyLight gives the crops their static images, and takes the beads out of them. It reports whether there were any.
func (s *sample) setSteadyLight(b Background, m fit.Model) (masked bool) {
	for i := range s.crops {
		c := &s.crops[i]
		for k, number := range b.Around(c.index) {
			if j := slices.IndexFunc(b.Sampled, func(s SampledSpan) bool { return s.number == number }); j >= 0 {
				if !b.Sampled[j].Smooth {
					c.Statics = append(c.Statics, b.Sampled[j].Static)
				}
				masked = k == 0 && b.Sampled[j].maskBeads(c, m) || masked
			}
		}
	}
	return masked
}

// maskBeads sets a crop to NaN where a bead's light stands out of the noise, in the span's frames just
// before and after the crop's. It reports whether there is such a pixel.
func (s *SampledSpan) maskBeads(c *crop, m fit.Model) (masked bool) {
	after, _ := slices.BinarySearch(s.indexes, c.index)
	for i := range s.Beads {
		if b := &s.Beads[i]; b.Point() {
			near := b.Spot
			if own := b.Track[min(after, len(b.Track)-1)]; own.Peak > 0 {
				near = own
			}
			masked = fit.NewLone(m).HidePoint(c.Crop, near) || masked
			continue
		}
		tracker := background.NewTracker(&s.Beads[i], m.Sigma())
		for _, spot := range s.Beads[i].Track[max(after-1, 0):min(after+1, len(s.indexes))] {
			if spot.Peak > 0 && tracker.Mask(background.Image{Frame: c.Frame, Corner: c.Area.Min}, spot, math.Sqrt(max(spot.Level, 1))/2) {
				masked = true
			}
		}
	}
	return masked
}

// HasDetail reports whether the sampled spans hold anything that the spline does not.
func (b *Background) HasDetail() bool {
	return slices.ContainsFunc(b.Sampled, func(s SampledSpan) bool { return !s.Smooth || len(s.Beads) > 0 })
}

// NeedsSpans is false if the sampled spans show nothing steady, and speak for all: every other span is beside one.
func (b *Background) NeedsSpans() bool {
	return b.HasDetail() || b.partial || b.Count > 2*len(b.Sampled)
}

// inStack returns the background of a phase as that of its whole stack.
func (b Background) inStack(p Phase) Background {
	if b.partial = p.Len() < p.stack.Len(); b.partial && !b.NothingBlinks {
		b.Spans = background.Cut(p.stack.Len())
	}
	for _, bead := range b.Beads {
		for k := range bead.Track {
			bead.Track[k].Index = p.index(bead.Track[k].Index)
		}
	}
	return b
}
