package stack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/punctum/punctum/frame"
)

// Following says how an acquisition that is being written is followed.
type Following struct {
	// Idle is how long a time without a new frame ends it. With zero only Stop does.
	Idle time.Duration
	// Stop, once closed, ends it with the frames that there are.
	Stop <-chan struct{}
	// Warn is told when the files have stayed unreadable for a while. It may be nil.
	Warn func(string)
}

// Growing is the selected frames of an acquisition that is still being written, as a frame.Source whose length
// rises. It has only whole frames, each as it was when it was first counted. It polls the files, and holds
// one open only while it reads. It is safe for concurrent use.
type Growing struct {
	path string
	// frames gives each its number in the whole movie.
	frames Range
	timing followTiming
	cancel context.CancelFunc
	done   chan struct{}

	mutex sync.Mutex
	state growth
	// changed is closed and replaced whenever the state is.
	changed chan struct{}
	// used says that a frame has been asked for, after which none may change.
	used bool
	// described is the dataset that Await returned.
	described atomic.Pointer[Dataset]
}

// growth is what a poll has found.
type growth struct {
	// movie is the newest that had the frames. It is nil until there is one.
	movie  *Movie
	frames []countedFrame
	// trouble is why the files could not be read at this poll, and fault why they cannot be followed any further.
	trouble, fault error
	// ended says that no more frames will come. The warnings are then known.
	ended    bool
	warnings []string
}

// countedFrame is what a frame was when it was counted.
type countedFrame struct {
	checksum uint32
	// zeros is the length of its longest run of pixels that are 0.
	zeros int32
	// damage is why it never could be read, or nil.
	damage error
}

// Follow starts to follow an input, which need not exist yet. The caller must close the result.
func Follow(in Input, s Selection, f Following) *Growing { return follow(in, s, f, usualTiming) }

func follow(in Input, s Selection, f Following, timing followTiming) *Growing {
	ctx, cancel := context.WithCancel(context.Background())
	g := &Growing{
		path: in.Path, frames: s.Frames, timing: timing, cancel: cancel, done: make(chan struct{}), changed: make(chan struct{}),
	}
	go func() {
		defer close(g.done)
		newPoller(f, g, in, s).run(ctx)
	}()
	return g
}

// Close stops the polling.
func (g *Growing) Close() error {
	g.cancel()
	<-g.done
	return nil
}

func (g *Growing) current() (growth, <-chan struct{}) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.state, g.changed
}

// publish replaces the state. It refuses to take frames back once any has been asked for.
func (g *Growing) publish(state growth) bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.used && len(state.frames) < len(g.state.frames) {
		return false
	}
	close(g.changed)
	g.state, g.changed = state, make(chan struct{})
	return true
}

// Await waits for the first whole frame, and returns the dataset as it then is, to describe the frames.
func (g *Growing) Await(ctx context.Context) (*Dataset, error) {
	for {
		state, changed := g.current()
		switch {
		case state.fault != nil:
			return nil, state.fault
		case len(state.frames) > 0:
			g.described.Store(state.movie.dataset)
			return state.movie.dataset, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Len is the number of whole frames so far.
func (g *Growing) Len() int {
	state, _ := g.current()
	return len(state.frames)
}

// Growth returns Len and whether more frames may come, or why the input cannot be followed any further.
func (g *Growing) Growth() (length int, growing bool, err error) {
	state, _ := g.current()
	return len(state.frames), !state.ended, state.fault
}

// Warnings returns those about the files, once no more frames will come.
func (g *Growing) Warnings() []string {
	state, _ := g.current()
	return state.warnings
}

// Frame reads frame i, counting from 0.
func (g *Growing) Frame(i int) (frame.Frame, error) { return g.Refill(i, frame.Frame{}) }

// Refill is as that of a Movie. It waits for a file that is being rewritten, and for a share that is away.
// Unless the frame was damaged from the start, an error is one that Growth returns too.
func (g *Growing) Refill(i int, spent frame.Frame) (frame.Frame, error) {
	g.mutex.Lock()
	g.used = true
	g.mutex.Unlock()
	for since := time.Now(); ; time.Sleep(g.timing.poll) {
		state, _ := g.current()
		if state.fault != nil {
			return frame.Frame{}, state.fault
		} else if i >= len(state.frames) {
			return frame.Frame{}, g.fail(g.replaced(i))
		} else if damage := state.frames[i].damage; damage != nil {
			return frame.Frame{}, damage
		}
		f, err := state.movie.Refill(i, spent)
		switch {
		case err == nil && checksum(f) == state.frames[i].checksum:
			return f, nil
		case state.trouble != nil && !state.ended:
			since = time.Now()
		case state.ended && errors.Is(state.trouble, errGone):
			return frame.Frame{}, g.fail(fmt.Errorf("%s: %w; to go on with this run, repeat the command with its new name or place", g.path, errGone))
		case state.ended && time.Since(since) > g.timing.confirm || time.Since(since) > g.timing.patience:
			return frame.Frame{}, g.fail(cmp.Or(err, g.replaced(i)))
		}
	}
}

// fail ends the following with a fault.
func (g *Growing) fail(err error) error {
	_ = g.Close() // the poller must not publish again
	state, _ := g.current()
	if state.fault == nil || errors.Is(state.fault, context.Canceled) {
		state.fault, state.ended = err, true
		g.publish(state)
	}
	return state.fault
}

func (g *Growing) replaced(i int) error {
	return fmt.Errorf("%s: it was replaced or changed during the run: frame %d is no longer what it was; "+
		"repeating the command follows what is there now as a new run", g.path, g.frames.Number(i))
}

var errGone = errors.New("it has been moved, renamed or deleted")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(f frame.Frame) uint32 {
	return crc32.Checksum(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(f.Pix))), 4*len(f.Pix)), castagnoli)
}
