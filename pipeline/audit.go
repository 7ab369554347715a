package pipeline

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/punctum/punctum/internal/queue"
)

const (
	// noWorkerAudits in a row without a worker make an Ingest say that it is waiting for one.
	noWorkerAudits = 3
	// fullAudits in a row in which a worker cannot store a result make it shrink its window.
	fullAudits = 3
	// idleAudits in a row in which idle workers take none of the waiting frames make it start a new queue.
	idleAudits = 60
)

// auditInterval is how long results may stay away before an audit. An audit lists the queue, so a long
// queue gets fewer.
func auditInterval(queued int) time.Duration {
	return commitWait/2 + time.Duration(queued)*100*time.Microsecond
}

// auditor looks after one session's queue and its workers.
type auditor struct {
	*inFlight
	recorder *recorder
	workers  *queue.WorkerRegistry
	window   *window
	uploader *assetUploader
	stall    *stallWatch
	upgrades *upgradeNotices
	findings
}

// findings is what the audits since the last result have seen.
type findings struct {
	// missing has the frames that the previous audit could not account for. One audit is not enough,
	// because a frame may be on its way to a worker.
	missing map[int]bool
	// These count the audits in a row that found results undelivered, no worker, only idle workers, and
	// no room for a result.
	undelivered, noWorker, idle, full int
}

// audit finds out why no result is coming, and repairs what it can before the broker's ack timeout.
// Each queued frame should be waiting in the queue, held by a worker, or back as a result.
func (a *auditor) audit(ctx context.Context) error {
	if err := a.surveyWorkers(ctx); err != nil {
		return err
	}
	frames, err := a.recorder.queue.OfferFrames(ctx, a.uploader.manifest.id)
	if err != nil {
		return err
	}
	pool := a.workers.Poll(ctx)
	a.stall.explain(stallCause(pool, a.workers.Jobs(), !a.recorder.broker.Embedded()))
	stored, err := a.recorder.queue.Inventory(ctx)
	if err != nil {
		return err
	}
	if err := a.checkResults(ctx, stored); err != nil {
		return err
	}
	if err := a.checkRoom(ctx, pool.Blocked && len(stored.Results) == 0); err != nil {
		return err
	}
	if err := a.checkWorkers(ctx, pool.Complete && len(pool.Held)+pool.Receiving == 0); err != nil || !pool.Complete {
		return err
	}
	missing := map[int]bool{}
	for number := range a.queued {
		if !pool.Held[number] && !stored.Frames[number] && !stored.Results[number] {
			missing[number] = true
			if a.missing[number] {
				a.requeue(number)
			}
		}
	}
	if frames.Unfinished > len(pool.Held) || len(stored.Frames) > frames.Waiting+len(pool.Held) {
		err = a.reclaim(ctx, frames, pool.Held, missing)
	}
	a.missing = missing
	return err
}

// surveyWorkers acts on what the workers said last, and asks them again.
func (a *auditor) surveyWorkers(ctx context.Context) error {
	if slices.ContainsFunc(a.workers.Statuses(), func(w queue.WorkerStatus) bool { return w.AssetMissing }) {
		// If the queue's own frames leave no room for them, checkWorkers makes it anew.
		a.uploader.forgetUploads()
		if _, err := a.uploader.uploadShared(ctx, a.recorder.queue); err != nil && !queue.IsFull(err) {
			return err
		}
	}
	a.workers.Discover()
	return a.upgrades.advise(ctx, a.recorder)
}

// reclaimOrphans frees the frames of dead workers for an Ingest that will not stay to audit.
func (a *auditor) reclaimOrphans(ctx context.Context) error {
	frames, err := a.recorder.queue.OfferFrames(ctx, a.uploader.manifest.id)
	if err != nil || frames.Unfinished == 0 {
		return err
	}
	missing := map[int]bool{}
	for range 2 {
		if err := queue.Sleep(ctx, queue.RetryDelay); err != nil { // for workers to register, and frames to reach them
			return err
		}
		pool := a.workers.Poll(ctx)
		if !pool.Complete {
			return nil
		}
		a.missing, missing = missing, map[int]bool{}
		if err := a.reclaim(ctx, frames, pool.Held, missing); err != nil {
			return err
		}
	}
	return nil
}

// checkResults has results delivered again that were lost on their way to the recorder.
func (a *auditor) checkResults(ctx context.Context, stored queue.Inventory) (err error) {
	if len(stored.Results) == 0 {
		a.undelivered = 0
	} else if a.undelivered++; a.undelivered > 1 {
		a.undelivered = 0
		a.recorder.results, err = a.recorder.queue.ResetConsumer(ctx, queue.Results)
	}
	return err
}

// checkRoom starts again with a smaller window when frames have filled the broker and left no room for
// their results.
func (a *auditor) checkRoom(ctx context.Context, blocked bool) error {
	if !blocked {
		a.full = 0
		return nil
	}
	if a.full++; a.full < fullAudits {
		return nil
	}
	if len(a.queued) == 1 && a.window.limit == 1 {
		return noRoom(a.recorder.broker, errors.New("not even for one result"), "give it more storage")
	}
	a.window.limit = max(len(a.queued)/4, 1)
	return errors.Join(errors.New("it is full, so fewer frames will be queued at a time"), a.recorder.broker.Delete(ctx, a.recorder.queue.Name))
}

// checkWorkers says when there is no worker, and gives up a queue that delivers nothing to those there are.
func (a *auditor) checkWorkers(ctx context.Context, idle bool) error {
	if a.workers.Jobs() == 0 && idle {
		if a.noWorker++; a.noWorker == noWorkerAudits {
			a.recorder.broker.Log.Warn("waiting for a worker; start one with punctum worker --nats URL")
		}
		a.idle = 0
		return nil
	}
	a.noWorker = 0
	if !idle {
		a.idle = 0
	} else if a.idle++; a.idle >= idleAudits {
		return errors.Join(errors.New("the queue delivers nothing, so it is being made anew"), a.recorder.broker.Delete(ctx, a.recorder.queue.Name))
	}
	return nil
}

// reclaim finds the delivered frames that no worker holds. It adds them to missing, and queues again
// those that were missing at the previous audit too.
func (a *auditor) reclaim(ctx context.Context, frames *queue.Consumer, held, missing map[int]bool) error {
	deleted, err := frames.DeleteUnfinished(ctx, func(number int) bool {
		if !held[number] && !a.missing[number] {
			missing[number] = true
		}
		return !held[number] && a.missing[number]
	})
	for _, number := range deleted {
		if a.needs(number) {
			a.requeue(number)
			a.reclaimed[number] = true
		}
	}
	return err
}
