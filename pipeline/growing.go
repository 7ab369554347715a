package pipeline

// A run of a growing source is a sampled run whose sample is its first frame, and whose number of frames rises.
// What a frame's result depends on is fixed by the frame's place alone: the calibration by the first frames, and
// a background by the frames up to the end of its span. So it does not matter when frames come.

import (
	"context"
	"errors"
	"math/bits"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/store"
)

const (
	// growthInterval is how often a run that has nothing to do asks its source for more.
	growthInterval = 50 * time.Millisecond
	// The sample frames of a growing run are firstSample frames from its start, and then twice as far each time.
	firstSample = 20
)

// Growing is a source whose Len rises while an acquisition goes on. Given one as a Dataset's Frames, Prepare
// waits for enough frames to calibrate from, and Complete goes on until no more will come. It must be safe for
// concurrent use, and give a frame the same pixels each time or else fail.
type Growing interface {
	frame.Source
	// Growth returns Len and whether it may still rise, or else why no further frame can be trusted.
	Growth() (length int, growing bool, err error)
	// Warnings is called once Len is final. Each begins with the dataset's path.
	Warnings() []string
}

// prepareGrowing is the part of Prepare that differs for a growing source. It leaves the run claimed.
func (in *Ingest) prepareGrowing(ctx context.Context, dataset Dataset) (err error) {
	if in.task.cut != nil {
		return errors.New("volumes cannot be restored while they are being taken")
	}
	in.progress.Growing, in.frames.states, in.task.firstFrames = true, nil, max(in.task.firstFrames, 1)
	if _, err := in.awaitFrames(ctx, in.task.firstFrames); err != nil {
		return err
	}
	in.frames.extend(1)
	if in.scan, err = scanUnits(ctx, in.units, 1, func(Progress) {}); err != nil {
		return err
	}
	in.scan.sampled, in.scan.digest = true, append(in.scan.digest, "growing"...)
	if err := in.claimRun(ctx, dataset); err != nil {
		return err
	}
	// The warnings about the files at an earlier end no longer hold, and updateDescription puts back any that do.
	in.run.Warnings = slices.DeleteFunc(in.run.Warnings, func(w string) bool {
		return strings.HasPrefix(w, in.run.Input) || strings.HasPrefix(w, filepath.Clean(in.run.Input))
	})
	in.run.FrameCount = in.frames.Len()
	return nil
}

// awaitFrames returns count once the source has that many frames, or fewer if no more will come.
func (in *Ingest) awaitFrames(ctx context.Context, count int) (int, error) {
	for {
		length, growing, err := in.source.Growth()
		if length >= count || !growing || err != nil {
			return min(length, count), err
		}
		in.observe(Progress{Growing: true, Total: length, Wanted: count})
		if err := queue.Sleep(ctx, growthInterval); err != nil {
			return 0, err
		}
	}
}

// reach makes the frames at least count long, if the source grows that far.
func (in *Ingest) reach(ctx context.Context, count int) error {
	if in.source == nil || count <= in.frames.Len() {
		return nil
	}
	count, err := in.awaitFrames(ctx, count)
	in.frames.extend(count)
	return err
}

// calibrate calibrates from all frames. Of a Growing source it takes the first, and twice as many for as long as they
// show nothing. If they show little, the light may have come on only just now, so it tries twice as many once more.
func (in *Ingest) calibrate(ctx context.Context) (c calibration, err error) {
	if in.source == nil {
		return in.task.calibrate(ctx, readable{in.frames, in.frames.Len()})
	}
	for wanted := in.task.firstFrames; ; wanted *= 2 {
		if err := in.reach(ctx, wanted); err != nil {
			return c, err
		}
		count := min(wanted, in.frames.Len())
		if c.value != nil && count == wanted/2 { // no frame came after the last try
			return c, nil
		}
		wasScant := c.scant
		in.observe(Progress{Reading: true, Total: count, Done: count})
		c, err = in.task.calibrate(ctx, readable{in.frames, count})
		enough := !c.empty && (!c.scant || wasScant)
		if err != nil || enough || count < wanted {
			return c, err
		}
	}
}

// grow takes in the frames that have come. Until the last has, at least one is not ready, so that the run is
// not taken for complete.
func (in *Ingest) grow(ctx context.Context) error {
	if !in.progress.Growing {
		return nil
	}
	length, growing, err := in.source.Growth()
	if err != nil {
		return err
	}
	if length != len(in.settled) || !growing {
		if err := in.db.SetFrameCount(ctx, in.run.ID, length); err != nil {
			return err
		}
		in.frames.extend(length)
		in.run.FrameCount, in.settled = length, append(in.settled, make([]bool, length-len(in.settled))...)
	}
	if growing {
		in.ready = length - 1
		if ready := in.assets.series.ready; ready != nil {
			in.ready = min(in.ready, ready(length))
		}
		// A run of frames needs the assets of its core, and only the pixels of its margin.
		runs := in.run.Units.Runs
		in.ready = runs.Whole(min(length, in.ready+runs.Margin))
	} else {
		in.ready = length
		in.run.Warnings = slices.Concat(in.run.Warnings, in.source.Warnings())
		if err := in.db.Redescribe(ctx, in.run); err != nil {
			return err
		}
	}
	in.progress.Growing, in.progress.Total = growing, length
	in.progress.Held = length - max(in.ready, in.Leading())
	return nil
}

// isSample reports whether the frame with an index is kept with the details of its fit.
func (in *Ingest) isSample(index int) bool {
	if in.source == nil || len(in.settled) <= firstSample {
		return slices.Contains(frame.Spread(len(in.settled), sampleFrames), index)
	}
	return index%firstSample == 0 && bits.OnesCount(uint(index/firstSample)) == 1
}

// growingSpans is the series of backgrounds for a source whose length is not known. A frame needs the span
// after its own, and so is ready once that is full or the last frame has come.
func growingSpans(run store.Run, frames *checkedFrames, length, calibrated int, compute func(context.Context, int) ([]byte, error)) assetSeries {
	return assetSeries{
		role: backgroundRole, ahead: spansAhead(run), compute: compute,
		spansOf: func(index int) []int {
			return unit.SpansAround(index/length, max((frames.Len()-1)/length, index/length)+1)
		},
		ready: func(count int) int {
			if count < calibrated {
				return 0
			}
			return max(count/length-1, 0) * length
		},
	}
}
