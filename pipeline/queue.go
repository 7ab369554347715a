package pipeline

import (
	"context"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A queue's subjects are punctum.queue.NAME.LANE.N. The first two lanes each have a consumer of the
// same name; the messages of the others are read directly.
const (
	frameLane   = "frame"   // N is the frame's number
	resultLane  = "result"  // likewise
	attemptLane = "attempt" // likewise; see attempts.go
	partLane    = "part"    // N names a large message; see parts.go

	streamPrefix  = "punctum_"
	subjectPrefix = "punctum.queue."
)

// ackWait is how long the broker leaves a frame with a worker that has gone silent. It matters only when
// no Ingest is attached, or when a worker's machine vanishes without closing its connection.
const ackWait = 30 * time.Second

// offlineWait is how long a cluster may fail to serve a queue before the queue is made anew.
const offlineWait = 30 * time.Second

// JetStream's error codes that the client does not name.
const (
	codeAccountExceeded       jetstream.ErrorCode = 10002
	codeNoPlacement           jetstream.ErrorCode = 10005
	codeUnavailable           jetstream.ErrorCode = 10008
	codeInsufficientResources jetstream.ErrorCode = 10023
	codeTooManyStreams        jetstream.ErrorCode = 10027
	codeStorageExceeded       jetstream.ErrorCode = 10047
	codeStoreFailed           jetstream.ErrorCode = 10077
	codeMaxBytesRequired      jetstream.ErrorCode = 10113
)

// queueName is unique to a run of a database, and holds none of the user's text.
func queueName(database, runKey string) string {
	return queuePrefix(database) + runKey[:min(len(runKey), 16)]
}

func queuePrefix(database string) string { return database[:min(len(database), 16)] + "_" }

var validQueueName = regexp.MustCompile(`^[0-9a-f]{16}_[0-9a-f]{16}$`)

// queue is the work-queue stream of one run.
type queue struct {
	*Broker
	name   string
	stream jetstream.Stream
}

func (q *queue) subject(lane string, frame int) string {
	return subjectPrefix + q.name + "." + lane + "." + strconv.Itoa(frame)
}

func (q *queue) filter(lane string) string { return subjectPrefix + q.name + "." + lane + ".*" }

// splitSubject returns a subject's lane, and its frame number or 0.
func splitSubject(subject string) (lane string, frame int) {
	_, rest, _ := strings.Cut(strings.TrimPrefix(subject, subjectPrefix), ".")
	lane, digits, _ := strings.Cut(rest, ".")
	frame, _ = strconv.Atoi(digits)
	return lane, frame
}

// openQueue finds a queue that exists.
func (b *Broker) openQueue(ctx context.Context, name string) (*queue, error) {
	ctx, cancel := b.request(ctx)
	defer cancel()
	stream, err := b.js.Stream(ctx, streamPrefix+name)
	return &queue{b, name, stream}, err
}

// ensureQueue finds or creates a queue. The stream has no limits and its messages no ids, because with
// either some servers acknowledge a message and then drop it or another.
func (b *Broker) ensureQueue(ctx context.Context, name string) (*queue, error) {
	q, err := b.openQueue(ctx, name)
	if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return q, err
	}
	config := jetstream.StreamConfig{
		Name: streamPrefix + name, Subjects: []string{subjectPrefix + name + ".>"}, Retention: jetstream.WorkQueuePolicy,
	}
	if b.embedded != nil {
		config.Storage = jetstream.MemoryStorage
	}
	if b.clustered() {
		config.Replicas = 3
	}
	for {
		request, cancel := b.request(ctx)
		q.stream, err = b.js.CreateStream(request, config)
		cancel()
		if code := errorCode(err); config.Replicas <= 1 || code == 0 || code == codeUnavailable {
			return q, err
		}
		// The cluster is smaller, has a node down, or has only just started.
		b.firstRefusal.CompareAndSwap(0, time.Now().UnixNano())
		if time.Since(time.Unix(0, b.firstRefusal.Load())) > requestPatience {
			config.Replicas = 1
		} else if err := pause(ctx, retryPause); err != nil {
			return q, err
		}
	}
}

