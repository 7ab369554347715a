package process

import (
	"fmt"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
)

// Keeps reports whether a frame is processed: if it is within KeepFrames, or without those, in no stretch that is set apart.
func (s Settings) Keeps(frame int, apart [][2]int) bool {
	if keep := s.KeepFrames; keep != (stack.Range{}) {
		return frame >= keep.First && (keep.Last == 0 || frame <= keep.Last)
	}
	return !slices.ContainsFunc(apart, func(span [2]int) bool { return frame >= span[0] && frame <= span[1] })
}

// Kept returns the rows of the frames that are processed.
func (in Input) Kept(s Settings) locs.Stream {
	return in.Rows.Edit(func(frame int, rows []locs.Molecule) []locs.Molecule {
		if !s.Keeps(frame, in.SetApart) {
			return nil
		}
		return rows
	})
}

func keepFrames(r *Result, s Settings) error {
	if s.KeepFrames != (stack.Range{}) {
		r.did("frames %s kept", s.KeepFrames)
	} else if len(r.SetApart) > 0 {
		r.did("poor frames left out")
	} else {
		return nil
	}
	r.Rows = r.Kept(s)
	return nil
}

// Filter is a limit on one column.
type Filter struct {
	// Flag is its setting, and Column the name of what it limits, such as PhotonsColumn.
	Flag, Column string
	words        string
	passes       func(locs.Molecule) bool
}

// The columns that filters need.
const (
	PhotonsColumn      = "intensity [photon]"
	UncertaintyColumn  = "uncertainty [nm]"
	ZColumn            = "z [nm]"
	ZUncertaintyColumn = "uncertainty_z [nm]"
)

// Filters lists the limits that are given. A value that is unknown passes none, unless it is z.
func (s Settings) Filters() (filters []Filter) {
	add := func(given bool, limit *float64, flag, column, words string, passes func(locs.Molecule) bool) {
		if given {
			filters = append(filters, Filter{flag, column, fmt.Sprintf(words, setting.FormatNumber(*limit)), passes})
		}
	}
	within := func(value, most float64) bool { return value > 0 && value <= most }
	add(s.MinPhotons != 0, &s.MinPhotons, "--min-photons", PhotonsColumn, "at least %s photons", func(m locs.Molecule) bool { return m.Photons >= s.MinPhotons })
	add(s.MaxPhotons != 0, &s.MaxPhotons, "--max-photons", PhotonsColumn, "at most %s photons", func(m locs.Molecule) bool { return m.Photons != 0 && m.Photons <= s.MaxPhotons })
	add(s.MaxUncertainty != 0, &s.MaxUncertainty, "--max-uncertainty", UncertaintyColumn, "uncertainty at most %s nm", func(m locs.Molecule) bool { return within(m.Uncertainty, s.MaxUncertainty) })
	add(s.MinZ != nil, s.MinZ, "--min-z", ZColumn, "z at least %s nm", func(m locs.Molecule) bool { return m.Z >= *s.MinZ })
	add(s.MaxZ != nil, s.MaxZ, "--max-z", ZColumn, "z at most %s nm", func(m locs.Molecule) bool { return m.Z <= *s.MaxZ })
	add(s.MaxZUncertainty != 0, &s.MaxZUncertainty, "--max-uncertainty-z", ZUncertaintyColumn, "uncertainty in z at most %s nm", func(m locs.Molecule) bool { return within(m.ZUncertainty, s.MaxZUncertainty) })
	return filters
}

// FilterOn returns the flag of a filter that needs one of the columns, or "".
func (s Settings) FilterOn(columns ...string) string {
	for _, f := range s.Filters() {
		if slices.Contains(columns, f.Column) {
			return f.Flag
		}
	}
	return ""
}

func filterRows(r *Result, s Settings) error {
	for _, f := range s.Filters() {
		r.Rows = r.Rows.Filter(f.passes)
		r.did("%s", strings.Replace(f.words, "photons", r.IntensityUnit(), 1))
	}
	return nil
}
