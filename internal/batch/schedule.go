package batch

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/punctum/punctum/pipeline"
)

const (
	// mostActive bounds the runs that a batch has going at once.
	mostActive = 64
	// framesPerJob is how many unfinished frames for each job of the workers hold back the next input.
	framesPerJob = 2
)

// Status is where one input stands.
type Status struct {
	// Index is the input's place in the batch, from 0, and Inputs the number of them.
	Index, Inputs int
	Name          string
	// Stage names what is being done while no frames are counted, such as "calibrating". Else it is empty.
	Stage    string
	Progress pipeline.Progress
	// Blocks says that Progress counts the blocks of volumes.
	Blocks bool
	// Run is the run's id, Started the time at which it was known, and FinishedAtStart the frames that
	// had a result then. All are zero before that.
	Run             int64
	Started         time.Time
	FinishedAtStart int
}

// Unit is what Progress counts, in the plural.
func (s Status) Unit() string {
	if s.Blocks {
		return "blocks"
	}
	return "frames"
}

// Finished counts the frames that are done or failed.
func (s Status) Finished() int { return s.Progress.Done + s.Progress.Failed }

// schedule follows the inputs that are being worked on, and knows when the workers need another.
// Its zero value is ready for use.
type schedule struct {
	mutex  sync.Mutex
	active []*tracker
	// jobs is the number of jobs that workers were last known to have.
	jobs int
	// room, if not nil, is closed once there is room for another input.
	room chan struct{}
}

// tracker updates one input's status, which the schedule's mutex guards.
type tracker struct {
	schedule *schedule
	// entry is its run's place in the ledger.
	entry int
	Status
}

func (s *schedule) update(change func()) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	change()
	if s.room != nil && s.hasRoom() {
		close(s.room)
		s.room = nil
	}
}

func (s *schedule) hasRoom() bool {
	left := 0
	for _, t := range s.active {
		left += t.Progress.Total - t.Finished()
	}
	return left <= framesPerJob*s.jobs && len(s.active) < mostActive
}

// waitForRoom returns once the active inputs have too few frames left to keep the workers busy.
func (s *schedule) waitForRoom(ctx context.Context) error {
	room := make(chan struct{})
	s.update(func() { s.room = room })
	select {
	case <-room:
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (s *schedule) add(status Status) *tracker {
	status.Stage = "opening"
	t := &tracker{schedule: s, Status: status}
	s.update(func() { s.active = append(s.active, t) })
	return t
}

func (s *schedule) remove(t *tracker) {
	s.update(func() { s.active = slices.DeleteFunc(s.active, func(other *tracker) bool { return other == t }) })
}

func (s *schedule) count() int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return len(s.active)
}

func (s *schedule) oldest() (Status, bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(s.active) == 0 {
		return Status{}, false
	}
	return s.active[0].Status, true
}

func (t *tracker) observe(p pipeline.Progress) {
	t.schedule.update(func() {
		t.Progress, t.Stage = p, ""
		if p.Reading && p.Done == p.Total {
			t.Stage = "calibrating"
		} else if p.Wanted > 0 {
			t.Stage = fmt.Sprintf("%d frames have come; waiting for %d to start from", p.Total, p.Wanted)
		}
		if p.Jobs > 0 {
			t.schedule.jobs = p.Jobs
		}
	})
}

func (t *tracker) progress() (p pipeline.Progress) {
	t.schedule.update(func() { p = t.Progress })
	return p
}

func (t *tracker) announce(stage string) { t.schedule.update(func() { t.Stage = stage }) }

// begin notes which run the input is, and returns its status.
func (t *tracker) begin(run int64, p pipeline.Progress) (status Status) {
	t.schedule.update(func() {
		t.Run, t.Progress, t.Stage = run, p, ""
		t.Started, t.FinishedAtStart = time.Now(), t.Finished()
		status = t.Status
	})
	return status
}
