package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/store"
)

const (
	// maxRefusals is how often a unit's message may be refused before the unit fails.
	maxRefusals = 3
	// discoveryInterval is how often new workers are looked for while results flow.
	discoveryInterval = 2 * time.Second
)

// session drives a queue: its sender fills it, its recorder empties it, and its auditor repairs it. After any error
// of the broker those three are discarded, and open makes new ones from what the queue holds.
type session struct {
	in       *Ingest
	workers  *queue.WorkerRegistry
	window   *window
	uploader *assetUploader
	stall    *stallWatch
	upgrades *upgradeNotices
	// refusals counts, by unit, the messages that could not be read.
	refusals map[int]int

	*inFlight
	recorder *recorder
	sender   *sender
	auditor  *auditor
}

func newSession(in *Ingest, workers *queue.WorkerRegistry, stall *stallWatch) *session {
	uploader := newAssetUploader(in.assets, in.settled[:in.ready])
	return &session{
		in: in, workers: workers, uploader: uploader, stall: stall, refusals: map[int]int{},
		window:   &window{in: in, workers: workers, uploader: uploader, limit: math.MaxInt, suspects: -1},
		upgrades: &upgradeNotices{workers: workers, assets: in.assets, named: map[string]bool{}},
	}
}

// open finds or creates the queue, and adopts what it holds.
func (s *session) open(ctx context.Context, broker *queue.Broker, name string) error {
	q, err := broker.Ensure(ctx, name)
	if err != nil {
		return err
	}
	if s.recorder, err = newRecorder(ctx, broker, q, s.in.db, &s.in.run); err != nil {
		return err
	}
	s.uploader.forgetUploads()
	s.window.reserved = 0
	s.inFlight = &inFlight{tally: &s.in.tally, queued: map[int]bool{}, reclaimed: map[int]bool{}}
	s.sender = &sender{inFlight: s.inFlight, in: s.in, recorder: s.recorder, window: s.window, uploader: s.uploader, stall: s.stall, fail: s.fail}
	s.auditor = &auditor{inFlight: s.inFlight, recorder: s.recorder, workers: s.workers, window: s.window, uploader: s.uploader, stall: s.stall, upgrades: s.upgrades}
	held, err := q.Inventory(ctx)
	if err != nil {
		return err
	}
	for _, numbers := range []map[int]bool{held.Frames, held.Results} {
		for number := range numbers {
			if s.needs(number) {
				s.queued[number] = true
			}
		}
	}
	// The assets come first, since workers read them as soon as frames are offered. A broker that is full of
	// this run's messages may have room for them later.
	if err = s.window.fit(ctx, s.recorder.queue); err == nil {
		s.stall.explain(slowUpload)
		_, err = s.uploader.uploadShared(ctx, q)
	}
	if err != nil && (!queue.IsFull(err) || len(s.queued) == 0) {
		return err
	}
	if _, err = q.OfferFrames(ctx, s.uploader.manifest.id); err != nil {
		return err
	}
	s.workers.Discover()
	for waiting := len(held.Results); waiting > 0; {
		count, err := s.receive(ctx, waiting)
		if err != nil || count == 0 {
			return err
		}
		waiting -= count
	}
	// A worker that died between sending a result and removing its frame has left the frame behind.
	for number := range held.Frames {
		if !s.needs(number) {
			err = cmp.Or(err, q.Purge(ctx, queue.Frames, number))
		}
	}
	return err
}

