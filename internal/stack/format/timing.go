package format

import "strings"

// Timing is what the metadata say of the camera's clock, in ms. A zero field is unknown.
type Timing struct {
	// FrameTime is from the start of one time point to that of the next.
	FrameTime float64 `json:"frame_time_ms,omitempty"`
	Exposure  float64 `json:"exposure_time_ms,omitempty"`
}

var milliseconds = map[string]float64{
	"ns": 1e-6, "us": 1e-3, "microsecond": 1e-3, "ms": 1, "msec": 1, "millisecond": 1,
	"s": 1e3, "sec": 1e3, "second": 1e3, "min": 6e4, "minute": 6e4, "h": 3.6e6, "hour": 3.6e6,
}

// UnitTime returns the length of a unit in ms, or 0 if it is none.
func UnitTime(unit string) float64 {
	unit = unitSpellings.Replace(strings.ToLower(strings.TrimSpace(unit)))
	return max(milliseconds[unit], milliseconds[strings.TrimSuffix(unit, "s")])
}

// Or fills in the times that are unknown, or no camera's, from another source.
func (t Timing) Or(other Timing) Timing {
	first := func(times ...float64) float64 {
		for _, ms := range times {
			if ms > 1e-3 && ms < 1e9 {
				return Round(ms)
			}
		}
		return 0
	}
	return Timing{first(t.FrameTime, other.FrameTime), first(t.Exposure, other.Exposure)}
}

// Steps finds the step along an axis from the places or the times of some of its entries, which may come in any order.
type Steps struct {
	count, first, last int
	from, to           float64
}

// Add notes the value at an index.
func (s *Steps) Add(index int, value float64) {
	if s.count++; s.count == 1 || index < s.first {
		s.first, s.from = index, value
	}
	if s.count == 1 || index > s.last {
		s.last, s.to = index, value
	}
}

// Mean is the mean step, or 0 with fewer than two entries.
func (s Steps) Mean() float64 { return (s.to - s.from) / float64(max(s.last-s.first, 1)) }
