package localize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
)

// CameraMaps describe each pixel of a camera, such as an sCMOS one. Any may be nil. They have the size of
// the frames.
type CameraMaps struct {
	// Offset is the mean reading in the dark, in counts, and Variance its variance, in counts squared.
	Offset   *frame.Frame `json:",omitempty"`
	Variance *frame.Frame `json:",omitempty"`
	// Gain is in counts per photon. It needs an offset, as a map or as one value.
	Gain *frame.Frame `json:",omitempty"`
}

// cameraMap is a map with its flag, and the values that it can hold.
type cameraMap struct {
	*frame.Frame
	flag, rule string
	least      float32
}

// given lists the maps that are not nil.
func (m CameraMaps) given() []cameraMap {
	return slices.DeleteFunc([]cameraMap{
		{m.Offset, "--camera-offset-map", "an offset is a number of counts", -1e9},
		{m.Variance, "--camera-variance-map", "a variance is a number of counts squared, 0 or more", 0},
		{m.Gain, "--camera-gain-map", "a gain is a number of counts per photon, above 0", 1e-9},
	}, func(m cameraMap) bool { return m.Frame == nil })
}

func (s Settings) validateMaps() error {
	switch m := s.CameraMaps; {
	case s.paper() && m != CameraMaps{}:
		return errors.New("--preset paper has no model of the camera; leave it out, or leave out --dark and the camera's maps")
	case m.Offset != nil && s.CameraOffset != nil:
		return errors.New("--camera-offset has no effect with --camera-offset-map or --dark; leave it out")
	case m.Gain != nil && s.CameraGain != 0:
		return errors.New("--camera-gain has no effect with --camera-gain-map; leave it out")
	case m.Gain != nil && m.Offset == nil && s.CameraOffset == nil:
		return errors.New("--camera-gain-map needs the offset too; add --camera-offset-map, --dark or --camera-offset")
	}
	maps := s.CameraMaps.given()
	for _, m := range maps {
		if first := maps[0]; m.Width != first.Width || m.Height != first.Height {
			return fmt.Errorf("%s has %dx%d pixels, and the camera's other maps %dx%d; give all the size of the frames", m.flag, m.Width, m.Height, first.Width, first.Height)
		}
		if m.Width < 1 || m.Height < 1 || len(m.Pix) != m.Width*m.Height {
			return fmt.Errorf("%s has %d values for %dx%d pixels", m.flag, len(m.Pix), m.Width, m.Height)
		}
		if i := slices.IndexFunc(m.Pix, func(v float32) bool { return !(v >= m.least && v <= math.MaxFloat32) }); i >= 0 {
			return fmt.Errorf("%s is %g at column %d of row %d, but %s; check that it is the right file, and give a dead pixel its neighbour's value",
				m.flag, m.Pix[i], i%m.Width, i/m.Width, m.rule)
		}
	}
	return nil
}

// checkSize refuses maps that do not cover a frame exactly.
func (m CameraMaps) checkSize(f frame.Frame) error {
	for _, m := range m.given() {
		if m.Width != f.Width || m.Height != f.Height {
			return fmt.Errorf("%s has %dx%d pixels, but the frames have %dx%d; crop it to the part of the camera that took them", m.flag, m.Width, m.Height, f.Width, f.Height)
		}
	}
	return nil
}

// checkStack does so for the first frame that can be read.
func (m CameraMaps) checkStack(ctx context.Context, frames frame.Source) error {
	checked := m == CameraMaps{}
	return camera.Sample(ctx, frames, frame.Spread(frames.Len(), 100), func(int) bool { return checked }, func(f frame.Frame) error {
		checked = true
		return m.checkSize(f)
	})
}

// gain is that of the usual pixel, or zero if none was given.
func (s Settings) gain() float64 {
	if m := s.CameraMaps.Gain; m != nil {
		return float64(camera.Quantile(m.Pix, 0.5))
	}
	return s.CameraGain
}

// offset is that of the usual pixel, or nil if none was given.
func (s Settings) offset() *float64 {
	if m := s.CameraMaps.Offset; m != nil {
		return new(float64(camera.Quantile(m.Pix, 0.5)))
	}
	return s.CameraOffset
}

// mappedSensor is the camera as the maps alone describe it. Its excess variance is the whole read variance.
func (s Settings) mappedSensor() camera.Sensor {
	m, none := s.CameraMaps, new(frame.Frame)
	sensor := camera.Sensor{Offset: *cmp.Or(s.offset(), new(0.0)), Gain: s.gain(), OffsetMap: *cmp.Or(m.Offset, none), GainMap: *cmp.Or(m.Gain, none)}
	if m.Variance != nil {
		sensor.ExcessVariance = sensor.CorrectVariance(*m.Variance)
	}
	return sensor
}
