// Package process holds the steps from one table of localizations to another, and the measures of a table.
//
// A step wraps the table's stream of rows in another. What it must know first, such as the drift, it learns by
// replaying the stream, so memory does not grow with the acquisition.
package process

import (
	"errors"
	"fmt"

	"github.com/punctum/punctum/internal/locs"
)

// steps lead from the raw table to the processed one, in this order. Each does nothing unless the settings ask for it.
var steps = []func(*Result, Settings) error{keepFrames, removeDrift, mergeBlinks, filterRows, trackMolecules}

// Input is a table without its beads, and what else the steps may use.
type Input struct {
	locs.Table
	// Beads is nil if there are none.
	Beads *BeadTracks
	// SetApart holds the first and last frames of the stretches that are left out, unless KeepFrames is given.
	SetApart [][2]int
	// Shared, if not nil, has the drift of the channels that were recorded with this one.
	Shared *Result
	// FrameTime and ExposureTime are those that the stack states, in ms, or zero.
	FrameTime, ExposureTime float64
}

// Result is the processed table, and what the steps found on the way.
type Result struct {
	Input
	// Done says what each step did, in a few words.
	Done, Warnings []string
	// Drift is what was subtracted, or nil, and DriftFrom what it follows. DriftInZ says that it has a Z.
	Drift     Drift
	DriftFrom string
	DriftInZ  bool
	// Tracking is nil unless tracks were linked.
	Tracking *Tracking

	looseBeads []int
}

// Apply takes a table through the steps. If the settings ask for the drift of beads that cannot show it, the error is a *NoDriftError.
func Apply(in Input, s Settings) (Result, error) {
	r := Result{Input: in}
	if in.Beads != nil && len(in.Beads.rows) > 0 {
		r.did("beads left out")
	}
	for _, step := range steps {
		if err := step(&r, s); err != nil {
			return Result{}, err
		}
	}
	return r, nil
}

func (r *Result) did(format string, args ...any) {
	r.Done = append(r.Done, fmt.Sprintf(format, args...))
}

func (r *Result) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// errEnough ends the reading of a stream of which only the start is needed.
var errEnough = errors.New("enough rows were read")

func unlessEnough(err error) error {
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}
