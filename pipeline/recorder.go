package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/store"
)

const (
	// commitWait is the longest that a result waits for others to share its transaction.
	commitWait = 250 * time.Millisecond
	// maxCommit bounds a transaction in results, and commitBytes in memory.
	maxCommit   = 256
	commitBytes = 16 << 20
	// lockedTries is how many times the database may be found locked, after its own wait, before the
	// recorder gives up.
	lockedTries = 3
	// recordingTurn is how long a Worker keeps a run claimed before an Ingest gets its chance.
	recordingTurn = time.Second
)

// fatalError is an error that trying again will not cure. Any other error is taken to be the broker's.
type fatalError struct{ error }

func (e fatalError) Unwrap() error { return e.error }

// recorder moves one run's results from its queue into the database. Its owner has claimed the run.
type recorder struct {
	broker  *queue.Broker
	queue   *queue.Queue
	db      *store.DB
	run     *store.Run
	results *queue.Consumer
}

// resultBatch is the results of one transaction.
type resultBatch struct {
	messages int
	recorded []store.Outcome
	// refused are frames whose message, on the way out or back, could not be read.
	refused []store.Outcome
	// assetMissing are frames for which a worker did not find an asset in the broker.
	assetMissing []int
	// unable are the refusals of workers that cannot do the run's work at all.
	unable []store.Outcome
}

// newRecorder takes over a queue's results, those that a dead recorder was holding included.
func newRecorder(ctx context.Context, broker *queue.Broker, q *queue.Queue, db *store.DB, run *store.Run) (*recorder, error) {
	results, err := q.EnsureConsumer(ctx, queue.Results)
	if err == nil && results.Unfinished > 0 {
		results, err = q.ResetConsumer(ctx, queue.Results)
	}
	return &recorder{broker, q, db, run, results}, err
}

// collect records up to count results in one transaction, and only then removes them from the queue.
func (r *recorder) collect(ctx context.Context, count int) (resultBatch, error) {
	count = min(count, maxCommit, max(commitBytes/(4*r.run.Units.Shape().Len()), 1))
	var messages []*queue.Message
	fetchErr := r.results.Fetch(ctx, count, commitWait, func(m *queue.Message) { messages = append(messages, m) })
	batch := resultBatch{messages: len(messages)}
	var records []store.Record
	for _, message := range messages {
		body, err := message.Body(ctx)
		if errors.Is(err, queue.ErrPartsGone) {
			continue
		} else if err != nil {
			return resultBatch{}, err
		}
		if result := r.read(message.Frame, body); result.assetMissing {
			batch.assetMissing = append(batch.assetMissing, result.Frame)
		} else if result.unable {
			batch.unable = append(batch.unable, result.Outcome)
		} else if result.refused {
			r.broker.Log.Warn(fmt.Sprintf("run %d, frame %d: %s", r.run.ID, result.Frame, result.Failure))
			batch.refused = append(batch.refused, result.Outcome)
		} else {
			for _, record := range r.records(result) {
				records, batch.recorded = append(records, record), append(batch.recorded, record.Outcome)
			}
		}
	}
	// What has come is kept even when the command is being stopped.
	if err := r.commit(context.WithoutCancel(ctx), records); err != nil {
		return resultBatch{}, err
	}
	for _, message := range messages {
		message.Finish(ctx)
	}
	return batch, fetchErr
}

// read decodes a result, and turns one that makes no sense into a refusal.
func (r *recorder) read(frame int, body []byte) resultMessage {
	result, err := decodeResult(body)
	if result.unable = result.refused && frame == queue.NoFrame; result.unable {
		return result
	}
	if err == nil && (result.Frame != frame || frame < r.run.FirstFrame || frame >= r.run.FirstFrame+r.run.FrameCount) {
		err = errors.New("a malformed message (not a frame of this run)")
	}
	if err != nil {
		return refusal(frame, fmt.Errorf("refused its result: %w", err))
	}
	if result.refused {
		result.Failure = fmt.Sprintf("worker %s refused it: %s", result.Worker, result.Failure)
	}
	return result
}

func (r *recorder) commit(ctx context.Context, records []store.Record) error {
	if len(records) == 0 {
		return nil
	}
	return r.write(func() error { return r.db.Record(ctx, r.run.ID, records) })
}

// write changes the database, and waits for one that is locked.
func (r *recorder) write(change func() error) error {
	for try := 1; ; try++ {
		err := change()
		if err == nil {
			return nil
		}
		if !errors.Is(err, store.ErrLocked) || try == lockedTries {
			return fatalError{err}
		}
		r.broker.Log.Warn("the database is locked by another program; waiting for it")
	}
}

// recordUnattended records the waiting results of those of RecordTo's runs that have a queue and no
// Ingest. Only a fault of the database is an error.
func (w *worker) recordUnattended(ctx context.Context, queues []string) error {
	if w.RecordTo == nil {
		return nil
	}
	for _, name := range queues {
		key, ours := runKeyIn(w.RecordTo, name)
		if !ours {
			continue
		}
		run, err := w.RecordTo.FindRun(ctx, key)
		if errors.Is(err, store.ErrNoRun) {
			continue
		} else if err != nil {
			return err
		}
		if err := w.recordTurn(ctx, name, run); errors.As(err, new(fatalError)) {
			return err
		}
	}
	return nil
}

// recordTurn records a run's results until none is waiting or the turn is over, and deletes the queue of
// a run that this completes.
func (w *worker) recordTurn(ctx context.Context, name string, run store.Run) error {
	release, err := w.RecordTo.Claim(ctx, run.ID, 0)
	if errors.Is(err, store.ErrClaimed) {
		return nil
	} else if err != nil {
		return fatalError{err}
	}
	defer release()
	q, err := w.broker.Open(ctx, name)
	if err != nil {
		return err
	}
	r, err := newRecorder(ctx, w.broker, q, w.RecordTo, &run)
	batch := resultBatch{messages: 1}
	for end := time.Now().Add(recordingTurn); err == nil && batch.messages > 0 && time.Now().Before(end); {
		batch, err = r.collect(ctx, maxCommit)
		err = errors.Join(err, r.noteUnable(ctx, batch.unable))
	}
	if err != nil || batch.messages > 0 {
		return err
	}
	view, err := w.RecordTo.View(ctx, run.ID)
	if err != nil {
		return fatalError{err}
	}
	defer view.Close()
	p, err := view.Progress(ctx)
	if err != nil || p.Done+p.Failed < p.Total {
		return err
	}
	w.broker.Log.Info(fmt.Sprintf("run %d (%s) is finished and recorded; punctum report writes its files", run.ID, run.Dataset))
	return w.broker.Delete(ctx, name)
}
