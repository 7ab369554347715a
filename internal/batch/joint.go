package batch

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/pipeline"
)

// joinChannels makes one job of those of an input's channels, whose frames it has one below another. It takes over their files.
func (b *Batch) joinChannels(in stack.Input, jobs []*job) (*job, error) {
	first := jobs[0]
	if len(jobs) == 1 {
		return nil, setting.Usagef("%s: --joint needs several channels; pass --channel all, and --split if they are the halves of each frame", in.Path)
	}
	var views []localize.Settings
	var frames stackedFrames
	var files closers
	for _, j := range jobs {
		if j.selection.Frames != first.selection.Frames {
			return nil, setting.Usagef("%s: its channels take turns, and --joint needs ones that were recorded at once; leave it out", in.Path)
		}
		views, frames, files = append(views, j.localize), append(frames, j.dataset.Frames), append(files, j.files)
		for _, warning := range j.dataset.Warnings {
			if !slices.Contains(first.dataset.Warnings, warning) {
				first.dataset.Warnings = append(first.dataset.Warnings, warning)
			}
		}
	}
	settings, err := localize.JoinViews(views...)
	if err != nil {
		return nil, setting.AsUsage(fmt.Errorf("%s: %w", in.Path, err))
	}
	for _, j := range jobs[1:] {
		if j.truth != nil {
			j.truth.Close()
		}
	}
	selection := jointSelection{first.selection, b.Channels}
	selection.Channel = 0
	first.task, first.files, first.dataset.Frames, first.dataset.Selection = pipeline.Localization(settings), files, frames, &selection
	if first.followed {
		first.dataset.Frames = growingFrames{frames}
	}
	return first, nil
}

// jointSelection is what the settings file of a joint run says of its frames.
type jointSelection struct {
	stack.Selection
	Channels stack.Channels `setting:"channel"`
}

type closers []io.Closer

func (all closers) Close() (err error) {
	for _, c := range all {
		err = errors.Join(err, c.Close())
	}
	return err
}

// stackedFrames has the frames of several channels one below another, as far as all of them go.
type stackedFrames []frame.Source

func (s stackedFrames) Len() int {
	return slices.MinFunc(s, func(a, b frame.Source) int { return cmp.Compare(a.Len(), b.Len()) }).Len()
}

func (s stackedFrames) Frame(i int) (all frame.Frame, err error) {
	for _, channel := range s {
		f, err := channel.Frame(i)
		if err != nil {
			return frame.Frame{}, err
		}
		all = frame.Frame{Width: f.Width, Height: all.Height + f.Height, Pix: append(slices.Grow(all.Pix, len(s)*len(f.Pix)-len(all.Pix)), f.Pix...)}
	}
	return all, nil
}

// growingFrames is stackedFrames for channels that are all [pipeline.Growing].
type growingFrames struct{ stackedFrames }

func (g growingFrames) Growth() (length int, growing bool, err error) {
	for k, channel := range g.stackedFrames {
		own, more, fault := channel.(pipeline.Growing).Growth()
		growing, err = growing || more, cmp.Or(err, fault)
		if k == 0 || own < length {
			length = own
		}
	}
	return length, growing, err
}

func (g growingFrames) Warnings() (warnings []string) {
	for _, channel := range g.stackedFrames {
		for _, warning := range channel.(pipeline.Growing).Warnings() {
			if !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	return warnings
}
