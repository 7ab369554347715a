package pipeline

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/queue"
)

const (
	// A window is this many units or this large, whichever is less, but never too few to keep every job of the pool busy.
	windowUnits = 128
	windowBytes = 16 << 20
	// unitOverhead is about what a unit's message and subject add to its pixels, in bytes.
	unitOverhead = 256
)

// window decides how many units may be queued and not yet recorded, and gets room for them in the broker.
type window struct {
	in       *Ingest
	workers  *queue.WorkerRegistry
	uploader *assetUploader
	// limit is the most units that the broker has room for, together with their results.
	limit int
	// reserved is the number of units for which the broker has set room aside, if it limits the queue.
	reserved int
	// lastInterrupted is the last unit in which a command with an embedded broker is known to have died, or 0. Up to
	// it, units go one at a time. Each then has all the memory, and one that is interrupted is the next command's first,
	// so kills from outside do not add up against a unit as they would while it waits behind others.
	lastInterrupted int
	// suspects counts the units queued when a run is resumed with an embedded broker, and is negative
	// otherwise. If the last command died, its queue died too, and any in the first window may be the cause.
	suspects int
}

func (w *window) size() int {
	if w.in.needs(w.lastInterrupted) {
		return 1
	}
	bytes := w.in.scan.unitBytes + unitOverhead
	perJob := min(max(sendBytes/bytes, 2), 3*framesAhead)
	return min(max(min(windowUnits, windowBytes/bytes), perJob*w.workers.Jobs(), 2), w.limit)
}

// nextIsSuspect counts a unit that is being queued, and reports whether it may have killed the last command.
func (w *window) nextIsSuspect() bool {
	suspect := w.suspects >= 0 && w.suspects < w.size()
	if w.suspects >= 0 && !w.in.needs(w.lastInterrupted) {
		w.suspects++
	}
	return suspect
}

// reserve has the broker set aside room for that many units or their results, with their assets, and returns the
// least that would do. Where the greatest results do not fit it settles for the usual ones.
func (w *window) reserve(ctx context.Context, q *queue.Queue, units int) (needed int64, err error) {
	frames := units
	if length := w.in.run.Units.Runs.Length; length > 0 {
		frames = max(units, min(units*length, len(w.in.settled)))
	}
	assets, err := w.uploader.size(ctx, frames)
	if err != nil {
		return 0, err
	}
	for _, perPixel := range slices.Compact([]int{w.in.task.results.most, w.in.task.results.usual}) {
		// A sample's result also holds the unit and its model, and the broker's own records add a sixteenth.
		each := max(w.in.scan.unitBytes, perPixel*w.in.run.Units.Shape().Len()) + 2*unitOverhead
		needed = assets + int64(units+2*min(units, sampleFrames))*int64(each)
		needed += needed / 16
		if err = q.Reserve(ctx, needed); !queue.IsFull(err) {
			break
		}
	}
	return needed, err
}

// fit gives a queue that has a limit the room for the window, or else shrinks the window.
func (w *window) fit(ctx context.Context, q *queue.Queue) error {
	for q.Reserved() > 0 && w.size() > w.reserved {
		size := w.size()
		units := size
		if !w.in.progress.Growing {
			units = min(size, w.in.remaining())
		}
		needed, err := w.reserve(ctx, q, units)
		switch {
		case err == nil:
			w.reserved = size
		case !queue.IsFull(err):
			return err
		case size == 1:
			w.limit = math.MaxInt // for a later session, which may find more room
			return fmt.Errorf("it needs at least %s: %w", formatBytes(needed), err)
		default:
			w.limit = size / 2
		}
	}
	return nil
}

// removeIfEmpty deletes a queue that holds no frame or result, which would only take another's room.
func removeIfEmpty(ctx context.Context, broker *queue.Broker, name string) {
	if q, err := broker.Open(ctx, name); err == nil {
		if held, err := q.Inventory(ctx); err == nil && len(held.Frames)+len(held.Results) == 0 {
			_ = broker.Delete(ctx, name) // a later command uses or deletes it
		}
	}
}

func noRoom(broker *queue.Broker, cause error, remedy string) error {
	return fatalError{fmt.Errorf("the NATS server at %s has no room for this run (%w); %s, or collect or delete other queues", broker.URL(), cause, remedy)}
}

// formatBytes rounds up, in the units of a server's configuration.
func formatBytes(bytes int64) string {
	return fmt.Sprintf("%.0f MB", math.Ceil(float64(bytes)/(1<<20)))
}