func (s *session) complete(ctx context.Context) error {
	lastResult, lastDiscovery := time.Now(), time.Now()
	for !s.finished() {
		if err := s.in.db.Present(); err != nil {
			return fatalError{err}
		}
		err := s.grow(ctx)
		if err == nil {
			err = s.window.fit(ctx, s.recorder.queue)
		}
		window := s.window.size()
		if err == nil {
			err = s.sender.fill(ctx, window)
		}
		// A full broker makes room as results are collected, unless nothing of ours is in it.
		if queue.IsFull(err) && len(s.queued) > 0 {
			s.window.limit = max(len(s.queued)/2, 1)
		} else if err != nil {
			return err
		}
		if len(s.queued) == 0 {
			continue // the last frames could not be read, or the next have not come
		}
		count, err := s.receive(ctx, min(len(s.queued), max(window/4, 1)))
		if err != nil {
			return err
		}
		if time.Since(lastDiscovery) > discoveryInterval {
			err, lastDiscovery = s.auditor.surveyWorkers(ctx), time.Now()
		} else {
			err = s.upgrades.advise(ctx, s.recorder)
		}
		if err != nil {
			return err
		}
		if count > 0 {
			lastResult, s.auditor.findings = time.Now(), findings{}
			s.stall.advance()
		} else if time.Since(lastResult) > auditInterval(len(s.queued)) {
			if err := s.auditor.audit(ctx); err != nil {
				return err
			}
			lastResult = time.Now()
		}
	}
	return nil
}

func (s *session) detach(ctx context.Context) error {
	if err := cmp.Or(s.upgrades.advise(ctx, s.recorder), s.auditor.reclaimOrphans(ctx)); err != nil || len(s.queued) == s.remaining() {
		return err
	}
	needed, err := s.window.reserve(ctx, s.recorder.queue, s.in.run.Units.Runs.Count(s.remaining()))
	for err == nil && s.cursor < len(s.settled) {
		if err = s.sender.fill(ctx, math.MaxInt); queue.IsFull(err) {
			// The room was promised but is not there, so the results would fill what is left.
			_ = s.recorder.broker.Delete(ctx, s.recorder.queue.Name) // else the next command finishes it
		}
		s.stall.advance()
	}
	if queue.IsFull(err) {
		return fatalError{fmt.Errorf("the NATS server at %s cannot hold the whole run: its %d frames and their results need %s (%w); "+
			"repeat the command without --detach, or %s", s.recorder.broker.URL(), s.remaining(), formatBytes(needed), err, queue.Remedy(err))}
	}
	return err
}

// grow takes in the frames that have come, after a short wait if there is nothing to do.
func (s *session) grow(ctx context.Context) error {
	if !s.progress.Growing {
		return nil
	}
	if len(s.queued) == 0 && s.cursor >= s.ready {
		s.stall.advance()
		if err := queue.Sleep(ctx, growthInterval); err != nil {
			return err
		}
	}
	err := s.recorder.write(func() error { return s.in.grow(ctx) })
	s.uploader.settled = s.settled[:s.ready]
	s.reportProgress()
	return cmp.Or(ctx.Err(), err)
}

// receive records up to count results, and returns how many messages came.
func (s *session) receive(ctx context.Context, count int) (int, error) {
	batch, err := s.recorder.collect(ctx, count)
	err = errors.Join(err, s.upgrades.note(ctx, s.recorder, batch.unable))
	for _, outcome := range batch.recorded {
		s.settle(outcome)
		delete(s.queued, outcome.Frame)
	}
	for _, outcome := range batch.refused {
		if !s.needs(outcome.Frame) {
			continue
		}
		s.requeue(outcome.Frame)
		if s.refusals[outcome.Frame]++; s.refusals[outcome.Frame] >= maxRefusals {
			err = errors.Join(err, s.fail(ctx, outcome))
		}
	}
	s.reportProgress()
	returned := slices.DeleteFunc(batch.assetMissing, func(number int) bool { return !s.needs(number) })
	for _, number := range returned {
		s.requeue(number)
	}
	if len(returned) > 0 {
		s.uploader.forgetUploads()
	}
	if err == nil {
		err = s.uploader.deleteUnused(ctx, s.recorder.queue)
	}
	return batch.messages, err
}

func (s *session) reportProgress() {
	p := s.progress
	p.Jobs = s.workers.Jobs()
	s.in.observe(p)
}

// fail records a failure that no worker will.
func (s *session) fail(ctx context.Context, outcome store.Outcome) error {
	records := s.recorder.records(resultMessage{Record: store.Record{Outcome: outcome}})
	err := s.recorder.commit(ctx, records)
	if err == nil {
		for _, record := range records {
			s.settle(record.Outcome)
		}
		s.reportProgress()
	}
	return err
}