// listQueues names the queues of every database.
func (b *Broker) listQueues(ctx context.Context) ([]string, error) {
	ctx, cancel := b.request(ctx)
	defer cancel()
	var names []string
	streams := b.js.StreamNames(ctx)
	for stream := range streams.Name() {
		if name, ok := strings.CutPrefix(stream, streamPrefix); ok && validQueueName.MatchString(name) {
			names = append(names, name)
		}
	}
	return names, streams.Err()
}

// deleteQueue removes a queue and all that it holds.
func (b *Broker) deleteQueue(ctx context.Context, name string) error {
	ctx, cancel := b.request(ctx)
	defer cancel()
	if err := b.js.DeleteStream(ctx, streamPrefix+name); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	return nil
}

// consumer finds or creates the consumer of a lane. Deliveries are not limited, since a message past its
// limit would stay in the stream unseen; workers count attempts themselves.
func (q *queue) consumer(ctx context.Context, lane string) (jetstream.Consumer, error) {
	ctx, cancel := q.request(ctx)
	defer cancel()
	consumer, err := q.stream.Consumer(ctx, lane)
	if !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return consumer, err
	}
	return q.stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: lane, FilterSubject: q.filter(lane), AckPolicy: jetstream.AckExplicitPolicy, AckWait: q.ackWait,
		MaxAckPending: -1, MaxWaiting: 1 << 16,
	})
}

// resetConsumer makes everything in a lane deliverable again, at once.
func (q *queue) resetConsumer(ctx context.Context, lane string) (jetstream.Consumer, error) {
	request, cancel := q.request(ctx)
	defer cancel()
	if err := q.stream.DeleteConsumer(request, lane); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return nil, err
	}
	return q.consumer(ctx, lane)
}

// fetch yields at most count messages as they arrive, for at most wait.
func (q *queue) fetch(ctx context.Context, from jetstream.Consumer, count int, wait time.Duration, take func(jetstream.Msg)) error {
	batch, err := from.Fetch(count, jetstream.FetchMaxWait(wait))
	if err != nil {
		return err
	}
	ctx, cancel := q.exchange(ctx, wait+requestPatience)
	defer cancel()
	for {
		select {
		case message, more := <-batch.Messages():
			if !more {
				return batch.Error()
			}
			take(message)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// inventory is the frames that a queue holds, to be worked on and as results.
type inventory struct{ frames, results map[int]bool }

func (q *queue) inventory(ctx context.Context) (inventory, error) {
	ctx, cancel := q.exchange(ctx, 6*requestPatience) // a detached run lists every frame
	defer cancel()
	info, err := q.stream.Info(ctx, jetstream.WithSubjectFilter(subjectPrefix+q.name+".>"))
	if err != nil {
		return inventory{}, err
	}
	held := inventory{map[int]bool{}, map[int]bool{}}
	for subject := range info.State.Subjects {
		switch lane, frame := splitSubject(subject); lane {
		case frameLane:
			held.frames[frame] = true
		case resultLane:
			held.results[frame] = true
		}
	}
	return held, nil
}

// next returns the first message from sequence on that matches subject, or ErrMsgNotFound.
func (q *queue) next(ctx context.Context, subject string, sequence uint64) (*jetstream.RawStreamMsg, error) {
	ctx, cancel := q.request(ctx)
	defer cancel()
	return q.stream.GetMsg(ctx, sequence, jetstream.WithGetMsgSubject(subject))
}

func (q *queue) purge(ctx context.Context, subject string) error {
	ctx, cancel := q.request(ctx)
	defer cancel()
	return q.stream.Purge(ctx, jetstream.WithPurgeSubject(subject))
}

func errorCode(err error) jetstream.ErrorCode {
	var refusal *jetstream.APIError
	if errors.As(err, &refusal) {
		return refusal.ErrorCode
	}
	return 0
}

// isFull reports that the broker has no room, in its limits or on its disk.
func isFull(err error) bool {
	switch errorCode(err) {
	case codeAccountExceeded, codeInsufficientResources, codeTooManyStreams, codeStorageExceeded, codeMaxBytesRequired:
		return true
	case codeStoreFailed, codeNoPlacement:
		return strings.Contains(err.Error(), "space") || strings.Contains(err.Error(), "insufficient storage")
	}
	return false
}
