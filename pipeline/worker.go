package pipeline

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/store"
)

// idleRelease is how long a job keeps its solvers, and their memory, with nothing to do.
const idleRelease = time.Minute

// Worker works on the frames of every run in a broker, taking from each in turn. It needs nothing but
// the messages.
type Worker struct {
	// Jobs is the number of frames worked on at once; 0 means one for each core.
	Jobs int
	// Name is recorded with each result; empty means the host's name and the process id.
	Name string
	// Patience, if not 0, makes the worker leave after that long without a frame.
	Patience time.Duration
	// Only, if set, keeps the worker to the runs of that database.
	Only *store.DB
	// RecordTo, if set, receives the results of its runs while no Ingest is there to record them.
	RecordTo *store.DB
	// Metrics, if set, is given the worker's counters.
	Metrics prometheus.Registerer
}

// worker is a Worker at work.
type worker struct {
	Worker
	*Broker
	// id is unique to this process, which Name need not be.
	id      string
	backlog *backlog
	metrics *metrics
	// cores holds a token for each job that is computing, and for each core lent to one.
	cores chan struct{}
	// suspects is held while a frame that may kill its worker is being worked on.
	suspects chan struct{}
	// running counts every goroutine of the worker.
	running sync.WaitGroup
	trouble complaint
}

// Run works until ctx or its patience ends, then hands back the frames that it holds and returns nil. It
// outlasts any trouble with the broker; only a database that cannot be written to stops it with an error.
func (w Worker) Run(ctx context.Context, broker *Broker) error {
	host, _ := os.Hostname()
	w.Name = cmp.Or(w.Name, fmt.Sprintf("%s:%d", host, os.Getpid()))
	w.Jobs = cmp.Or(w.Jobs, runtime.GOMAXPROCS(0))
	active := &worker{
		Worker: w, Broker: broker, id: rand.Text(), backlog: newBacklog(w.Jobs),
		cores: make(chan struct{}, w.Jobs), suspects: make(chan struct{}, 1), trouble: complaint{log: broker.log},
	}
	var err error
	if active.metrics, err = newMetrics(active); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	for range w.Jobs {
		active.running.Go(func() { active.runJob(ctx) })
	}
	active.running.Go(func() { active.keepAlive(ctx) })
	err = active.watchQueues(ctx)
	stop()
	active.running.Wait()
	for _, d := range active.backlog.all() {
		_ = d.message.Nak() // if this is lost, an Ingest or the broker's timer takes the frame back
	}
	return err
}

func (w *worker) runJob(ctx context.Context) {
	var j job
	for ctx.Err() == nil {
		d := w.backlog.next(ctx, idleRelease)
		if d == nil {
			j = job{}
			continue
		}
		answer, err := w.answer(&j, d)
		switch {
		case errors.Is(err, errPartsGone):
			d.feed.queue.finish(ctx, d.message) // an Ingest queues it again if it is still needed
			w.backlog.release(d)
		case err != nil:
			_ = d.message.NakWithDelay(retryPause)
			w.backlog.release(d)
		default:
			answer.Worker, answer.VectorPath = w.Name, kernel.Path()
			if w.backlog.post(d, answer) {
				// The goroutines that move messages would otherwise wait for a core until a job is preempted.
				runtime.Gosched()
			}
		}
	}
}

// answer works on a delivery. An error means that it could not be worked on now.
func (w *worker) answer(j *job, d *delivery) (resultMessage, error) {
	ctx := d.feed.ctx
	body, err := d.feed.queue.unpack(ctx, d.message)
	if err != nil {
		return resultMessage{}, err
	}
	m, err := decodeFrame(body)
	if err == nil && int(m.Number) != d.frame {
		err = errors.New("a malformed message (its subject names another frame)")
	}
	if err != nil {
		return refusal(d.frame, err), nil
	}
	compute := func() (resultMessage, error) {
		if err := acquire(ctx, w.cores); err != nil {
			return resultMessage{}, err
		}
		defer w.giveBack()
		return j.work(ctx, m, w.borrow), ctx.Err()
	}
	if info, err := d.message.Metadata(); m.Reclaimed || (err == nil && info.NumDelivered > 1) {
		return w.attempt(d, compute)
	}
	return compute()
}

// borrow lends a core to a job, unless a frame is waiting for it.
func (w *worker) borrow() (release func(), ok bool) {
	if w.backlog.anyWaiting() {
		return nil, false
	}
	select {
	case w.cores <- struct{}{}:
		return w.giveBack, true
	default:
		return nil, false
	}
}

func (w *worker) giveBack() { <-w.cores }

func acquire(ctx context.Context, tokens chan<- struct{}) error {
	select {
	case tokens <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// keepAlive tells the broker that the frames held here are still in hand, so that a slow one is not
// handed out again.
func (w *worker) keepAlive(ctx context.Context) {
	for pause(ctx, w.ackWait/6) == nil {
		for _, d := range w.backlog.all() {
			_ = d.message.InProgress() // there are five more chances
		}
	}
}
