package pipeline

import (
	"context"
	"fmt"
	"math/rand/v2"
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
	// spareDelay is the head start that a busy worker gives to the idle ones.
	spareDelay = 100 * time.Millisecond
)

// feed brings the frames of one queue into a worker's backlog.
type feed struct {
	// ctx ends when the queue is gone or the worker stops, and with it the work on the queue's frames.
	ctx  context.Context
	stop context.CancelFunc
	// queue is set before the first delivery.
	queue *queue
	// posted is signalled when the outbox gets its first result, and due when it should be sent.
	posted, due chan struct{}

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
	f := &feed{posted: make(chan struct{}, 1), due: make(chan struct{}, 1)}
	f.ctx, f.stop = context.WithCancel(ctx)
	w.running.Go(func() {
		for f.ctx.Err() == nil {
			_ = w.pull(f, name) // the broker's trouble is logged elsewhere, and a queue that is gone ends the feed
			_ = pause(f.ctx, retryPause)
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
		var room int
		if room, err = w.awaitRoom(f); err != nil {
			break
		}
		err = f.queue.fetch(f.ctx, frames, room, pullWait, func(message jetstream.Msg) {
			_, frame := splitSubject(message.Subject())
			if !w.backlog.add(&delivery{feed: f, frame: frame, message: message}) {
				_ = message.NakWithDelay(spareDelay) // if this is lost, an Ingest or the broker's timer takes the frame back
			}
		})
	}
	return err
}

// awaitRoom returns how many frames a feed should ask for, once that is any.
func (w *worker) awaitRoom(f *feed) (int, error) {
	for waited := false; ; {
		o := w.backlog.room(f)
		if o.frames > 0 && (!o.spare || waited) {
			return o.frames, nil
		}
		var turn <-chan time.Time
		if o.frames > 0 {
			turn = time.After(spareDelay/2 + rand.N(spareDelay/2)) // chance decides between the queues
		}
		select {
		case <-turn:
			waited = true
		case <-o.freed:
			waited = o.frames > 0
		case <-f.ctx.Done():
			return 0, f.ctx.Err()
		}
	}
}
