package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/pipeline"
	"github.com/punctum/punctum/store"
)

// driver takes a run as far as the command means to.
type driver func(*pipeline.Ingest, context.Context, *pipeline.Broker) error

// connector reaches the broker, and starts whatever works beside the batch until stop.
type connector func(*store.DB) (broker *pipeline.Broker, stop func(), err error)

// batch takes a command's inputs through their runs. One that fails does not stop the others. Each starts
// as the ones before it run out of frames, so that many small inputs keep all workers busy.
type batch struct {
	*jobFlags
	term    *terminal
	drive   driver
	connect connector

	// These are set up for the first input that opens, so a command that is refused writes nothing.
	db     *store.DB
	broker *pipeline.Broker
	stop   func()

	meter   *meter
	running sync.WaitGroup
	// reporting keeps the memory of a batch to that of one report.
	reporting sync.Mutex
}

// outcome is how one input ended: with a summary, or with an error.
type outcome struct {
	summary report.Summary
	err     error
}

// tracker follows one input, on the screen and in the ledger.
type tracker struct {
	*gauge
	note func(change func(*entry))
}

func (t tracker) observe(p pipeline.Progress) {
	t.gauge.observe(p)
	t.note(func(e *entry) {
		if e.summary.ID != 0 {
			e.summary.State, e.summary.Frames = framesOf(p)
		}
	})
}

func framesOf(p pipeline.Progress) (state string, _ report.Frames) {
	return store.Progress{Total: p.Total, Done: p.Done, Failed: p.Failed}.State(),
		report.Frames{Total: p.Total, Done: p.Done, Failed: p.Failed, Reused: p.Reused}
}

// standing sums up a run that has no report yet.
func (j *job) standing(ingest *pipeline.Ingest) report.Summary {
	run := ingest.Run()
	s := report.Summary{ID: run.ID, Dataset: run.Dataset, Task: run.Task, Warnings: run.Warnings}
	if s.State, s.Frames = framesOf(ingest.Progress()); j.dataset.Name != run.Dataset {
		s.GivenAs = j.dataset.Name
	}
	return s
}

func (b *batch) execute(parent context.Context, inputs []stack.Input) (err error) {
	ctx, abort := context.WithCancelCause(parent)
	defer abort(nil)
	defer func() { err = cmp.Or(err, b.close()) }()
	b.meter = startMeter(b.term, len(inputs))
	outcomes := make([]outcome, len(inputs))
	for i, in := range inputs {
		if b.db != nil && b.db.Warning() != "" {
			b.running.Wait() // on a network file system, one run's report would lock out the next one's results
		}
		if b.meter.waitForRoom(ctx) != nil {
			break
		}
		gauge := b.meter.add(i, in.Name)
		note := func(change func(*entry)) { b.ledger.change(i, change) }
		b.start(ctx, in, len(inputs) > 1, tracker{gauge, note}, func(o outcome) {
			if o.err == nil {
				note(func(e *entry) { e.summary = o.summary })
			} else if ctx.Err() == nil {
				note(func(e *entry) { e.failure = failedInput{in.Path, o.err.Error()} })
			}
			if errors.As(o.err, new(*store.Fault)) || errors.As(o.err, new(setupError)) {
				abort(o.err) // every other input would meet it too
			} else if o.err != nil && len(inputs) > 1 && ctx.Err() == nil {
				b.term.fail(o.err)
			}
			outcomes[i] = o
			b.meter.remove(gauge)
		})
	}
	b.running.Wait()
	b.meter.stop()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return b.conclude(inputs, outcomes)
}

// start prepares an input, and leaves its run going. It calls done exactly once.
func (b *batch) start(ctx context.Context, in stack.Input, several bool, track tracker, done func(outcome)) {
	j, err := b.open(ctx, in, several)
	if err != nil {
		done(outcome{err: err})
		return
	}
	ingest, err := b.prepare(ctx, j, track)
	if err != nil {
		j.close()
		done(outcome{err: err})
		return
	}
	track.note(func(e *entry) { e.summary = j.standing(ingest) })
	track.begin(ingest.Run().ID, ingest.Progress())
	b.running.Go(func() {
		summary, err := b.finish(ctx, j, ingest, track)
		ingest.Close()
		j.close()
		done(outcome{summary, err})
	})
}

