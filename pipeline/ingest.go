package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/store"
)

const (
	// The window is the frames that are queued and not yet recorded: this many or this large, whichever
	// is less, but never too few to keep every job of the pool busy.
	windowFrames = 128
	windowBytes  = 16 << 20
	// mostJobs is the most that one worker is believed to have.
	mostJobs = 4096
	// sendBytes is how much is sent before waiting for the broker to confirm it.
	sendBytes = 1 << 20
	// sampleFrames is how many frames are kept with the details of their fit.
	sampleFrames = 3
	// mostRefusals is how often a frame's message may be refused before the frame fails.
	mostRefusals = 3
	// callInterval is how often workers are called while results flow.
	callInterval = 2 * time.Second
)

// Complete queues the frames that have no result, a window at a time, and records results until every
// frame is done or has failed. It outlasts any outage of the broker and the workers.
func (in *Ingest) Complete(ctx context.Context, broker *Broker) error {
	return in.drive(ctx, broker, (*session).complete)
}

// Detach records the results that are waiting, queues every other frame that is not queued already, and
// returns. A later Complete or Detach collects the results, as does a Worker with RecordTo.
func (in *Ingest) Detach(ctx context.Context, broker *Broker) error {
	return in.drive(ctx, broker, (*session).detach)
}

// session is an Ingest's hold on its queue. After any trouble with the broker it is thrown away, and a
// new one learns from the queue what is there.
type session struct {
	*Ingest
	*recorder
	*lessons
	roster *roster
	// queued has the frames that are in the queue or with a worker.
	queued map[int]bool
	// cursor is the index from which to look for frames to queue.
	cursor int
	// reclaimed has the frames that were taken back from a dead worker and not yet queued again.
	reclaimed map[int]bool
	samples   []int
	auditor
}

// lessons is what one session passes on to the next.
type lessons struct {
	// refusals counts, by frame, the messages that could not be read.
	refusals map[int]int
	// windowLimit is the most frames that the broker has room for, together with their results.
	windowLimit int
}

func (in *Ingest) drive(ctx context.Context, broker *Broker, work func(*session, context.Context) error) error {
	name := queueName(in.db.ID(), in.run.Key)
	workers, err := newRoster(broker, name)
	if err != nil {
		return err
	}
	defer workers.close()
	in.observe(in.progress)
	trouble, learnt := complaint{log: broker.log}, &lessons{map[int]int{}, math.MaxInt}
	var failingSince time.Time
	for failures := 0; !in.finished(); failures++ {
		settled, began := in.progress, time.Now()
		s := &session{Ingest: in, roster: workers, lessons: learnt}
		if err = s.open(ctx, broker, name); err == nil {
			err = work(s, ctx)
		}
		if in.progress != settled || time.Since(began) > 4*requestPatience {
			failures = 0 // the session worked for a while
		}
		switch {
		case err == nil && !in.finished():
			return nil
		case err == nil:
			continue
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.As(err, new(fatalError)):
			return err
		case isFull(err):
			return broker.noRoom(err)
		case failures == 0 || !broker.Connected():
			failures, failingSince = 0, time.Now()
		case broker.clustered() && time.Since(failingSince) > broker.offlineWait:
			// The nodes that hold it may be gone for good. They cannot confirm, and the others need not.
			broker.log.Warn("the cluster cannot serve this run's queue, so it is being made anew")
			_ = broker.deleteQueue(ctx, name)
			failingSince = time.Now()
		case failures > 2:
			trouble.voice(fmt.Sprintf("the NATS server at %s is not ready (%v); trying again", broker.name, err))
		}
		if err := pause(ctx, retryPause); err != nil {
			return err
		}
	}
	return removeQueue(ctx, broker, name)
}

func (b *Broker) noRoom(cause error) error {
	return fatalError{fmt.Errorf("the NATS server at %s has no room for this run (%w); give it more storage, or collect or delete other queues", b.name, cause)}
}

