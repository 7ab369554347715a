package locs

// The fit sees one run of frames at a time, so it cannot number blinks. It gives each row's Blink one of these.
const (
	// BlinkStarts marks the first frame of a blink.
	BlinkStarts = 1 + iota
	// BlinkStays marks a later frame at the same place, and BlinkDrifts one at a place of its own.
	BlinkStays
	BlinkDrifts
)
