// Package batch takes many inputs through their runs and reports: their order, their overlap and their
// failures. An input that fails does not stop the others.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/punctum/punctum/internal/beadstack"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/pipeline"
	"github.com/punctum/punctum/store"
)

// Batch is one use of run or ingest. Each input starts as the ones before it run out of frames, so that
// many small inputs keep all workers busy. Run may be called once, and Close must follow it.
type Batch struct {
	// Selection is the part of each input that is worked on. Channels takes the place of its Channel.
	Selection stack.Selection
	Channels  stack.Channels
	Task      Task
	Register  RegisterFiles
	// Truth is a file, a folder or a pattern, as stack.FindTruth takes it; empty for none.
	Truth  string
	Report report.Settings
	// Out is the folder for the reports, and Database the path of the database.
	Out, Database string
	// RetryFailed queues the frames that are recorded as failed, too.
	RetryFailed bool
	// Follow is nil unless the input is still being written.
	Follow *stack.Following

	Connect Connector
	// Drive takes a run as far as the command means to: (*pipeline.Ingest).Complete or Detach.
	Drive func(*pipeline.Ingest, context.Context, *pipeline.Broker) error

	Ledger *Ledger
	Log    *slog.Logger
	// OnStart is called when an input's run is known, before any frame is queued.
	OnStart func(Status)
	// OnFailure is called when one of several inputs fails. It may be called from several goroutines.
	OnFailure func(error)

	// These are set up for the first input that opens, so a command that is refused writes nothing.
	db     *store.DB
	broker *pipeline.Broker
	stop   func()

	// tasks has the Task of each channel that has been met, with its files loaded, and volumes says that they take volumes.
	tasks   map[int]*Task
	volumes bool
	// entries counts those of the Ledger.
	entries  int
	schedule schedule
	running  sync.WaitGroup
	// reporting keeps the memory of a batch to that of one report.
	reporting sync.Mutex
}

// outcome is how one input ended: with a summary for each of its channels, or with an error.
type outcome struct {
	summaries []report.Summary
	err       error
}

