package background

import "github.com/punctum/punctum/internal/unit"

// Spans cut a stack of Frames into Count spans of equal length. The zero value has none.
type Spans struct{ Frames, Count int }

// Cut returns the spans of a stack.
func Cut(frames int) Spans {
	if frames < LeastFrames {
		return Spans{}
	}
	return Spans{frames, max(frames/min(max(frames/usualSpans, ShortSpan), longSpan), 1)}
}

// Of returns the span that holds the frame with an index.
func (s Spans) Of(index int) int { return min(max(index*s.Count/s.Frames, 0), s.Count-1) }

// Start returns the index of a span's first frame.
func (s Spans) Start(span int) int { return (span*s.Frames + s.Count - 1) / s.Count }

// Around returns the span of a frame, and then the one before and the one after where there are such.
func (s Spans) Around(index int) []int {
	if s.Count == 0 {
		return nil
	}
	return unit.SpansAround(s.Of(index), s.Count)
}
