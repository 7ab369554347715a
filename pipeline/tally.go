package pipeline

import (
	"sync/atomic"

	"github.com/punctum/punctum/store"
)

// tally knows which of a run's units have an outcome.
type tally struct {
	// first is the number of the first unit.
	first int
	// settled has, by index, the units that are done or have failed.
	settled []bool
	// leading is how many units in a row from the first are settled, and ready how many may be queued.
	leading  atomic.Int64
	ready    int
	progress Progress
}

// settle counts a recorded outcome, unless its unit had one already.
func (t *tally) settle(outcome store.Outcome) {
	if !t.needs(outcome.Frame) {
		return
	}
	t.settled[outcome.Frame-t.first] = true
	for next := int(t.leading.Load()); next < len(t.settled) && t.settled[next]; next++ {
		t.leading.Add(1)
	}
	if outcome.Failure == "" {
		t.progress.Done++
	} else {
		t.progress.Failed++
	}
}

// needs reports whether a unit belongs to the run and has no outcome.
func (t *tally) needs(number int) bool {
	i := number - t.first
	return i >= 0 && i < len(t.settled) && !t.settled[i]
}

// remaining counts the units that have no outcome.
func (t *tally) remaining() int { return t.progress.Total - t.progress.Done - t.progress.Failed }

func (t *tally) finished() bool { return t.remaining() == 0 && !t.progress.Growing }

// inFlight is the units that one session has queued and not yet recorded.
type inFlight struct {
	*tally
	// queued has those that are in the queue or with a worker, and reclaimed those that were taken back from a
	// dead worker and not yet queued again.
	queued, reclaimed map[int]bool
	// cursor is the index from which to look for units to queue.
	cursor int
}

// requeue makes the sender come back to a unit.
func (f *inFlight) requeue(number int) {
	delete(f.queued, number)
	f.cursor = min(f.cursor, number-f.first)
}
