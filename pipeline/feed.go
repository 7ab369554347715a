package pipeline

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// listInterval is how often a worker looks for queues that no Ingest announces.
	listInterval = time.Second
	// pullWait is how long one request for frames stays open.
	pullWait = 2 * time.Second
)

// feed brings the frames of one queue into a worker's backlog.
type feed struct {
	// ctx ends when the queue is gone or the worker stops, and with it the work on the queue's frames.
	ctx  context.Context
	stop context.CancelFunc
	// queue is set before the first delivery.
	queue *queue
	// freed is signalled when the backlog may have room, posted when the outbox gets its first result,
	// and due when it should be sent.
	freed, posted, due chan struct{}

	// The backlog's mutex guards the rest.

	// pace is the recent time for one frame, or 0 before the first.
	pace time.Duration
	// outbox has the deliveries that are answered.
	outbox []*delivery
}

// serves reports whether the worker takes frames from the named queue.
func (w *worker) serves(name string) bool {
	return validQueueName.MatchString(name) && (w.Only == nil || strings.HasPrefix(name, queuePrefix(w.Only.ID())))
}

// watchQueues keeps a feed going for each queue in the broker, until ctx ends.
func (w *worker) watchQueues(ctx context.Context) error {
	called := make(chan string, 64)
	hangUp, err := w.answerCalls(called)
	if err != nil {
		return err
	}
	defer hangUp()
	feeds := map[string]*feed{}
	follow := func(name string) {
		if feeds[name] == nil && w.serves(name) {
			feeds[name] = w.startFeed(ctx, name)
		}
	}
	for due := time.After(0); ; {
		select {
		case <-ctx.Done():
			return nil
		case name := <-called:
			follow(name)
			continue
		case <-due:
		}
		if names, err := w.listQueues(ctx); err == nil {
			for name, f := range feeds {
				if !slices.Contains(names, name) {
					f.stop()
					delete(feeds, name)
				}
			}
			for _, name := range names {
				follow(name)
			}
			if err := w.recordUnattended(ctx, names); err != nil && ctx.Err() == nil {
				return err
			}
		}
		if w.Patience > 0 && w.backlog.idleFor() > w.Patience {
			w.log.Info(fmt.Sprintf("no frame has come for %v; leaving", w.Patience))
			return nil
		}
		due = time.After(listInterval)
	}
}

func (w *worker) startFeed(ctx context.Context, name string) *feed {
	f := &feed{freed: make(chan struct{}, 1), posted: make(chan struct{}, 1), due: make(chan struct{}, 1)}
	f.ctx, f.stop = context.WithCancel(ctx)
	w.running.Go(func() {
		for f.ctx.Err() == nil {
			if err := w.pull(f, name); err != nil {
				_ = pause(f.ctx, retryPause)
			}
		}
	})
	w.running.Go(func() { w.carryResults(f) })
	return f
}

// pull fetches frames as the backlog has room, until something goes wrong.
func (w *worker) pull(f *feed, name string) error {
	if f.queue == nil {
		q, err := w.openQueue(f.ctx, name)
		if err != nil {
			return err
		}
		f.queue = q
	}
	request, cancel := w.request(f.ctx)
	frames, err := f.queue.stream.Consumer(request, frameLane)
	cancel()
	for err == nil {
		if room := w.backlog.room(f); room > 0 {
			err = f.queue.fetch(f.ctx, frames, room, pullWait, func(message jetstream.Msg) {
				_, frame := splitSubject(message.Subject())
				w.backlog.add(&delivery{feed: f, frame: frame, message: message})
			})
			continue
		}
		select {
		case <-f.freed:
		case <-f.ctx.Done():
			return f.ctx.Err()
		}
	}
	return err
}