func (b *batch) prepare(ctx context.Context, j *job, track tracker) (*pipeline.Ingest, error) {
	if err := b.setUp(ctx, track); err != nil {
		return nil, setupError{err}
	}
	shared := b.meter.active() > 1
	ingest, err := pipeline.Prepare(ctx, b.db, j.dataset, j.task, track.observe)
	if errors.Is(err, store.ErrClaimed) && shared {
		b.running.Wait() // an earlier input may have the same pixels, and so the same run
		ingest, err = pipeline.Prepare(ctx, b.db, j.dataset, j.task, track.observe)
	}
	if err != nil {
		return nil, err
	}
	if b.output.RetryFailed {
		err = ingest.RetryFailed(ctx)
	}
	if err == nil && j.truth != nil {
		err = j.truth.Remember(ctx, b.db, ingest.Run(), j.dataset.Frames)
	}
	if err != nil {
		ingest.Close()
		return nil, err
	}
	return ingest, nil
}

func (b *batch) finish(ctx context.Context, j *job, ingest *pipeline.Ingest, track tracker) (report.Summary, error) {
	if err := b.drive(ingest, ctx, b.broker); err != nil {
		return report.Summary{}, err
	}
	standing := j.standing(ingest)
	if f := standing.Frames; f.Done+f.Failed < f.Total {
		b.term.log.Info(fmt.Sprintf("%s: %d frames are queued; repeat the command to collect their results", j.dataset.Name, f.Total-f.Done-f.Failed))
		return standing, nil
	}
	track.announce("writing the report")
	b.reporting.Lock()
	defer b.reporting.Unlock()
	summary, err := report.Write(ctx, b.db, standing.ID, report.Request{Settings: b.report, Out: b.output.folder(), Reused: standing.Frames.Reused})
	summary.GivenAs = standing.GivenAs
	return summary, err
}

// setupError is trouble with the output folder, the database or the broker, and not with an input.
type setupError struct{ error }

func (e setupError) Unwrap() error { return e.error }

func (b *batch) setUp(ctx context.Context, track tracker) (err error) {
	if b.db != nil {
		return nil
	}
	if err := checkWritable(b.output.folder()); err != nil {
		return err
	}
	if b.db, err = openDatabase(ctx, b.term, b.output.database()); err != nil {
		return err
	}
	track.announce("reaching the NATS server")
	b.broker, b.stop, err = b.connect(b.db)
	return err
}

// checkWritable finds out before the work whether its results will have a place.
func checkWritable(folder string) error {
	err := os.MkdirAll(folder, 0o777)
	if err == nil {
		var probe string
		if probe, err = os.MkdirTemp(folder, ".probe"); err == nil {
			return os.Remove(probe)
		}
	}
	return fmt.Errorf("%s: cannot write there (%w); choose another folder with --out", folder, cmp.Or(errors.Unwrap(err), err))
}

func (b *batch) close() error {
	if b.broker != nil {
		b.stop()
	}
	if b.db == nil {
		return nil
	}
	return b.db.Close()
}

// conclude prints the summaries, and returns the error that decides the exit status.
func (b *batch) conclude(inputs []stack.Input, outcomes []outcome) error {
	var summaries []report.Summary
	var failures []failedInput
	for i, o := range outcomes {
		if o.err == nil {
			summaries = append(summaries, o.summary)
		} else {
			failures = append(failures, failedInput{inputs[i].Path, o.err.Error()})
		}
	}
	switch {
	case len(summaries) > 0:
		return b.term.printReports(b.output.folder(), summaries, b.output.JSON, failures...)
	case len(outcomes) == 1:
		return outcomes[0].err
	case slices.ContainsFunc(outcomes, func(o outcome) bool { return !errors.As(o.err, new(usageError)) }):
		return fmt.Errorf("none of the %d inputs could be processed", len(inputs))
	}
	return usagef("the flags suit none of the %d inputs", len(inputs))
}
