package report

import (
	"encoding/json"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

// facts are what a report needs to know of how a run was made, beyond the fields of store.Run.
type facts struct {
	// paper is true for the paper preset, whose rows are pixels of a grid, several to a molecule. They are not checked.
	paper bool
	// zoom is zero unless the user gave one.
	zoom int
	// fwhm is the PSF's, and zStep the stack's, in nm. Each is zero if it is unknown.
	fwhm, zStep float64
	// frameTime and exposureTime are in ms, and zero if the stack does not state them.
	frameTime, exposureTime float64
	// slices is the number of frames in a time point.
	slices int
	// inCounts is true if the camera's gain is unknown.
	inCounts bool
	noise    noise
	// selection is the part of the stack that the run was made from.
	selection stack.Selection
}

// factsOf is the only reader of a run's settings, quantities and options, in which every release has stored these.
func factsOf(run store.Run) facts {
	var settings localize.Settings
	_ = json.Unmarshal(run.Settings, &settings) // those of another task leave it zero
	q := map[string]frame.Quantity{}
	for _, quantity := range run.Quantities {
		q[quantity.Name] = quantity
	}
	f := facts{
		paper: settings.Preset == "paper", zoom: settings.Zoom, fwhm: q["fwhm"].Value, zStep: q["z-step"].Value, slices: max(1, int(q["slices"].Value)),
		frameTime: q["frame-time"].Value, exposureTime: q["exposure-time"].Value,
		inCounts: q["camera-gain"].Origin == frame.Assumed, noise: noiseOf(run, ""),
	}
	for _, field := range setting.Fields(&f.selection) {
		if i := slices.IndexFunc(run.Options, func(o store.Option) bool { return o.Name == field.Name }); i >= 0 {
			_ = field.Set(run.Options[i].Value) // the same field wrote it
		}
	}
	f.frameTime *= float64(max(f.selection.Frames.Step, 1))
	return f
}

// noiseOf reads the noise of a run. That of a joint run's further channels has a suffix.
func noiseOf(run store.Run, suffix string) (n noise) {
	for _, q := range run.Quantities {
		switch q.Name {
		case "background-noise" + suffix:
			n.background = q.Value
		case "camera-gain" + suffix:
			n.gain = q.Value
		}
	}
	return n
}
