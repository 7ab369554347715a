package localize

import (
	"context"
	"fmt"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
)

// GrowingSpan is the length of the spans of a stack that is still being taken, and whose calibration is that of
// its first frames.
const GrowingSpan = background.ShortSpan

// NeedsGrowingBackgrounds reports whether the frames of such a stack are to be localized over backgrounds. They
// are even if the first frames show no steady detail, since later ones may.
func (c Calibration) NeedsGrowingBackgrounds() bool { return len(c.BackgroundImage.Pix) > 0 }

// EstimateGrowingBackground is [EstimateBackground] for such a stack. It reads no frame after the span,
// so the result does not depend on how long the stack has become. A last span that is
// not full reaches back into the one before.
func EstimateGrowingBackground(ctx context.Context, frames frame.Source, s Settings, c Calibration, span int) (*Background, error) {
	length := frames.Len()
	if span < 0 || span*GrowingSpan >= length {
		return nil, fmt.Errorf("there is no span %d in %d frames", span, length)
	}
	end := min((span+1)*GrowingSpan, length)
	w := window{frames, max(end-GrowingSpan, 0), end}
	c.StackLength, c.SpanCount = w.Len(), 1
	return EstimateBackground(ctx, w, s, c, 0)
}

// window is the frames of a stack from first to just before end.
type window struct {
	frames     frame.Source
	first, end int
}

func (w window) Len() int                         { return w.end - w.first }
func (w window) Frame(i int) (frame.Frame, error) { return w.frames.Frame(w.first + i) }
