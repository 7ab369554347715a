package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// mostAttempts is how often a frame may be started by a worker that then dies.
const mostAttempts = 5

// attempt computes a frame that has been handed out before, and so may be one that kills its worker.
//
// The broker's count of deliveries cannot tell, since it rises as well for every frame that merely
// waited or ran beside the guilty one. So a worker notes in the queue that it is starting such a frame,
// and withdraws the note if it lives. A frame with a note never runs beside another with one.
func (w *worker) attempt(d *delivery, compute func() (resultMessage, error)) (resultMessage, error) {
	ctx, q := d.feed.ctx, d.feed.queue
	subject := q.subject(attemptLane, d.frame)
	noted, err := q.attempts(ctx, subject)
	if err != nil {
		return resultMessage{}, err
	}
	// The first attempt of all left no note.
	if noted+1 >= mostAttempts {
		_ = q.purge(ctx, subject) // so that --retry-failed starts afresh
		return failure(d.frame, fmt.Errorf("its worker died all %d times that it was tried; it may need more memory than the workers have", mostAttempts)), nil
	}
	if noted > 0 {
		if err := acquire(ctx, w.suspects); err != nil {
			return resultMessage{}, err
		}
		defer func() { <-w.suspects }()
	}
	if err := q.noteAttempts(ctx, subject, noted+1); err != nil && !isFull(err) {
		return resultMessage{}, err
	}
	answer, err := compute()
	// The note is withdrawn even when the worker is being stopped, which is no fault of the frame.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*retryPause)
	defer cancel()
	_ = q.purge(ctx, subject)
	return answer, err
}

func (q *queue) attempts(ctx context.Context, subject string) (int, error) {
	ctx, cancel := q.request(ctx)
	defer cancel()
	note, err := q.stream.GetLastMsgForSubject(ctx, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	count, _ := strconv.Atoi(string(note.Data)) // a note that is not a number counts as none
	return count, nil
}

func (q *queue) noteAttempts(ctx context.Context, subject string, count int) error {
	return q.publish(ctx, &nats.Msg{Subject: subject, Data: []byte(strconv.Itoa(count))})
}