// removeQueue deletes a finished run's queue. The results are safe, so it does not wait long for the broker.
func removeQueue(ctx context.Context, broker *Broker, name string) error {
	for deadline := time.Now().Add(2 * requestPatience); ; {
		err := broker.deleteQueue(ctx, name)
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			broker.log.Warn(fmt.Sprintf("could not delete the finished stream %s%s (%v); repeating the command does", streamPrefix, name, err))
			return nil
		}
		if err := pause(ctx, retryPause); err != nil {
			return err
		}
	}
}

// open finds or creates the queue, and adopts what it holds.
func (s *session) open(ctx context.Context, broker *Broker, name string) error {
	q, err := broker.ensureQueue(ctx, name)
	if err != nil {
		return err
	}
	if _, err = q.consumer(ctx, frameLane); err != nil {
		return err
	}
	if s.recorder, err = newRecorder(ctx, q, s.Ingest.db, s.Ingest.run); err != nil {
		return err
	}
	s.roster.call()
	s.queued, s.reclaimed, s.samples = map[int]bool{}, map[int]bool{}, frame.Spread(len(s.settled), sampleFrames)
	held, err := q.inventory(ctx)
	if err != nil {
		return err
	}
	for _, lane := range []map[int]bool{held.frames, held.results} {
		for number := range lane {
			if s.needs(number) {
				s.queued[number] = true
			}
		}
	}
	for waiting := len(held.results); waiting > 0; {
		count, err := s.receive(ctx, waiting)
		if err != nil || count == 0 {
			return err
		}
		waiting -= count
	}
	// A worker that died between sending a result and removing its frame has left the frame behind.
	for number := range held.frames {
		if !s.needs(number) {
			err = cmp.Or(err, q.purge(ctx, q.subject(frameLane, number)))
		}
	}
	return err
}

func (s *session) complete(ctx context.Context) error {
	lastResult, lastCall := time.Now(), time.Now()
	for !s.finished() {
		window := s.window()
		// A full broker makes room as results are collected, unless nothing of ours is in it.
		if err := s.fill(ctx, window); isFull(err) && len(s.queued) > 0 {
			s.windowLimit = max(len(s.queued)/2, 1)
		} else if err != nil {
			return err
		}
		if len(s.queued) == 0 {
			continue // the last frames could not be read
		}
		count, err := s.receive(ctx, min(len(s.queued), max(window/4, 1)))
		if err != nil {
			return err
		}
		if time.Since(lastCall) > callInterval {
			s.roster.call()
			lastCall = time.Now()
		}
		if count > 0 {
			lastResult, s.auditor = time.Now(), auditor{}
		} else if time.Since(lastResult) > auditInterval(len(s.queued)) {
			if err := s.audit(ctx); err != nil {
				return err
			}
			lastResult = time.Now()
		}
	}
	return nil
}

func (s *session) detach(ctx context.Context) error {
	err := s.takeBackOrphans(ctx)
	if err == nil {
		err = s.fill(ctx, math.MaxInt)
	}
	if isFull(err) {
		left := s.progress.Total - s.progress.Done - s.progress.Failed
		return fatalError{fmt.Errorf("the NATS server at %s cannot hold the whole run: %d of %d frames are queued (%w); "+
			"repeat the command without --detach, or give the server more storage", s.Broker.name, len(s.queued), left, err)}
	}
	return err
}

func (s *session) window() int {
	size := s.survey.frameBytes + len(s.recipe)
	perJob := min(max(sendBytes/size, 2), 3*framesAhead)
	return min(max(min(windowFrames, windowBytes/size), perJob*s.roster.jobs(), 2), s.windowLimit)
}

