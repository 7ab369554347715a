package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"regexp"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// An Ingest calls on callSubject, with its queue's name, to wake workers and learn who they are. It asks
// a known worker directly, because the server then says at once if that worker's connection is gone.
const (
	callSubject  = "punctum.call"
	directPrefix = "punctum.worker."
	// answerPatience is how long a connected worker has to answer.
	answerPatience = time.Second
)

var validWorkerID = regexp.MustCompile(`^[A-Z2-7]{26,64}$`)

// presence is a worker's answer to a call.
type presence struct {
	ID   string `json:"id"`
	Jobs int    `json:"jobs"`
	// Frames are those of the caller's queue that the worker holds.
	Frames []int `json:"frames"`
	// Blocked says that the broker has no room for the result of one of them.
	Blocked bool `json:"blocked,omitempty"`
}

// answerCalls answers until hangUp, and passes on the names of the queues that call.
func (w *worker) answerCalls(called chan<- string) (hangUp func(), err error) {
	answer := func(call *nats.Msg) {
		name := string(call.Data)
		if !w.serves(name) {
			return
		}
		p := presence{ID: w.id, Jobs: w.Jobs}
		for _, d := range w.backlog.all() {
			if d.feed.queue.name == name {
				p.Frames, p.Blocked = append(p.Frames, d.frame), p.Blocked || d.blocked.Load()
			}
		}
		reply, _ := json.Marshal(p) // strings and integers always encode
		_ = call.Respond(reply)     // the call will be repeated
		select {
		case called <- name:
		default:
		}
	}
	direct, err := w.conn.Subscribe(directPrefix+w.id, answer)
	if err != nil {
		return nil, err
	}
	general, err := w.conn.Subscribe(callSubject, answer)
	if err != nil {
		return nil, errors.Join(err, direct.Unsubscribe())
	}
	return func() { _, _ = direct.Unsubscribe(), general.Unsubscribe() }, nil
}

// roster is the workers that an Ingest has heard from.
type roster struct {
	*Broker
	queue   string
	answers *nats.Subscription

	mutex   sync.Mutex
	workers map[string]sighting
}

type sighting struct {
	jobs int
	at   time.Time
}

func newRoster(b *Broker, queue string) (*roster, error) {
	r := &roster{Broker: b, queue: queue, workers: map[string]sighting{}}
	var err error
	r.answers, err = b.conn.Subscribe(b.conn.NewInbox(), func(answer *nats.Msg) { r.hear(answer.Data) })
	return r, err
}

func (r *roster) close() { _ = r.answers.Unsubscribe() }

// call asks every worker to make itself known, and does not wait for the answers.
func (r *roster) call() {
	_ = r.conn.PublishRequest(callSubject, r.answers.Subject, []byte(r.queue)) // it will be repeated
}

func (r *roster) hear(answer []byte) presence {
	var p presence
	if json.Unmarshal(answer, &p) == nil && validWorkerID.MatchString(p.ID) {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		r.workers[p.ID] = sighting{min(max(p.Jobs, 1), mostJobs), time.Now()}
	}
	return p
}

// present returns the workers heard from lately. One that is silent for longer has lost its frames to
// the broker's timer anyway.
func (r *roster) present() map[string]sighting {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	maps.DeleteFunc(r.workers, func(_ string, s sighting) bool { return time.Since(s.at) > r.ackWait })
	return maps.Clone(r.workers)
}

// jobs is the size of the pool.
func (r *roster) jobs() (total int) {
	for _, s := range r.present() {
		total += s.jobs
	}
	return total
}

// holdings sums up the workers' answers.
type holdings struct {
	held    map[int]bool
	blocked bool
	// certain is false when a worker that is still connected gave no answer.
	certain bool
}

// ask learns which frames each worker holds, and forgets the workers that are gone.
func (r *roster) ask(ctx context.Context) holdings {
	ctx, cancel := r.exchange(ctx, answerPatience)
	defer cancel()
	h := holdings{held: map[int]bool{}, certain: true}
	var asking sync.WaitGroup
	for id := range r.present() {
		asking.Go(func() {
			var p presence
			answer, err := r.conn.RequestWithContext(ctx, directPrefix+id, []byte(r.queue))
			if err == nil {
				p = r.hear(answer.Data)
			}
			r.mutex.Lock()
			defer r.mutex.Unlock()
			if errors.Is(err, nats.ErrNoResponders) {
				delete(r.workers, id)
			} else if err != nil {
				h.certain = false
			}
			h.blocked = h.blocked || p.Blocked
			for _, frame := range p.Frames {
				h.held[frame] = true
			}
		})
	}
	asking.Wait()
	return h
}
