package pipeline

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// resultWait is the longest that a result waits for others to travel with it.
	resultWait = 150 * time.Millisecond
	// partingPatience is how long a worker that is leaving tries to send its last results.
	partingPatience = 500 * time.Millisecond
)

// carryResults moves a feed's results into its queue until the feed ends. Quick frames go in batches,
// because waking the broker for each would cost a tenth of their time.
func (w *worker) carryResults(f *feed) {
	for f.ctx.Err() == nil {
		select {
		case <-f.posted:
			select {
			case <-f.due:
			case <-time.After(resultWait):
			case <-f.ctx.Done():
			}
		case <-f.ctx.Done():
		}
		if f.ctx.Err() == nil {
			w.deliver(f.ctx, w.backlog.collect(f))
		}
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(f.ctx), partingPatience)
	defer cancel()
	w.deliver(ctx, w.backlog.collect(f))
}

// deliver puts the results of one feed in its queue, and only then removes their frames.
func (w *worker) deliver(ctx context.Context, batch []*delivery) {
	if len(batch) == 0 {
		return
	}
	q := batch[0].feed.queue
	bodies, receipts := make([][]byte, len(batch)), make([]jetstream.PubAckFuture, len(batch))
	for i, d := range batch {
		w.metrics.count(d.answer)
		if d.answer.refused {
			w.log.Warn(fmt.Sprintf("refused frame %d of queue %s: %s", d.frame, q.name, d.answer.Failure))
		}
		if bodies[i] = d.answer.encode(); len(bodies[i]) <= q.partSize() {
			// Without a receipt, insist sends it again.
			receipts[i], _ = q.js.PublishAsync(q.subject(resultLane, d.frame), bodies[i], jetstream.WithRetryAttempts(0))
		}
	}
	for i, d := range batch {
		if stored(ctx, receipts[i]) {
			q.finish(ctx, d.message)
		} else {
			w.insist(ctx, d, bodies[i])
		}
	}
	w.backlog.release(batch...)
}

func stored(ctx context.Context, receipt jetstream.PubAckFuture) bool {
	if receipt == nil {
		return false
	}
	select {
	case <-receipt.Ok():
		return true
	case err := <-receipt.Err():
		return err == nil
	case <-ctx.Done():
		return false
	}
}

// insist delivers one result of any size, for as long as that takes.
func (w *worker) insist(ctx context.Context, d *delivery, body []byte) {
	q, finished := d.feed.queue, false
	for {
		err := q.put(ctx, q.subject(resultLane, d.frame), body)
		if !finished && (err == nil || isFull(err)) {
			// In a full broker the frame makes room for its own result.
			q.finish(ctx, d.message)
			if finished = true; err != nil {
				continue
			}
		}
		if d.blocked.Store(isFull(err)); err == nil {
			return
		}
		if isFull(err) {
			w.trouble.voice("the NATS server has no room for results; they wait here until punctum ingest collects some")
		}
		if pause(ctx, retryPause) != nil {
			_ = d.message.Nak() // if this is lost, an Ingest or the broker's timer takes the frame back
			return
		}
	}
}
