package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/punctum/punctum/store"
)

const (
	// commitWait is the longest that a result waits for others to share its transaction.
	commitWait = 250 * time.Millisecond
	// largestCommit bounds a transaction in results, and commitBytes in memory.
	largestCommit = 256
	commitBytes   = 16 << 20
	// lockedTries is how many times the database may be found locked, after its own wait, before the
	// recorder gives up.
	lockedTries = 3
	// recordingTurn is how long a Worker keeps a run claimed before an Ingest gets its chance.
	recordingTurn = time.Second
)

// fatalError is trouble that trying again will not mend. Any other error is taken to be the broker's.
type fatalError struct{ error }

func (e fatalError) Unwrap() error { return e.error }

// recorder moves one run's results from its queue into the database. Its owner has claimed the run.
type recorder struct {
	*queue
	db      *store.DB
	run     store.Run
	results jetstream.Consumer
}

// harvest is what one transaction brought.
type harvest struct {
	messages int
	recorded []store.Outcome
	// refused are frames whose message, on the way out or back, could not be read.
	refused []store.Outcome
}

// newRecorder takes over a queue's results, those that a dead recorder was holding included.
func newRecorder(ctx context.Context, q *queue, db *store.DB, run store.Run) (*recorder, error) {
	results, err := q.consumer(ctx, resultLane)
	if err == nil && results.CachedInfo().NumAckPending > 0 {
		results, err = q.resetConsumer(ctx, resultLane)
	}
	return &recorder{q, db, run, results}, err
}

// collect records up to count results in one transaction, and only then removes them from the queue.
func (r *recorder) collect(ctx context.Context, count int) (harvest, error) {
	count = min(count, largestCommit, max(commitBytes/(4*r.run.Width*r.run.Height), 1))
	var messages []jetstream.Msg
	trouble := r.fetch(ctx, r.results, count, commitWait, func(m jetstream.Msg) { messages = append(messages, m) })
	h := harvest{messages: len(messages)}
	var records []store.Record
	for _, message := range messages {
		body, err := r.unpack(ctx, message)
		if errors.Is(err, errPartsGone) {
			continue
		} else if err != nil {
			return harvest{}, err
		}
		if result := r.read(message.Subject(), body); result.refused {
			r.log.Warn(fmt.Sprintf("run %d, frame %d: %s", r.run.ID, result.Frame, result.Failure))
			h.refused = append(h.refused, result.Outcome)
		} else {
			records, h.recorded = append(records, result.Record), append(h.recorded, result.Outcome)
		}
	}
	// What has come is kept even when the command is being stopped.
	if err := r.commit(context.WithoutCancel(ctx), records); err != nil {
		return harvest{}, err
	}
	for _, message := range messages {
		r.finish(ctx, message)
	}
	return h, trouble
}

// read decodes a result, and turns one that makes no sense into a refusal.
func (r *recorder) read(subject string, body []byte) resultMessage {
	_, frame := splitSubject(subject)
	result, err := decodeResult(body)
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
	for try := 1; len(records) > 0; try++ {
		err := r.db.Record(ctx, r.run.ID, records)
		if err == nil {
			break
		}
		if !errors.Is(err, store.ErrLocked) || try == lockedTries {
			return fatalError{err}
		}
		r.log.Warn("the database is locked by another program; waiting for it")
	}
	return nil
}

// recordUnattended records the waiting results of those of RecordTo's runs that have a queue and no
// Ingest. Only trouble with the database is an error.
func (w *worker) recordUnattended(ctx context.Context, queues []string) error {
	if w.RecordTo == nil {
		return nil
	}
	prefix := queuePrefix(w.RecordTo.ID())
	for _, name := range queues {
		if !strings.HasPrefix(name, prefix) {
			continue
		}
		run, err := w.RecordTo.FindRun(ctx, strings.TrimPrefix(name, prefix))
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
	q, err := w.openQueue(ctx, name)
	if err != nil {
		return err
	}
	r, err := newRecorder(ctx, q, w.RecordTo, run)
	h := harvest{messages: 1}
	for end := time.Now().Add(recordingTurn); err == nil && h.messages > 0 && time.Now().Before(end); {
		h, err = r.collect(ctx, largestCommit)
	}
	if err != nil || h.messages > 0 {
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
	w.log.Info(fmt.Sprintf("run %d (%s) is finished and recorded; punctum report writes its files", run.ID, run.Dataset))
	return w.deleteQueue(ctx, name)
}
