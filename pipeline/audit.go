package pipeline

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// lonelyAudits in a row without a worker make an Ingest say that it is waiting for one.
	lonelyAudits = 3
	// crowdedAudits in a row in which a worker cannot store a result make it shrink its window.
	crowdedAudits = 3
	// wedgedAudits in a row in which idle workers take none of the waiting frames make it start a new queue.
	wedgedAudits = 60
)

// auditInterval is how long results may stay away before an audit. An audit lists the queue, so a long
// queue gets fewer.
func auditInterval(queued int) time.Duration {
	return commitWait/2 + time.Duration(queued)*100*time.Microsecond
}

// auditor is what the audits since the last result have seen.
type auditor struct {
	// missing has the frames that the previous audit could not account for. One sighting is not enough,
	// because a frame may be on its way to a worker.
	missing                         map[int]bool
	stuck, lonely, ignored, crowded int
}

// audit finds out why no result is coming, and mends what it can without waiting for the broker's timer.
// Each queued frame should be waiting in the queue, held by a worker, or back as a result.
func (s *session) audit(ctx context.Context) error {
	s.roster.call()
	frames, err := s.consumer(ctx, frameLane)
	if err != nil {
		return err
	}
	answers := s.roster.ask(ctx)
	held, certain := answers.held, answers.certain
	stored, err := s.inventory(ctx)
	if err != nil {
		return err
	}
	if err := s.watchResults(ctx, stored); err != nil {
		return err
	}
	if err := s.watchRoom(ctx, answers.blocked && len(stored.results) == 0); err != nil {
		return err
	}
	if err := s.watchWorkers(ctx, certain && len(held) == 0); err != nil || !certain {
		return err
	}
	missing := map[int]bool{}
	for number := range s.queued {
		if !held[number] && !stored.frames[number] && !stored.results[number] {
			missing[number] = true
			if s.missing[number] {
				s.requeue(number)
			}
		}
	}
	info := frames.CachedInfo()
	if info.NumAckPending > len(held) || len(stored.frames) > int(info.NumPending)+len(held) {
		err = s.reclaim(ctx, info.Delivered.Stream, held, missing)
	}
	s.missing = missing
	return err
}

// takeBackOrphans frees the frames of dead workers for an Ingest that will not stay to audit.
func (s *session) takeBackOrphans(ctx context.Context) error {
	frames, err := s.consumer(ctx, frameLane)
	if err != nil || frames.CachedInfo().NumAckPending == 0 {
		return err
	}
	missing := map[int]bool{}
	for range 2 {
		if err := pause(ctx, retryPause); err != nil { // for workers to answer the call, and frames to reach them
			return err
		}
		answers := s.roster.ask(ctx)
		if !answers.certain {
			return nil
		}
		s.missing, missing = missing, map[int]bool{}
		if err := s.reclaim(ctx, frames.CachedInfo().Delivered.Stream, answers.held, missing); err != nil {
			return err
		}
	}
	return nil
}

// watchResults frees results that were lost on their way here.
func (s *session) watchResults(ctx context.Context, stored inventory) (err error) {
	if len(stored.results) == 0 {
		s.stuck = 0
	} else if s.stuck++; s.stuck > 1 {
		s.stuck = 0
		s.results, err = s.resetConsumer(ctx, resultLane)
	}
	return err
}

// watchRoom starts again with a smaller window when frames have filled the broker and left no room for
// their results.
func (s *session) watchRoom(ctx context.Context, blocked bool) error {
	if !blocked {
		s.crowded = 0
		return nil
	}
	if s.crowded++; s.crowded < crowdedAudits {
		return nil
	}
	if len(s.queued) == 1 && s.windowLimit == 1 {
		return s.noRoom(errors.New("not even for one result"))
	}
	s.windowLimit = max(len(s.queued)/4, 1)
	return errors.Join(errors.New("it is full, so fewer frames will be queued at a time"), s.deleteQueue(ctx, s.name))
}

// watchWorkers says when there is no worker, and gives up a queue that delivers nothing to those there are.
func (s *session) watchWorkers(ctx context.Context, idle bool) error {
	if s.roster.jobs() == 0 {
		if s.lonely++; s.lonely == lonelyAudits {
			s.log.Warn("waiting for a worker; start one with punctum worker --nats URL")
		}
		s.ignored = 0
		return nil
	}
	s.lonely = 0
	if !idle {
		s.ignored = 0
	} else if s.ignored++; s.ignored >= wedgedAudits {
		return errors.Join(errors.New("the queue delivers nothing, so it is being made anew"), s.deleteQueue(ctx, s.name))
	}
	return nil
}

// reclaim looks through the frames that have been handed out, up to the sequence number last, for those
// that no worker holds. It adds them to missing, and takes back those that were missing before.
func (s *session) reclaim(ctx context.Context, last uint64, held, missing map[int]bool) error {
	for sequence := uint64(1); ; {
		message, err := s.next(ctx, s.filter(frameLane), sequence)
		if errors.Is(err, jetstream.ErrMsgNotFound) || (err == nil && message.Sequence > last) {
			return nil
		} else if err != nil {
			return err
		}
		sequence = message.Sequence + 1
		_, number := splitSubject(message.Subject)
		if held[number] {
			continue
		}
		if !s.missing[number] {
			missing[number] = true
			continue
		}
		request, cancel := s.request(ctx)
		err = s.stream.DeleteMsg(request, message.Sequence)
		cancel()
		if err != nil {
			return err
		}
		s.dropParts(ctx, message.Header)
		if s.needs(number) {
			s.requeue(number)
			s.reclaimed[number] = true
		}
	}
}
