package localize

import (
	"context"
	"errors"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/fit"
)

// RunFrame is one of a run of consecutive frames.
type RunFrame struct {
	// Frame has no pixels if it is missing. Backgrounds are as for [Localizer.LocalizeOver].
	Frame       frame.Frame
	Backgrounds []*Background
	// Margin marks a frame that is only looked at. Detail is as in [frame.Work].
	Margin, Detail bool
}

// LocalizeBlinks fits each molecule through all the frames of its blink. It returns a result for each frame, which is
// zero for those that are missing or in the margin. A molecule's Blink is 1 in the first frame of its blink, 2 in a later one
// at the same place, and 3 in a later one at a place of its own, as under drift. A bead's is 0. A result's Objective, Iterations
// and Trace are those of the frame's own fit, from which the search starts. Borrow is as in [frame.Work].
func (l *Localizer) LocalizeBlinks(ctx context.Context, frames []RunFrame, borrow func() (release func(), ok bool)) ([]Result, error) {
	if l.settings.paper() {
		return nil, errors.New("the paper preset fits each frame alone")
	}
	run, size := make([]fit.RunFrame, len(frames)), frame.Frame{}
	for i, f := range frames {
		if len(f.Frame.Pix) == 0 {
			continue
		}
		if size.Pix != nil && (f.Frame.Width != size.Width || f.Frame.Height != size.Height) {
			return nil, errors.New("the frames of a run differ in size")
		}
		views, spans, err := l.viewsOf(f.Frame, f.Backgrounds)
		if err != nil {
			return nil, err
		}
		size, run[i] = f.Frame, fit.RunFrame{Views: views, Spans: spans, Margin: f.Margin, Detail: f.Detail}
	}
	if size.Pix == nil { // Every frame is missing.
		return make([]Result, len(frames)), nil
	}
	fitBlinks := l.fitter.FitBlinks
	if l.joint != nil {
		fitBlinks = l.joint.FitBlinks
	}
	found, err := fitBlinks(ctx, run, borrow)
	if err != nil {
		return nil, err
	}
	results := make([]Result, len(found))
	for i, f := range run {
		if f.Margin || f.Views == nil {
			continue
		}
		if results[i], err = l.result(found[i]); err != nil {
			return nil, err
		}
	}
	return results, nil
}
