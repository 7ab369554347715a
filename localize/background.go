package localize

import (
	"bytes"
	"context"
	"fmt"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
)

// Background is the light that stays through a span of frames while molecules blink: a static image, and
// the beads on it. It is read-only, so any number of Localizers can share it.
type Background struct {
	span fit.Span
	// views has one for each view, in place of the span, if the frames have several.
	views []*Background
}

// Spans returns the number of spans into which the stack is cut. It is zero if the stack is too short
// to show what stays, if nothing in it blinks, if it is seen to have no steady detail, and with the paper preset.
func (c Calibration) Spans() int { return c.SpanCount }

// SpansOf returns the spans whose backgrounds the frame with an index needs: its own, and then the one
// before and the one after where there are such.
func (c Calibration) SpansOf(index int) []int { return c.spans().Around(index) }

// EstimateBackground estimates the background of a span, counted from 0, from a few dozen of its frames.
// The frames and the settings must be those that gave the calibration. It always gives the same result.
func EstimateBackground(ctx context.Context, frames frame.Source, s Settings, c Calibration, span int) (*Background, error) {
	if span < 0 || span >= c.SpanCount {
		return nil, fmt.Errorf("there is no span %d; the calibration has %d", span, c.SpanCount)
	}
	if frames.Len() != c.StackLength {
		return nil, fmt.Errorf("the stack has %d frames, but the calibration is that of one with %d", frames.Len(), c.StackLength)
	}
	if s.Views > 0 {
		return estimateBackgrounds(ctx, frames, s, c, span)
	}
	if err := c.check(s); err != nil {
		return nil, err
	}
	if c.Volume == nil || len(c.Beads) == 0 {
		c.psfParameters = psfParameters{} // Only its width is needed.
	}
	m := c.model(s)
	leastBead := math.Inf(1)
	for _, b := range c.Beads {
		leastBead = min(leastBead, fadedBead*b.Photons*c.Camera.Gain)
	}
	found, _, err := calibrate.EstimateSpan(ctx, m.Camera.Sensor.Frames(frames), m, span, leastBead)
	return &Background{span: fit.Span{Span: withoutSmoothStatic(found, m.Smooth(found.Static))}}, err
}

// withoutSmoothStatic spares a span an image that no frame needs.
func withoutSmoothStatic(span background.Span, smooth bool) background.Span {
	if smooth {
		span.Static = frame.Frame{}
	}
	return span
}

// Backgrounds holds those of all the spans of a stack. The zero value has none.
type Backgrounds struct {
	calibration Calibration
	spans       []*Background
}

// EstimateBackgrounds calls [EstimateBackground] for every span. It suits a stack that fits in memory.
func EstimateBackgrounds(ctx context.Context, frames frame.Source, s Settings, c Calibration) (Backgrounds, error) {
	all := Backgrounds{c, make([]*Background, c.SpanCount)}
	for span := range all.spans {
		var err error
		if all.spans[span], err = EstimateBackground(ctx, frames, s, c, span); err != nil {
			return Backgrounds{}, err
		}
	}
	return all, nil
}

// Of returns what [Localizer.LocalizeOver] needs for the frame with an index.
func (b *Backgrounds) Of(index int) (backgrounds []*Background) {
	for _, span := range b.calibration.SpansOf(index) {
		backgrounds = append(backgrounds, b.spans[span])
	}
	return backgrounds
}

// MarshalBinary encodes the background in at most about four bytes a pixel.
func (b *Background) MarshalBinary() ([]byte, error) {
	if b.views != nil {
		return b.marshalViews()
	}
	return b.span.MarshalBinary()
}

// UnmarshalBinary decodes what MarshalBinary returned.
func (b *Background) UnmarshalBinary(data []byte) error {
	if b.views = nil; bytes.HasPrefix(data, []byte(viewsMark)) {
		return b.unmarshalViews(data)
	}
	return b.span.UnmarshalBinary(data)
}
