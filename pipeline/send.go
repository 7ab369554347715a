package pipeline

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/store"
)

const (
	// sendBytes is how much is sent before waiting for the broker to confirm it.
	sendBytes = 1 << 20
	// readBytes is how much is read before it is sent. The checksums of those frames share a transaction.
	readBytes = 8 << 20
	// sampleFrames is how many units are kept with the details of their fit.
	sampleFrames = 3
	// fillTurn is how long units may be sent before results are looked for.
	fillTurn = time.Second
)

// sender reads the units that have no result, and puts them in one session's queue.
type sender struct {
	*inFlight
	in       *Ingest
	recorder *recorder
	window   *window
	uploader *assetUploader
	stall    *stallWatch
	// fail records a failure that no worker will.
	fail func(context.Context, store.Outcome) error
	// pixels is the last unit that was read, encoded.
	pixels []byte
	// spent has the messages last sent, whose memory the next ones take.
	spent [windowUnits][]byte
}

// readyUnit is a unit that has been read: its message, or the reason that it has none.
type readyUnit struct {
	number     int
	message    []byte
	unreadable error
}

// fill queues units in order, until the window is full, none is left or the time is up.
func (s *sender) fill(ctx context.Context, window int) (err error) {
	for until := time.Now().Add(fillTurn); err == nil && len(s.queued) < window && s.cursor < s.ready && time.Now().Before(until); {
		var ready []readyUnit
		ready, err = s.readUnits(ctx, window-len(s.queued), until)
		var sendErr error
		if !errors.As(err, new(fatalError)) {
			if log := s.in.checksums; log != nil {
				sendErr = s.recorder.write(func() error { return log.save(ctx, s.cursor == len(s.settled)) })
			}
			if sendErr == nil {
				sendErr = s.sendUnits(ctx, ready)
			}
		}
		for _, f := range ready {
			if s.needs(f.number) && !s.queued[f.number] {
				s.requeue(f.number)
			}
		}
		err = errors.Join(err, sendErr)
	}
	return err
}

// readUnits reads the next units to queue, up to count, and sees to it that the broker has their assets.
func (s *sender) readUnits(ctx context.Context, count int, until time.Time) (ready []readyUnit, _ error) {
	count = min(count, windowUnits, max(readBytes/s.in.scan.unitBytes, 1))
	for ; s.cursor < s.ready; s.cursor++ {
		f := readyUnit{number: s.first + s.cursor}
		if s.settled[s.cursor] || s.queued[f.number] || !s.in.leads(s.cursor) {
			continue
		}
		if len(ready) == count || len(ready) > 0 && time.Now().After(until) {
			break
		}
		s.pixels, f.unreadable = s.in.appendUnit(s.pixels[:0], s.cursor)
		if err := s.in.frames.err(); err != nil {
			return ready, fatalError{err}
		}
		if f.unreadable == nil {
			m, err := s.message(ctx, f.number)
			if err != nil {
				return ready, err
			}
			f.message = m.encodeIn(s.spent[len(ready)])
			s.spent[len(ready)] = f.message
		}
		ready = append(ready, f)
	}
	return ready, nil
}

// message returns that of the unit at the cursor, which is in s.pixels.
func (s *sender) message(ctx context.Context, number int) (m frameMessage, err error) {
	m.frameHead = frameHead{Number: int64(number), Sample: s.in.isSample(s.cursor), Reclaimed: s.window.nextIsSuspect() || s.reclaimed[number]}
	m.pixels = s.pixels
	s.stall.explain("")
	if m.shared, err = s.uploader.uploadShared(ctx, s.recorder.queue); err == nil {
		m.span, err = s.uploader.uploadSpans(ctx, s.recorder.queue, s.cursor)
	}
	return m, err
}

// sendUnits queues the units that have a message, and records the others as failed.
func (s *sender) sendUnits(ctx context.Context, ready []readyUnit) (err error) {
	var sent []*queue.Receipt
	s.stall.explain(slowUpload)
	for i, bytes := 0, 0; i < len(ready) && err == nil; i++ {
		f := ready[i]
		if f.unreadable != nil {
			err = s.fail(ctx, store.Outcome{Frame: f.number, Failure: "it cannot be read: " + f.unreadable.Error(), Worker: "ingest"})
			continue
		}
		var receipt *queue.Receipt
		if receipt, err = s.recorder.queue.Send(ctx, queue.Frames, f.number, f.message); err != nil {
			break
		}
		sent, s.queued[f.number] = append(sent, receipt), true
		delete(s.reclaimed, f.number)
		if bytes += len(f.message); bytes >= sendBytes {
			err, sent, bytes = s.confirm(sent), sent[:0], 0
		}
	}
	return cmp.Or(err, s.confirm(sent))
}

// confirm waits until the broker has stored what was sent, and requeues any frame that it has not.
func (s *sender) confirm(sent []*queue.Receipt) (lastErr error) {
	for _, receipt := range sent {
		if err := receipt.Wait(); err != nil {
			s.requeue(receipt.Frame)
			lastErr = err
		}
	}
	return lastErr
}
