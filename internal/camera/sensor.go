package camera

import (
	"fmt"
	"image"

	"github.com/punctum/punctum/frame"
)

// Sensor says how a camera's pixels differ from one another, as in Huang et al., "Video-rate nanoscopy
// using sCMOS camera-specific single-molecule localization algorithms". Pixel i, with its own offset and
// gain, is corrected to what the usual pixel would have read:
//
//	Offset + (counts_i - offset_i) Gain / gain_i.
//
// Only its read noise then sets it apart. The zero value is a camera whose pixels are alike. A Sensor is
// safe for concurrent use.
type Sensor struct {
	// Offset and Gain are those of the usual pixel.
	Offset, Gain float64
	// OffsetMap and GainMap may be absent.
	OffsetMap, GainMap frame.Frame
	// ExcessVariance is how much more a corrected pixel varies than the noise law says, in counts squared.
	// It is negative for a quiet pixel, and may be absent.
	ExcessVariance frame.Frame
}

func (s Sensor) corrects() bool { return s.OffsetMap.Pix != nil || s.GainMap.Pix != nil }

// response returns a pixel's offset, and its gain over the usual one.
func (s *Sensor) response(i int) (offset, gain float32) {
	offset, gain = float32(s.Offset), 1
	if s.OffsetMap.Pix != nil {
		offset = s.OffsetMap.Pix[i]
	}
	if s.GainMap.Pix != nil {
		gain = s.GainMap.Pix[i] / float32(s.Gain)
	}
	return offset, gain
}

// Correct returns a frame as the usual pixel would have recorded it. It does not change f, but returns f
// itself if there is nothing to correct. Saturation and padding become NaN, since their values would no
// longer show them.
func (s Sensor) Correct(f frame.Frame) (frame.Frame, error) {
	for _, m := range [...]frame.Frame{s.OffsetMap, s.GainMap, s.ExcessVariance} {
		if m.Pix != nil && (m.Width != f.Width || m.Height != f.Height) {
			return f, fmt.Errorf("the frame has %dx%d pixels, but the camera was calibrated for %dx%d", f.Width, f.Height, m.Width, m.Height)
		}
	}
	if !s.corrects() {
		return f, nil
	}
	e, err := NewExposure(f)
	if err != nil {
		return f, err
	}
	out := frame.New(f.Width, f.Height)
	e.CopyUsable(out, image.Rect(0, 0, f.Width, f.Height))
	for i, v := range out.Pix {
		offset, gain := s.response(i)
		out.Pix[i] = float32(s.Offset) + (v-offset)/gain
	}
	return out, nil
}

// Uncorrect turns a model of a corrected frame into one of the recorded frame, in place.
func (s Sensor) Uncorrect(model frame.Frame) {
	if !s.corrects() {
		return
	}
	for i, v := range model.Pix {
		offset, gain := s.response(i)
		model.Pix[i] = offset + (v-float32(s.Offset))*gain
	}
}

// Expose corrects and examines a recorded frame.
func (s Sensor) Expose(f frame.Frame) (*Exposure, error) {
	f, err := s.Correct(f)
	if err != nil {
		return nil, err
	}
	return s.ExposeCrop(f, image.Rect(0, 0, f.Width, f.Height))
}

// ExposeCrop examines an area that was cut from a corrected frame.
func (s Sensor) ExposeCrop(crop frame.Frame, area image.Rectangle) (*Exposure, error) {
	e, err := NewExposure(crop)
	if err == nil {
		e.Origin = area.Min
		if e.ExcessVariance = s.ExcessVariance; e.ExcessVariance.Pix != nil && len(crop.Pix) < len(e.ExcessVariance.Pix) {
			e.ExcessVariance = s.ExcessVariance.Crop(area.Min.X, area.Min.Y, area.Dx(), area.Dy())
		}
	}
	return e, err
}

// CorrectVariance returns the variance that the pixels of a map have once they are corrected.
func (s Sensor) CorrectVariance(recorded frame.Frame) frame.Frame {
	out := frame.New(recorded.Width, recorded.Height)
	for i, v := range recorded.Pix {
		_, gain := s.response(i)
		out.Pix[i] = v / (gain * gain)
	}
	return out
}

// Frames returns a source of the corrected frames.
func (s Sensor) Frames(recorded frame.Source) frame.Source {
	if !s.corrects() {
		return recorded
	}
	return correctedFrames{recorded, s}
}

type correctedFrames struct {
	frame.Source
	sensor Sensor
}

func (c correctedFrames) Frame(i int) (frame.Frame, error) {
	f, err := c.Source.Frame(i)
	if err != nil {
		return f, err
	}
	return c.sensor.Correct(f)
}
