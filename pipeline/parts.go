package pipeline

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A body too large for one message goes first in parts, under a subject of its own in the same stream.
// An empty message then takes its place, with a header that gives the parts' name and count.
const (
	partsHeader = "Punctum-Parts"
	// largestPart leaves room, in the default max_payload of 1 MiB, for the base64 in which a part is
	// read back.
	largestPart = 512 << 10
)

var (
	partsReference = regexp.MustCompile(`^([A-Z2-7]{26}) ([0-9]{1,7})$`)
	// errPartsGone means that the message was dealt with before, or that the broker lost some of it.
	errPartsGone = errors.New("its parts are no longer in the broker")
)

// partSize is the largest body that goes in one message.
func (q *queue) partSize() int {
	if limit := int(q.conn.MaxPayload()); limit > 0 {
		return min(largestPart, limit/2)
	}
	return largestPart
}

// pack returns the message that carries body, having stored its parts if it needs any.
func (q *queue) pack(ctx context.Context, subject string, body []byte) (*nats.Msg, error) {
	size := q.partSize()
	if len(body) <= size {
		return &nats.Msg{Subject: subject, Data: body}, nil
	}
	head := &nats.Msg{Subject: subject, Header: nats.Header{}}
	head.Header.Set(partsHeader, fmt.Sprintf("%.26s %d", rand.Text(), (len(body)+size-1)/size))
	partSubject, _ := q.parts(head.Header)
	for part := range slices.Chunk(body, size) {
		if err := q.publish(ctx, &nats.Msg{Subject: partSubject, Data: part}); err != nil {
			q.dropParts(ctx, head.Header)
			return nil, err
		}
	}
	return head, nil
}

// publish returns once the broker has stored the message.
func (q *queue) publish(ctx context.Context, message *nats.Msg) error {
	ctx, cancel := q.request(ctx)
	defer cancel()
	_, err := q.js.PublishMsg(ctx, message, jetstream.WithRetryAttempts(0))
	return err
}

// put stores a body of any size.
func (q *queue) put(ctx context.Context, subject string, body []byte) error {
	message, err := q.pack(ctx, subject, body)
	if err != nil {
		return err
	}
	if err = q.publish(ctx, message); isFull(err) {
		q.dropParts(ctx, message.Header) // after any other error the message may have been stored
	}
	return err
}

// parts returns the subject and count of a message's parts, of which it may have none.
func (q *queue) parts(header nats.Header) (subject string, count int) {
	reference := header.Get(partsHeader)
	if reference == "" {
		return "", 0
	}
	match := partsReference.FindStringSubmatch(reference)
	if match == nil {
		return "", 0
	}
	count, _ = strconv.Atoi(match[2])
	return subjectPrefix + q.name + "." + partLane + "." + match[1], count
}

// unpack returns the body of a message.
func (q *queue) unpack(ctx context.Context, message jetstream.Msg) ([]byte, error) {
	subject, count := q.parts(message.Headers())
	if count == 0 {
		return message.Data(), nil
	}
	var parts [][]byte
	for sequence := uint64(1); len(parts) < count; {
		part, err := q.next(ctx, subject, sequence)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil, errPartsGone
		} else if err != nil {
			return nil, err
		}
		parts, sequence = append(parts, part.Data), part.Sequence+1
	}
	return slices.Concat(parts...), nil
}

// dropParts removes a message's parts. Any that stay go with the queue.
func (q *queue) dropParts(ctx context.Context, header nats.Header) {
	if subject, count := q.parts(header); count > 0 {
		_ = q.purge(ctx, subject)
	}
}

// finish removes a message and its parts. If that fails the message comes again, which does no harm.
func (q *queue) finish(ctx context.Context, message jetstream.Msg) {
	q.dropParts(ctx, message.Headers())
	_ = message.Ack()
}