// receive records up to count results, and returns how many messages came.
func (s *session) receive(ctx context.Context, count int) (int, error) {
	h, err := s.collect(ctx, count)
	for _, outcome := range h.recorded {
		s.settle(outcome)
		delete(s.queued, outcome.Frame)
	}
	for _, outcome := range h.refused {
		if !s.needs(outcome.Frame) {
			continue
		}
		s.requeue(outcome.Frame)
		if s.refusals[outcome.Frame]++; s.refusals[outcome.Frame] >= mostRefusals {
			err = errors.Join(err, s.fail(ctx, outcome))
		}
	}
	s.publishProgress()
	return h.messages, err
}

func (s *session) publishProgress() {
	p := s.progress
	p.Jobs = s.roster.jobs()
	s.observe(p)
}

// fail records a failure that no worker will.
func (s *session) fail(ctx context.Context, outcome store.Outcome) error {
	err := s.commit(ctx, []store.Record{{Outcome: outcome}})
	if err == nil {
		s.settle(outcome)
		s.publishProgress()
	}
	return err
}

// requeue makes fill come back to a frame.
func (s *session) requeue(frame int) {
	delete(s.queued, frame)
	s.cursor = min(s.cursor, frame-s.Ingest.run.FirstFrame)
}

// fill queues frames, in order, until the window is full or none is left.
func (s *session) fill(ctx context.Context, window int) error {
	var sent []jetstream.PubAckFuture
	var trouble error
	for bytes := 0; trouble == nil && len(s.queued) < window && s.cursor < len(s.settled); s.cursor++ {
		number := s.Ingest.run.FirstFrame + s.cursor
		if s.settled[s.cursor] || s.queued[number] {
			continue
		}
		if cause := s.survey.unreadable[s.cursor]; cause != nil {
			trouble = s.fail(ctx, store.Outcome{Frame: number, Failure: "it cannot be read: " + cause.Error(), Worker: "ingest"})
			continue
		}
		future, err := s.send(ctx, number)
		if err != nil {
			return errors.Join(err, s.confirm(ctx, sent))
		}
		sent, s.queued[number] = append(sent, future), true
		if bytes += s.survey.frameBytes + len(s.recipe); bytes >= sendBytes || len(sent) == windowFrames {
			if err := s.confirm(ctx, sent); err != nil {
				return err
			}
			sent, bytes = sent[:0], 0
		}
	}
	return cmp.Or(trouble, s.confirm(ctx, sent))
}

func (s *session) send(ctx context.Context, number int) (jetstream.PubAckFuture, error) {
	run := s.Ingest.run
	index := number - run.FirstFrame
	f, err := s.reader.read(index)
	if err != nil {
		return nil, fatalError{err}
	}
	pixels := s.reader.encode(f)
	if len(pixels) == 0 || payload.Checksum(pixels) != s.survey.checksums[index] {
		return nil, fatalError{fmt.Errorf("%s: frame %d changed during the run; repeat the command once the file is no longer being written", run.Input, number)}
	}
	head := frameHead{Number: int64(number), Sample: slices.Contains(s.samples, index), Reclaimed: s.reclaimed[number]}
	delete(s.reclaimed, number)
	message, err := s.pack(ctx, s.subject(frameLane, number), frameMessage{head, s.recipe, pixels}.encode())
	if err != nil {
		return nil, err
	}
	return s.js.PublishMsgAsync(message, jetstream.WithRetryAttempts(0))
}

// confirm waits until the broker has stored what was sent, and takes back any frame that it has not.
func (s *session) confirm(ctx context.Context, sent []jetstream.PubAckFuture) (trouble error) {
	for _, future := range sent {
		select {
		case <-future.Ok():
		case trouble = <-future.Err():
			s.takeBack(ctx, future.Msg(), trouble)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return trouble
}

func (s *session) takeBack(ctx context.Context, message *nats.Msg, cause error) {
	_, number := splitSubject(message.Subject)
	s.requeue(number)
	if isFull(cause) {
		s.dropParts(ctx, message.Header)
	}
}
