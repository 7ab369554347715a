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

// EstimateGrowingBackground is [EstimateBackground] for such a stack. It reads no frame after the span or after
// those of the calibration, so the result does not depend on how long the stack has become. A last span that is
// not full reaches back into the one before.
func EstimateGrowingBackground(ctx context.Context, frames frame.Source, s Settings, c Calibration, span int) (*Background, error) {
	length := frames.Len()
	if span < 0 || span*GrowingSpan >= length {
		return nil, fmt.Errorf("there is no span %d in %d frames", span, length)
	}
	// The window holds the span and, where there are such, the two on either side that tell long blinks from steady light.
	const around = 2
	end := min((span+1)*GrowingSpan, length)
	before := min(max(end/GrowingSpan-1, 0), around)
	after := min(max(min(c.StackLength, length)-end, 0)/GrowingSpan, around)
	w := window{frames, max(end-(before+1)*GrowingSpan, 0), end + after*GrowingSpan}
	c.StackLength, c.SpanCount = w.Len(), before+1+after
	return EstimateBackground(ctx, w, s, c, before)
}

// window is the frames of a stack from first to just before end.
type window struct {
	frames     frame.Source
	first, end int
}

func (w window) Len() int                         { return w.end - w.first }
func (w window) Frame(i int) (frame.Frame, error) { return w.frames.Frame(w.first + i) }
