package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/pipeline"
)

const otherMachines = "Other machines"

// jobFlags are what run and ingest share.
type jobFlags struct {
	input struct {
		stack.Selection
		EachFile bool `setting:"each-file" help:"make each file a dataset of its own, also those in a folder"`
	}
	task   taskFlags
	truth  truthFlag
	report report.Settings
	output struct {
		placeFlags
		jsonFlag
		Config      string `setting:"config" unit:"FILE" help:"read flags from a TOML file, such as a run's settings.toml; the command line overrides it"`
		RetryFailed bool   `setting:"retry-failed" help:"try again the frames that are recorded as failed"`
	}
	access pipeline.Access
	ledger ledger
}

// groups lists the flags, with a command's own about how it runs.
func (j *jobFlags) groups(own any) []flagGroup {
	const running, reporting = "Running", "Scores and report"
	groups := []flagGroup{{running, &j.output}, {running, own}, {"Part of the input", &j.input}}
	return append(append(groups, j.task.flags()...),
		flagGroup{reporting, &j.truth}, flagGroup{reporting, &j.report}, flagGroup{otherMachines, &j.access})
}

func (j *jobFlags) owed() *ledger { return j.output.owing(&j.ledger) }

func (j *jobFlags) wayOn() string {
	return "every finished frame is kept, so repeat the same command to go on"
}

// process takes each input through its run with drive, on the broker that connect gives.
func (j *jobFlags) process(ctx context.Context, term *terminal, operands []string, drive driver, connect connector) error {
	if len(operands) == 0 {
		return usagef("name at least one INPUT, a TIFF file or a folder of them; see --help")
	}
	if err := asUsage(cmp.Or(j.access.Validate(), j.report.Validate())); err != nil {
		return err
	}
	if flag := firstGiven(&j.report.TruthSettings); flag != "" && j.truth.Truth == "" {
		return usagef("--%s says how to read a truth file; name that file with --truth", flag)
	}
	if err := j.task.load(); err != nil {
		return err
	}
	b := &batch{jobFlags: j, term: term, drive: drive, connect: connect}
	return b.execute(ctx, stack.Group(operands, j.input.EachFile))
}

// job is one input, open and checked, with nothing computed or written yet.
type job struct {
	dataset pipeline.Dataset
	task    pipeline.Task
	// truth is nil without --truth.
	truth *report.Truth
	files *stack.Dataset
}

// open finds all that can be found wrong with an input without reading its frames.
func (j *jobFlags) open(ctx context.Context, in stack.Input, several bool) (_ *job, err error) {
	dataset, err := stack.Open(in)
	if err != nil {
		return nil, err
	}
	opened := &job{files: dataset}
	defer func() {
		if err != nil {
			opened.close()
		}
		if errors.As(err, new(*stack.UsageError)) || errors.As(err, new(*report.UsageError)) {
			err = usageError{err}
		}
	}()
	movie, err := dataset.Select(j.input.Selection)
	if err != nil {
		return nil, err
	}
	given := j.task.instrument.PixelSize
	pixelSize := cmp.Or(given, dataset.PixelSize)
	opened.dataset = pipeline.Dataset{
		Name: in.Name, Path: in.Path, Frames: movie, FirstFrame: movie.First, OriginX: movie.Region.X, OriginY: movie.Region.Y,
		PixelSizeFromMetadata: given == 0 && pixelSize != 0, Warnings: movie.Warnings,
		Selection: &j.input.Selection, Files: j.task.images.paths(),
	}
	if warning := dataset.PixelSizeWarning(given); warning != "" {
		opened.dataset.Warnings = append(opened.dataset.Warnings, warning)
	}
	opened.task, err = j.task.at(pixelSize, dataset.Description, movie.Region)
	if err == nil && j.task.name() == localizeTask {
		err = asUsage(j.report.CheckField(movie.Region.Width, movie.Region.Height, pixelSize))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Path, err)
	}
	if j.truth.Truth == "" {
		return opened, nil
	}
	path, err := stack.FindTruth(j.truth.Truth, in, several, report.TruthExtensions(j.task.name())...)
	if err != nil {
		return nil, err
	}
	if opened.truth, err = report.OpenTruth(ctx, path, j.task.name(), j.report, j.input.Selection, pixelSize); err != nil {
		return nil, err
	}
	return opened, nil
}

func (j *job) close() {
	_ = j.files.Close() // they were only read
	if j.truth != nil {
		j.truth.Close()
	}
}
