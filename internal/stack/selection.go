package stack

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Selection is a part of a dataset. The zero value is all of one that has a single axis.
type Selection struct {
	Frames   Range  `json:"frames,omitzero" setting:"frames" unit:"A:B[:STEP]" help:"only frames A to B, counting from 1, or every STEP-th of them; they keep their numbers"`
	Split    string `json:"split,omitzero" setting:"split" choices:"left-right,top-bottom" help:"the halves of each frame are channels 1 and 2"`
	Channel  int    `json:"channel,omitzero" setting:"channel" unit:"N" min:"1" help:"the channel, counting from 1; needed when there are several"`
	Position int    `json:"position,omitzero" setting:"position" unit:"N" min:"1" help:"the stage position, counting from 1; needed when there are several"`
	Slice    Slice  `json:"slice,omitzero" setting:"slice" unit:"N" help:"the slice, counting from 1, or all; needed when there is both time and depth"`
	ROI      Region `json:"roi,omitzero" setting:"roi" unit:"X,Y,W,H" help:"only this region, in pixels from 0; coordinates stay those of the whole frame"`
}

// UsageError says that the selection does not suit the dataset. Nothing is wrong with the files.
type UsageError struct{ message string }

func (e *UsageError) Error() string { return e.message }

// Range is the frames from First to Last, counting from 1. A zero end is open. A Step above 1 takes only
// every Step-th.
type Range struct{ First, Last, Step int }

// UnmarshalText reads "A:B", "A:", ":B" or "A", and the first three with ":STEP".
func (r *Range) UnmarshalText(text []byte) error {
	first, last, isRange := strings.Cut(string(text), ":")
	if !isRange {
		last = first
	}
	last, stepText, stepped := strings.Cut(last, ":")
	step, ok := parseAtLeast(stepText, 1)
	if stepped && !ok {
		return errors.New("give a step of 1 or more after the last frame, such as 1:100:2 or 1::2")
	} else if step == 1 {
		step = 0
	}
	var ends [2]int
	for i, end := range []string{first, last} {
		if strings.TrimSpace(end) == "" {
			continue
		}
		if ends[i], ok = parseAtLeast(end, 1); !ok {
			return errors.New("give the first and last frame, counting from 1, such as 1:100")
		}
	}
	if ends[1] != 0 && ends[0] > ends[1] {
		return errors.New("the first frame comes after the last; give a range such as 1:100")
	}
	*r = Range{ends[0], ends[1], step}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (r Range) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

func (r Range) String() string {
	switch {
	case r == Range{}:
		return ""
	case r.Step > 1:
		return fmt.Sprintf("%s:%d", Range{First: max(r.First, 1), Last: r.Last}, r.Step)
	case r.First == 0:
		return fmt.Sprintf(":%d", r.Last)
	case r.Last == 0:
		return fmt.Sprintf("%d:", r.First)
	}
	return fmt.Sprintf("%d:%d", r.First, r.Last)
}

// Number is that of the range's frame i, which counts from 0.
func (r Range) Number(i int) int { return max(r.First, 1) + i*max(r.Step, 1) }

// Len is the number of the range's frames in a movie of some length.
func (r Range) Len(length int) int {
	if last := min(cmp.Or(r.Last, length), length); last >= r.Number(0) {
		return (last-r.Number(0))/max(r.Step, 1) + 1
	}
	return 0
}

// Slice is a slice counting from 1, AllSlices, or 0 for none chosen.
type Slice int

// AllSlices takes every slice of every time point as a frame, one time point after another.
const AllSlices Slice = -1

// UnmarshalText reads a number or "all".
func (s *Slice) UnmarshalText(text []byte) error {
	n, ok := parseAtLeast(string(text), 1)
	switch {
	case strings.EqualFold(strings.TrimSpace(string(text)), "all"):
		*s = AllSlices
	case ok || len(text) == 0:
		*s = Slice(n)
	default:
		return errors.New("give a slice, counting from 1, or all")
	}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (s Slice) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

func (s Slice) String() string {
	switch s {
	case 0:
		return ""
	case AllSlices:
		return "all"
	}
	return strconv.Itoa(int(s))
}

// Region is a rectangle of pixels whose first is column X of row Y, counting from 0.
type Region struct{ X, Y, Width, Height int }

// UnmarshalText reads "X,Y,W,H".
func (r *Region) UnmarshalText(text []byte) error {
	var values [4]int
	fields := strings.Split(string(text), ",")
	for i := 0; i < len(values) && len(text) > 0; i++ {
		ok := len(fields) == len(values)
		if ok {
			values[i], ok = parseAtLeast(fields[i], i/2)
		}
		if !ok {
			return errors.New("give the corner (from 0), width and height in whole pixels, such as 0,0,64,64")
		}
	}
	*r = Region{values[0], values[1], values[2], values[3]}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (r Region) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

func (r Region) String() string {
	if r == (Region{}) {
		return ""
	}
	return fmt.Sprintf("%d,%d,%d,%d", r.X, r.Y, r.Width, r.Height)
}

func parseAtLeast(text string, least int) (int, bool) {
	n, err := strconv.Atoi(strings.TrimSpace(text))
	return n, err == nil && n >= least && n <= math.MaxInt32
}
