package process

import (
	"errors"
	"fmt"

	"github.com/punctum/punctum/internal/stack"
)

// Settings list the steps between the raw table and the picture, in the order in which they apply.
type Settings struct {
	KeepFrames      stack.Range `setting:"keep-frames" unit:"A:B" help:"keep only the localizations of frames A to B, poor frames among them too"`
	Drift           bool        `setting:"drift" help:"estimate the drift from the beads and the molecules, and remove it"`
	DriftFrom       string      `setting:"drift-from" choices:"auto,beads,molecules" help:"what --drift follows (default: auto, which takes both)"`
	DriftSegments   int         `setting:"drift-segments" unit:"N" min:"4" max:"8192" help:"most steps of time in which --drift follows the molecules (default: as many as they support)"`
	Merge           bool        `setting:"merge" help:"join the localizations of a molecule that shines for consecutive frames"`
	MergeRadius     float64     `setting:"merge-radius" unit:"NM" above:"0" max:"1e6" help:"furthest apart that --merge joins (default: from the uncertainties, 30 to 150)"`
	MergeGap        int         `setting:"merge-gap" unit:"N" min:"0" max:"100" help:"dark frames that --merge bridges (default: none)"`
	MinPhotons      float64     `setting:"min-photons" unit:"N" min:"0" help:"drop localizations with fewer photons"`
	MaxPhotons      float64     `setting:"max-photons" unit:"N" above:"0" help:"drop localizations with more photons"`
	MaxUncertainty  float64     `setting:"max-uncertainty" unit:"NM" above:"0" help:"drop localizations that are less certain"`
	MinZ            *float64    `setting:"min-z" unit:"NM" min:"-1e10" max:"1e10" help:"drop localizations with a lower z"`
	MaxZ            *float64    `setting:"max-z" unit:"NM" min:"-1e10" max:"1e10" help:"drop localizations with a higher z"`
	MaxZUncertainty float64     `setting:"max-uncertainty-z" unit:"NM" above:"0" help:"drop localizations whose z is less certain"`
	Track           bool        `setting:"track" help:"link moving molecules into tracks, and fit their diffusion"`
	TrackGap        *int        `setting:"track-gap" unit:"N" min:"0" max:"20" help:"dark frames that --track bridges (default: 2)"`
	FrameTime       float64     `setting:"frame-time" unit:"MS" min:"1e-4" max:"1e8" help:"time from one frame to the next, for --track, in ms (default: from the stack's metadata)"`
	ExposureTime    float64     `setting:"exposure-time" unit:"MS" min:"1e-4" max:"1e8" help:"time for which a frame is lit, for --track, in ms (default: the stack's exposure, or else the whole frame)"`
}

// Validate reports wrong usage.
func (s Settings) Validate() error {
	switch {
	case s.KeepFrames.Step > 1:
		return errors.New("--keep-frames takes no step; give that to --frames of punctum run")
	case s.DriftSegments != 0 && !s.Drift:
		return errors.New("--drift-segments has no effect without --drift; add it")
	case s.DriftFrom != "" && !s.Drift:
		return errors.New("--drift-from has no effect without --drift; add it")
	case s.DriftSegments != 0 && s.DriftFrom == FromBeads:
		return errors.New("--drift-segments has no effect with --drift-from beads, which follows every frame; leave it out")
	case (s.MergeRadius != 0 || s.MergeGap != 0) && !s.Merge:
		return errors.New("--merge-radius and --merge-gap have no effect without --merge; add it")
	case (s.TrackGap != nil || s.FrameTime != 0) && !s.Track:
		return errors.New("--track-gap and --frame-time have no effect without --track; add it")
	case s.ExposureTime != 0 && !s.Track:
		return errors.New("--exposure-time has no effect without --track; add it")
	case s.FrameTime != 0 && s.ExposureTime > s.FrameTime:
		return fmt.Errorf("--exposure-time %g is above --frame-time %g, the time from one frame to the next; give both in ms", s.ExposureTime, s.FrameTime)
	case s.Track && s.Merge:
		return errors.New("--merge would join the rows that --track links; leave it out")
	case s.MaxPhotons != 0 && s.MinPhotons > s.MaxPhotons:
		return fmt.Errorf("--min-photons %g is above --max-photons %g, which keeps nothing; swap them", s.MinPhotons, s.MaxPhotons)
	case s.MinZ != nil && s.MaxZ != nil && *s.MinZ > *s.MaxZ:
		return fmt.Errorf("--min-z %g is above --max-z %g, which keeps nothing; swap them", *s.MinZ, *s.MaxZ)
	}
	return nil
}
