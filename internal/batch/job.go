package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/pipeline"
)

// job is one input, open and checked, with nothing computed or written yet.
type job struct {
	// input describes the channel, and planes the frames of which it may be a half.
	input, planes stack.Description
	channel       stack.Channel
	// settings are those of the batch, with the files of this channel.
	settings  *Task
	selection stack.Selection
	movie     *stack.Movie
	// pixelSize is in nm, and 0 when unknown.
	pixelSize float64
	dataset   pipeline.Dataset
	task      pipeline.Task
	// localize has the task's settings, if it finds molecules.
	localize localize.Settings
	// truth is nil without --truth.
	truth *report.Truth
	files io.Closer
	// followed says that the frames are still being taken, and blocks that the run's units are the blocks of volumes.
	followed, blocks bool
}

// asUsage marks the errors by which other packages blame the flags.
func asUsage(err error) error {
	if errors.As(err, new(*stack.UsageError)) || errors.As(err, new(*report.UsageError)) {
		return setting.AsUsage(err)
	}
	return err
}

// open finds all that can be found wrong with an input without reading its frames.
func (b *Batch) open(ctx context.Context, in stack.Input, channel stack.Channel, several bool, track *tracker) (_ *job, err error) {
	task, err := b.taskFor(ctx, channel.Number)
	if err != nil {
		return nil, setupError{err}
	}
	dataset, growing, files, err := b.openFiles(ctx, in, channel.Selection, track)
	if err != nil {
		return nil, asUsage(err)
	}
	kind, given := task.kind(), task.Instrument.PixelSize
	j := &job{planes: dataset.Description, channel: channel, settings: task, selection: channel.Selection, pixelSize: cmp.Or(given, dataset.PixelSize), files: files, followed: growing != nil}
	defer func() {
		if err = asUsage(err); err != nil {
			j.close()
		}
	}()
	if kind.takesVolumes() && j.selection.Slice == 0 && axisSize(j.planes, "slice") > 1 && axisSize(j.planes, "time") > 1 {
		j.selection.Slice = stack.AllSlices
	}
	if j.movie, err = dataset.Select(j.selection); err != nil {
		return nil, err
	}
	j.input = j.movie.Description()
	j.dataset = pipeline.Dataset{
		Name: in.Name, Path: in.Path, Frames: j.movie, FirstFrame: j.movie.First, OriginX: j.movie.Region.X, OriginY: j.movie.Region.Y,
		PixelSizeFromMetadata: given == 0 && j.pixelSize != 0, Warnings: j.movie.Warnings,
		Slices: j.movie.Slices(), ZStep: dataset.ZStep,
		Selection: &j.selection, Files: task.paths(),
	}
	if j.followed { // its warnings and its axes are known only at the end
		j.dataset.Frames, j.dataset.Warnings, j.dataset.Slices = growing, nil, 1
	} else if warning := j.movie.AlternationWarning(); warning != "" {
		j.dataset.Warnings = append(j.dataset.Warnings, warning)
	}
	if warning := dataset.PixelSizeWarning(given); warning != "" {
		j.dataset.Warnings = append(j.dataset.Warnings, warning)
	}
	if err := kind.complete(j, b.Report); err != nil {
		return nil, fmt.Errorf("%s: %w", in.Path, err)
	}
	if b.Truth == "" {
		return j, nil
	}
	request := report.Request{Settings: b.Report, Truth: b.Truth, Batch: several}
	if j.truth, err = request.OpenTruth(ctx, in, kind.results(), j.selection, j.pixelSize); err != nil {
		return nil, err
	}
	return j, nil
}

func (j *job) close() {
	_ = j.files.Close() // they were only read
	if j.truth != nil {
		j.truth.Close()
	}
}

// interimSummary sums up a run that has no report yet.
func (j *job) interimSummary(ingest *pipeline.Ingest) report.Summary {
	run := ingest.Run()
	s := report.Summary{ID: run.ID, Dataset: run.Dataset, Task: run.Task, Warnings: run.Warnings}
	if s.State, s.Frames = framesOf(ingest.Progress()); j.dataset.Name != run.Dataset {
		s.GivenAs = j.dataset.Name
	}
	return s
}

// openFiles opens an input or, if it is followed, waits for its first frame. The caller must close the files.
// Growing is nil unless it is followed, and then the dataset only describes the frames.
func (b *Batch) openFiles(ctx context.Context, in stack.Input, s stack.Selection, track *tracker) (_ *stack.Dataset, growing *stack.Growing, files io.Closer, err error) {
	if b.Follow == nil {
		dataset, err := stack.Open(in, b.Selection.Position)
		return dataset, nil, dataset, err
	}
	if b.volumes {
		return nil, nil, nil, setting.Usagef("--follow takes frames one by one, and this PSF is for volumes; run it without --follow once they are saved")
	}
	track.announce("waiting for the first frame")
	following := *b.Follow
	following.Warn = func(message string) { b.Log.Warn(message) }
	growing = stack.Follow(in, s, following)
	dataset, err := growing.Await(ctx)
	if err != nil {
		_ = growing.Close() // it only read
	}
	return dataset, growing, growing, err
}
