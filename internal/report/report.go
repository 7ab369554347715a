// Package report turns a run in the database, or another program's table, into a folder of files: the
// results, their scores, pictures and a page.
package report

import (
	"context"
	"fmt"
	"slices"

	"github.com/punctum/punctum/store"
)

const (
	// localizeTask is the task in the summary of another program's table.
	localizeTask = "localize"
	incomplete   = "incomplete"
	// maxListedFailures is the number of failed frames that a report lists.
	maxListedFailures = 100
)

// Request says what to report, and where.
type Request struct {
	Settings
	// Out is the folder that holds each report's own folder.
	Out string
	// Truth is a file to score against, in place of the truth that is stored with the run.
	Truth string
	// Batch says that the command reports on other datasets too, which changes how stack.FindTruth resolves Truth.
	Batch bool
	// Reused is the number of frames that were done before the command began.
	Reused int
	// Joins is an overlay to which the table is added, and Shows one that is laid over it. Either may be nil.
	Joins, Shows *Overlay
	among        membership
}

// UsageError says that the flags do not suit what is reported on. Nothing is wrong with the files.
type UsageError struct{ error }

func usagef(format string, args ...any) error { return &UsageError{fmt.Errorf(format, args...)} }

// Write makes the folder of one run from the database alone.
func Write(ctx context.Context, db *store.DB, runID int64, request Request) (Summary, error) {
	view, err := db.View(ctx, runID)
	if err != nil {
		return Summary{}, err
	}
	defer request.closeAfter(view.Close)
	run := view.Run
	d := document{joins: request.Joins, shows: request.Shows, among: request.among, numbering: numberingOf(run)}
	request.Processing = d.numbering.inUnits(request.Processing)
	if d.summary, err = summarize(ctx, view, request.Reused); err != nil {
		return Summary{}, err
	}
	truth, release, err := truthOf(ctx, view, request)
	defer release()
	if err != nil {
		return Summary{}, err
	}
	samples, err := view.Samples(ctx)
	if err != nil {
		return Summary{}, err
	}
	d.folder = runFolder(request.Out, run, d.summary.State == incomplete)
	if run.Results == store.RowResults {
		err = addLocalizedRun(ctx, &d, request.withDefaults(), view, samples, truth)
	} else {
		err = restoredReport{&d, view, samples, truth, factsOf(run)}.write(ctx, request.Settings)
	}
	if err == nil && run.Results == store.PixelResults && d.among.leads() {
		err = d.among.addCombinedStack(ctx, &d)
	}
	if err == nil {
		err = addRunInfo(ctx, &d, view, samples)
	}
	if err != nil {
		return Summary{}, err
	}
	return d.finish()
}

func summarize(ctx context.Context, view *store.View, reused int) (Summary, error) {
	run := view.Run
	progress, err := view.Progress(ctx)
	if err != nil {
		return Summary{}, err
	}
	s := Summary{
		ID: run.ID, Dataset: run.Dataset, Task: run.Task, State: progress.State(),
		Frames:      Frames{progress.Total, progress.Done, progress.Failed, min(reused, progress.Done)},
		Calibration: run.Quantities, Flags: givenFlags(run.Options), Warnings: slices.Clone(run.Warnings),
	}
	if run.Units.Blocked() {
		s.Volumes = run.FrameCount / run.Units.PerTimePoint()
	}
	if progress.Done > 0 {
		s.MeanObjective, s.MeanIterations = finite(progress.MeanObjective), finite(progress.MeanIterations)
		s.StalledFrames = progress.Stalled
	}
	for failure, err := range view.Failures(ctx) {
		if err != nil || len(s.Failures) == maxListedFailures {
			return s, err
		}
		s.Failures = append(s.Failures, Failure{numberingOf(run).frame(failure.Frame), failure.Failure})
	}
	return s, nil
}
