package batch

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

// channelsOf lists the channels of an input that each get a run.
func (b *Batch) channelsOf(ctx context.Context, in stack.Input, track *tracker) ([]stack.Channel, error) {
	s := b.Selection
	s.Position, s.Channel = cmp.Or(s.Position, in.Position), b.Channels.One()
	if !b.Channels.Several() && (s.Frames.Step <= 1 || s.Channel == 0) {
		return []stack.Channel{{Number: s.Channel, Selection: s}}, nil
	}
	s.Channel = 1
	dataset, _, files, err := b.openFiles(ctx, in, s, track)
	if err != nil {
		return nil, asUsage(err)
	}
	defer files.Close() //nolint:errcheck // only read
	channels, err := dataset.Channels(s, b.Channels)
	return channels, asUsage(err)
}

// taskFor returns the task with the files of one channel loaded.
func (b *Batch) taskFor(ctx context.Context, channel int) (*Task, error) {
	if b.tasks[channel] == nil {
		task := b.Task
		// A restoration takes a file for each channel: of those that are listed, or of all.
		if psfs := task.Beads.PSF; len(psfs) > 1 && b.Channels.Several() && task.kind().results() == store.PixelResults {
			i := channel - 1
			if len(psfs) == len(b.Channels.Numbers) {
				i = slices.Index(b.Channels.Numbers, channel)
			} else if !b.Channels.All || i >= len(psfs) {
				return nil, setting.Usagef("--psf is given %d times; give it once for each channel, in their order, or one file with all the channels", len(psfs))
			}
			task.Images.PSF, task.Beads.PSF = psfs[i], psfs[i:i+1]
		}
		if err := task.load(ctx, stack.Selection{Channel: channel, Split: b.Selection.Split}); err != nil {
			return nil, err
		}
		b.tasks[channel] = &task
	}
	return b.tasks[channel], nil
}

// openChannels opens a job for each channel of an input, or with --joint one for them all. On an error it leaves none open.
func (b *Batch) openChannels(ctx context.Context, in stack.Input, several bool, track *tracker) (jobs []*job, err error) {
	channels, err := b.channelsOf(ctx, in, track)
	for i := 0; i < len(channels) && err == nil; i++ {
		var j *job
		if j, err = b.open(ctx, in, channels[i], several, track); err == nil {
			jobs = append(jobs, j)
		}
	}
	if err == nil && b.Task.Localize.Joint && b.Register.Register != nil {
		err = setting.Usagef("--register has no effect with --joint, which lays the channels over each other by their molecules; leave it out")
	} else if err == nil && b.Task.Localize.Joint {
		var j *job
		if j, err = b.joinChannels(in, jobs); err == nil {
			jobs = []*job{j}
		}
	}
	if err != nil {
		closeAll(jobs)
		return nil, err
	}
	if len(jobs) > 1 {
		for _, j := range jobs {
			j.dataset.Name = fmt.Sprintf("%s, %s", in.Name, j.channel.Name)
		}
	}
	return jobs, nil
}

func closeAll(jobs []*job) {
	for _, j := range jobs {
		j.close()
	}
}