// Run returns the summaries and the failures, each in the order of the inputs. It returns an error in
// their place if no input finished, if ctx ended, or on trouble that every input would meet.
func (b *Batch) Run(ctx context.Context, inputs []stack.Input) ([]report.Summary, []FailedInput, error) {
	b.tasks = map[int]*Task{}
	first := 0
	if b.Channels.All {
		first = 1
	} else if b.Channels.Numbers != nil {
		first = b.Channels.Numbers[0]
	}
	task, err := b.taskFor(ctx, first)
	if err != nil {
		return nil, nil, err
	}
	if b.volumes = task.kind().takesVolumes(); b.volumes && b.Selection.Position == 0 && b.Follow == nil {
		inputs = stack.SplitZStackPositions(inputs)
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	outcomes := make([]outcome, len(inputs))
	for i, in := range inputs {
		if b.db != nil && b.db.Warning() != "" {
			b.running.Wait() // on a network file system, one run's report would lock out the next one's results
		}
		if b.schedule.waitForRoom(ctx) != nil {
			break
		}
		track := b.schedule.add(Status{Index: i, Inputs: len(inputs), Name: in.Name})
		track.entry, b.entries = b.entries, b.entries+1
		b.start(ctx, in, len(inputs) > 1, track, func(o outcome) {
			if o.err != nil && in.Position > 0 {
				o.err = fmt.Errorf("position %d: %w", in.Position, o.err)
			}
			for k, summary := range o.summaries {
				b.Ledger.record(track.entry+k, summary)
			}
			if o.err != nil && ctx.Err() == nil {
				b.Ledger.fail(track.entry, FailedInput{in.Path, o.err.Error()})
			}
			if errors.As(o.err, new(*store.Fault)) || errors.As(o.err, new(*queue.Fault)) || errors.As(o.err, new(setupError)) {
				abort(o.err) // every other input would meet it too
			} else if o.err != nil && len(inputs) > 1 && ctx.Err() == nil {
				b.OnFailure(o.err)
			}
			outcomes[i] = o
			b.schedule.remove(track)
		})
	}
	b.running.Wait()
	if ctx.Err() != nil {
		return nil, nil, context.Cause(ctx)
	}
	return collect(inputs, outcomes)
}

// Oldest returns the status of the earliest input that is still being worked on. It may be called
// during Run.
func (b *Batch) Oldest() (status Status, ok bool) { return b.schedule.oldest() }

// start prepares the channels of an input, and leaves their runs going. It calls done exactly once.
func (b *Batch) start(ctx context.Context, in stack.Input, several bool, track *tracker, done func(outcome)) {
	jobs, err := b.openChannels(ctx, in, several, track)
	if err != nil {
		done(outcome{err: err})
		return
	}
	channels, err := b.describeChannels(ctx, jobs)
	if err = asUsage(err); err == nil {
		if err = b.setUp(ctx, track); err != nil {
			err = setupError{err}
		}
	}
	if err != nil {
		closeAll(jobs)
		done(outcome{err: err})
		return
	}
	// A channel that fails stops the others. The last to end writes the reports.
	runs, stop := context.WithCancelCause(ctx)
	summaries, left := make([]report.Summary, len(jobs)), new(atomic.Int32)
	left.Store(int32(len(jobs)))
	end := func(k int, own *tracker, err error) {
		if jobs[k].close(); err != nil {
			stop(err)
		}
		if k > 0 {
			b.schedule.remove(own)
		}
		if left.Add(-1) == 0 {
			done(b.conclude(ctx, jobs, channels, summaries, context.Cause(runs), track))
			stop(nil)
		}
	}
	for k, j := range jobs {
		own := track
		if k > 0 {
			own = b.schedule.add(Status{Index: track.Index, Inputs: track.Inputs})
			own.entry, b.entries = b.entries, b.entries+1
		}
		b.schedule.update(func() { own.Name = j.dataset.Name })
		ingest, err := b.prepare(runs, j, own)
		if err != nil {
			end(k, own, err)
			continue
		}
		b.Ledger.record(own.entry, j.interimSummary(ingest))
		b.OnStart(own.begin(ingest.Run().ID, ingest.Progress()))
		b.running.Go(func() {
			err := b.finish(runs, j, ingest, own)
			summaries[k] = j.interimSummary(ingest)
			ingest.Close()
			end(k, own, err)
		})
	}
}

func (b *Batch) prepare(ctx context.Context, j *job, track *tracker) (*pipeline.Ingest, error) {
	b.schedule.update(func() { track.Blocks = j.blocks })
	observe := func(p pipeline.Progress) {
		track.observe(p)
		b.Ledger.advance(track.entry, p)
	}
	shared := b.schedule.count() > 1
	ingest, err := pipeline.Prepare(ctx, b.db, j.dataset, j.task, observe)
	if errors.Is(err, store.ErrClaimed) && shared {
		b.running.Wait() // an earlier input may have the same pixels, and so the same run
		ingest, err = pipeline.Prepare(ctx, b.db, j.dataset, j.task, observe)
	}
	if unusable, ok := errors.AsType[beadstack.UnusableError](err); ok {
		return nil, setupError{setting.Usagef("--psf %s: %w", strings.Join(j.settings.Beads.PSF, ", "), unusable.Cause)}
	} else if err != nil {
		return nil, err
	}
	if b.RetryFailed {
		err = ingest.RetryFailed(ctx)
	}
	if err == nil && j.truth != nil && !j.followed {
		err = j.truth.Remember(ctx, b.db, ingest.Run(), j.dataset.Frames)
	}
	if err != nil {
		ingest.Close()
		return nil, err
	}
	return ingest, nil
}

func (b *Batch) finish(ctx context.Context, j *job, ingest *pipeline.Ingest, track *tracker) error {
	stopLive := b.showLive(ctx, j, ingest, track)
	err := b.Drive(ingest, ctx, b.broker)
	switch p := ingest.Progress(); {
	case ctx.Err() != nil:
		stopLive("The command was interrupted. Every finished frame is kept, so repeat it to go on.")
	case err != nil:
		stopLive("The run has stopped: " + err.Error())
	case p.Done+p.Failed < p.Total:
		stopLive("The frames are queued. Repeat the command to collect their results.")
	default:
		stopLive(report.LiveFinished)
	}
	if err == nil && j.truth != nil && j.followed {
		err = j.truth.Remember(ctx, b.db, ingest.Run(), j.dataset.Frames)
	}
	return err
}

// conclude writes the reports of an input whose runs have ended, with an error or without.
func (b *Batch) conclude(ctx context.Context, jobs []*job, channels []report.Channel, summaries []report.Summary, err error, track *tracker) outcome {
	queued, done := 0, math.MaxInt
	for _, s := range summaries {
		queued, done = queued+s.Frames.Total-s.Frames.Done-s.Frames.Failed, min(done, s.Frames.Done)
	}
	if err != nil && jobs[0].followed && done > 0 && ctx.Err() == nil && !errors.As(err, new(*store.Fault)) {
		// The acquisition may be gone for good, so what has come of it is written.
		if written, failure := b.writeReports(ctx, channels, summaries, track); failure == nil {
			for k, summary := range written {
				b.Ledger.record(track.entry+k, summary)
			}
			err = fmt.Errorf("%w. The results of the %d frames that are done are in %s", err, done, filepath.Dir(written[0].Files.Report))
		}
	}
	if err != nil {
		return outcome{err: err}
	}
	if queued > 0 {
		b.Log.Info(fmt.Sprintf("%s: %d frames are queued; repeat the command to collect their results", jobs[0].dataset.Name, queued))
		return outcome{summaries: summaries}
	}
	summaries, err = b.writeReports(ctx, channels, summaries, track)
	return outcome{summaries, err}
}

func (b *Batch) writeReports(ctx context.Context, channels []report.Channel, interim []report.Summary, track *tracker) (written []report.Summary, err error) {
	track.announce("writing the report")
	b.reporting.Lock()
	defer b.reporting.Unlock()
	request := report.Request{Settings: b.Report, Out: b.Out, Reused: interim[0].Frames.Reused}
	for i := range channels {
		channels[i].Run, channels[i].Reused = interim[i].ID, interim[i].Frames.Reused
	}
	if channels == nil {
		written = make([]report.Summary, 1)
		written[0], err = report.Write(ctx, b.db, interim[0].ID, request)
	} else if err = report.RememberChannels(ctx, b.db, channels); err == nil {
		written, err = report.WriteChannels(ctx, b.db, channels, request)
	}
	if err != nil {
		return nil, err
	}
	for i := range written {
		written[i].GivenAs = interim[i].GivenAs
	}
	return written, nil
}

// setupError is trouble with the output folder, the database, the broker or the bead stack, and not with an input.
type setupError struct{ error }

func (e setupError) Unwrap() error { return e.error }

func (b *Batch) setUp(ctx context.Context, track *tracker) (err error) {
	if b.db != nil {
		return nil
	}
	if err := checkWritable(b.Out); err != nil {
		return err
	}
	if b.db, err = OpenDatabase(ctx, b.Database, b.Log); err != nil {
		return err
	}
	track.announce("reaching the NATS server")
	b.broker, b.stop, err = b.Connect(ctx, b.db)
	return err
}

// OpenDatabase opens a database to write to, and logs any warning about its place.
func OpenDatabase(ctx context.Context, path string, log *slog.Logger) (*store.DB, error) {
	db, err := store.Open(ctx, path)
	if err == nil && db.Warning() != "" {
		log.Warn(db.Warning())
	}
	return db, err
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

// Close releases the broker and the database.
func (b *Batch) Close() error {
	if b.broker != nil {
		b.stop()
	}
	if b.db == nil {
		return nil
	}
	return b.db.Close()
}

// collect sorts the outcomes into summaries and failures. With no summary it returns an error, which is
// wrong usage only if every failure is.
func collect(inputs []stack.Input, outcomes []outcome) (summaries []report.Summary, failures []FailedInput, err error) {
	for i, o := range outcomes {
		if o.err == nil {
			summaries = append(summaries, o.summaries...)
		} else {
			failures = append(failures, FailedInput{inputs[i].Path, o.err.Error()})
		}
	}
	switch {
	case len(summaries) > 0:
		return summaries, failures, nil
	case len(outcomes) == 1:
		return nil, nil, outcomes[0].err
	case slices.ContainsFunc(outcomes, func(o outcome) bool { return !setting.IsUsage(o.err) }):
		return nil, nil, fmt.Errorf("none of the %d inputs could be processed", len(inputs))
	}
	return nil, nil, setting.Usagef("the flags suit none of the %d inputs", len(inputs))
}
