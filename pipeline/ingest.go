package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/punctum/punctum/internal/queue"
)

const (
	// A session that lasts healthyTimeouts times the broker's request timeout has ended any series of failures.
	healthyTimeouts = 4
	// quietFailures is how many sessions in a row may fail without a warning.
	quietFailures = 3
)

// Complete queues the frames that have no result, a window at a time, and records results until every
// frame is done or has failed. It outlasts any outage of the broker and the workers.
func (in *Ingest) Complete(ctx context.Context, broker *Broker) error {
	return in.drive(ctx, broker, (*session).complete)
}

// Detach records the results that are waiting, queues every other frame that is not queued already, and
// returns. It fails if the broker cannot reserve room for those frames and their results. A later Complete
// or Detach collects the results, as does a Worker with RecordTo.
func (in *Ingest) Detach(ctx context.Context, broker *Broker) error {
	if in.progress.Growing {
		return errors.New("a run that follows an acquisition cannot be detached")
	}
	return in.drive(ctx, broker, func(s *session, ctx context.Context) error {
		// Workers get time to answer, but not for each of many inputs.
		if !broker.surveyed.Swap(true) {
			_ = queue.Sleep(ctx, queue.RetryDelay) // the next request fails too
		}
		return s.detach(ctx)
	})
}

// drive takes the run as far as work does. A run that finds no room in the broker waits until this process's
// other runs have left it, and tries once more.
func (in *Ingest) drive(ctx context.Context, b *Broker, work func(*session, context.Context) error) error {
	in.observe(in.progress)
	err := b.client.WhileUsable(ctx, func(ctx context.Context) (err error) {
		for _, weight := range []int64{1, allTurns} {
			if err := b.turns.Acquire(ctx, weight); err != nil {
				return err
			}
			err = in.runSessions(ctx, b.client, work)
			if b.turns.Release(weight); !queue.IsFull(err) || errors.As(err, new(fatalError)) {
				return err
			}
		}
		return noRoom(b.client, err, queue.Remedy(err))
	})
	if in.checksums != nil {
		err = cmp.Or(err, in.checksums.conclude(ctx))
	}
	return err
}

// queueName is the name of the run's queue: the one that the first release gave it, while that queue lasts.
func (in *Ingest) queueName(ctx context.Context, broker *queue.Broker, stall *stallWatch) (string, error) {
	for legacy := queue.Name(in.db.StoredID(), in.run.Key); in.resumed; {
		names, err := broker.List(ctx)
		if slices.Contains(names, legacy) {
			return legacy, nil
		} else if err == nil || in.finished() {
			break
		}
		stall.explain(notReady(broker, err))
		if err := queue.Sleep(ctx, queue.RetryDelay); err != nil {
			return "", err
		}
	}
	return queue.Name(in.db.ID(), in.run.Key), nil
}

// runSessions opens the queue and calls work, again and again until it succeeds, finds no room or fails for good.
func (in *Ingest) runSessions(ctx context.Context, broker *queue.Broker, work func(*session, context.Context) error) error {
	stall := &stallWatch{lastAdvance: time.Now()}
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	stale := in.resumed && !in.finished()
	watching.Go(func() { in.reportStalls(ctx, broker, stall, stale) })

	name, err := in.queueName(ctx, broker, stall)
	if err != nil {
		return err
	}
	workers, err := broker.NewWorkerRegistry(name)
	if err != nil {
		return err
	}
	defer workers.Close()
	s := newSession(in, workers, stall)
	defer s.uploader.spans.stop()
	if in.resumed && broker.Embedded() {
		s.window.suspects = 0
		if s.window.lastInterrupted, err = in.db.LastAttempted(ctx, in.run.ID); err != nil {
			return err
		}
	}
	warnings := queue.ThrottledLog{Log: broker.Log}
	var failingSince time.Time
	for failures := 0; !in.finished(); failures++ {
		before, began := in.progress, time.Now()
		if err = s.open(ctx, broker, name); err == nil {
			err = work(s, ctx)
		}
		if in.progress != before || time.Since(began) > healthyTimeouts*broker.Timeouts.Request {
			failures = 0
		}
		switch {
		case err == nil && !in.finished():
			return nil
		case err == nil:
			continue
		case ctx.Err() != nil:
			return ctx.Err()
		case queue.IsFull(err):
			removeIfEmpty(ctx, broker, name)
			return err
		case errors.As(err, new(fatalError)):
			return err
		case failures == 0 || !broker.Connected():
			failures, failingSince = 0, time.Now()
		case broker.Clustered() && time.Since(failingSince) > broker.Timeouts.Offline:
			// The nodes that hold the queue may be gone for good. The deletion then gets no reply, but
			// the other nodes drop the queue.
			broker.Log.Warn("the cluster cannot serve this run's queue, so it is being made anew")
			_ = broker.Delete(ctx, name)
			failingSince = time.Now()
		case failures >= quietFailures:
			warnings.Warn(notReady(broker, err) + "; trying again")
		}
		stall.explain(notReady(broker, err))
		if err := queue.Sleep(ctx, queue.RetryDelay); err != nil {
			return err
		}
	}
	return removeQueue(ctx, broker, name)
}

func notReady(broker *queue.Broker, cause error) string {
	return fmt.Sprintf("the NATS server at %s is not ready (%s)", broker.URL(), describe(cause))
}

// describe puts an error of the broker into words. A request that is given up ends with its context's error.
func describe(err error) string {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return "it does not answer"
	}
	return err.Error()
}

// removeQueue deletes a finished run's queue. The results are safe, so it does not wait long for the broker.
func removeQueue(ctx context.Context, broker *queue.Broker, name string) error {
	for deadline := time.Now().Add(2 * broker.Timeouts.Request); ; {
		err := broker.Delete(ctx, name)
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			broker.Log.Warn(fmt.Sprintf("could not delete the finished stream %s (%v); repeating the command does", queue.StreamName(name), err))
			return nil
		}
		if err := queue.Sleep(ctx, queue.RetryDelay); err != nil {
			return err
		}
	}
}
