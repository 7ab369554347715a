package pipeline

import (
	"context"
	"fmt"
	"strings"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/store"
)

// A worker that cannot do a run's work says so in a refusal of queue.NoFrame. A worker of the first release
// never sees the run's frames, so it is sent a message with no frame for a task named upgradeAdvice. It
// logs its refusal with that name, and signs it with its own.
const upgradeAdvice = "needs upgrading: this worker is too old"

// legacySubject is that of the notice on workers of the first release whose names are not known.
const legacySubject = "workers of the first release"

// upgradeNotices tells the user of the workers that cannot do an Ingest's work.
type upgradeNotices struct {
	workers *queue.WorkerRegistry
	assets  runAssets
	// Of the workers of the first release, met counts all and advised those that were sent upgradeAdvice. named has
	// those that answered.
	met, advised int
	named        map[string]bool
}

// advise tells the workers of the first release, and the user, that they need upgrading.
func (u *upgradeNotices) advise(ctx context.Context, r *recorder) error {
	count := 0
	for _, status := range u.workers.Statuses() {
		if status.Legacy() {
			count++
		}
	}
	if count <= u.met {
		return nil
	}
	u.met = count
	text := fmt.Sprintf("workers of the first release (%d found) get none of the frames that this version queues, and need upgrading", count)
	r.broker.Log.Warn(fmt.Sprintf("run %d: %s", r.run.ID, text))
	if err := r.notify(ctx, legacySubject, text); err != nil || r.queue.Legacy() {
		return err // in a queue of theirs, newer workers read that topic too
	}
	p := parameters{parametersHead: parametersHead{Version: int64(r.run.MethodVersion)}, task: upgradeAdvice}
	advice := encodeMessage(inlineFrameKind, frameHead{Number: queue.NoFrame}, p.encode(), payload.AppendImage(nil, frame.New(1, 1)))
	_, err := r.queue.EnsureConsumer(ctx, queue.LegacyFrames)
	for ; err == nil && u.advised < count; u.advised++ {
		err = r.queue.Put(ctx, queue.LegacyFrames, queue.NoFrame, advice)
	}
	return nil //nolint:nilerr // the run needs neither the advice nor the room for it
}

// note records the workers that cannot do the run's work. It is a fault of the run if this program
// cannot either.
func (u *upgradeNotices) note(ctx context.Context, r *recorder, refusals []store.Outcome) error {
	if len(refusals) == 0 {
		return nil
	}
	if err := u.assets.tryManifest(); err != nil {
		return fatalError{fmt.Errorf("%s: run %d cannot be computed: %w", r.run.Input, r.run.ID, err)}
	}
	for _, refusal := range refusals {
		if strings.Contains(refusal.Failure, upgradeAdvice) {
			u.named[refusal.Worker] = true
		}
	}
	err := r.noteUnable(ctx, refusals)
	if err == nil && len(u.named) >= u.met {
		err = r.notify(ctx, legacySubject, "")
	}
	return err
}

// noteUnable logs and stores a notice on each worker that cannot do the run's work.
func (r *recorder) noteUnable(ctx context.Context, refusals []store.Outcome) error {
	for _, refusal := range refusals {
		reason := refusal.Failure
		if strings.Contains(reason, upgradeAdvice) {
			reason = "it is of the first release"
		}
		text := fmt.Sprintf("worker %s needs upgrading, and gets no frames: %s", refusal.Worker, reason)
		r.broker.Log.Warn(fmt.Sprintf("run %d: %s", r.run.ID, text))
		if err := r.notify(ctx, "worker "+refusal.Worker, text); err != nil {
			return err
		}
	}
	return nil
}

// notify stores a notice for punctum status.
func (r *recorder) notify(ctx context.Context, subject, text string) error {
	return r.write(func() error { return r.db.SetNotice(context.WithoutCancel(ctx), r.run.ID, subject, text) })
}
