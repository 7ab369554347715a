package pipeline

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/store"
)

// checkedFrames is a dataset's frames, each exactly as it was when the run first read it. It is safe for
// concurrent use, whether or not its source is.
type checkedFrames struct {
	source frame.Source
	// path and first, the number of the first frame, are the dataset's.
	path  string
	first int

	mutex  sync.Mutex
	states []frameState
	// unreadable holds the error of each frame, by index, that could not be read at the first try.
	unreadable map[int]error
	// mean is that of the frames that this process has read.
	mean meanFrame
	// unsaved has the checksums that are still to be stored.
	unsaved []store.Checksum
	// firstReads counts the frames that had no checksum when they were read, whether or not that succeeded.
	firstReads int
	// fault is set once a frame has changed or has become unreadable. What was computed from the frames is
	// then wrong, even if it could do without that one.
	fault error
	// buffer and encoded are memory that is used again.
	buffer  frame.Frame
	encoded []byte
}

type frameState struct {
	checksum uint32
	// known says that checksum is set, and averaged that the frame is in the mean.
	known, averaged bool
}

func newCheckedFrames(source frame.Source, path string, first int) *checkedFrames {
	return &checkedFrames{source: source, path: path, first: first, states: make([]frameState, source.Len()), unreadable: map[int]error{}}
}

// refiller is a source that can read a frame into the memory of one that it gave before.
type refiller interface {
	Refill(i int, buffer frame.Frame) (frame.Frame, error)
}

func (c *checkedFrames) Len() int {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return len(c.states)
}

// extend takes in the frames of a Growing source, up to a length.
func (c *checkedFrames) extend(length int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.states = append(c.states, make([]frameState, max(length-len(c.states), 0))...)
}

func (c *checkedFrames) Frame(i int) (frame.Frame, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if _, checksItself := c.source.(Growing); checksItself && c.states[i].known && c.states[i].averaged {
		f, err := c.source.Frame(i)
		c.fault = cmp.Or(c.fault, err)
		return f, err
	}
	return c.read(i, c.source.Frame)
}

// use lends a frame, whose encoding is in c.encoded meanwhile.
func (c *checkedFrames) use(i int, visit func(frame.Frame)) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	f, err := c.read(i, c.refill)
	if err == nil {
		visit(f)
	}
	return err
}

// appendEncoded appends a frame as payload.AppendImage does.
func (c *checkedFrames) appendEncoded(data []byte, i int) ([]byte, error) {
	err := c.use(i, func(frame.Frame) { data = append(data, c.encoded...) })
	return data, err
}

// check reads a frame, and returns its checksum.
func (c *checkedFrames) check(i int) (checksum uint32, err error) {
	err = c.use(i, func(frame.Frame) { checksum = c.states[i].checksum })
	return checksum, err
}

// refill reads a frame, into the buffer if the source can.
func (c *checkedFrames) refill(i int) (_ frame.Frame, err error) {
	reusing, ok := c.source.(refiller)
	if !ok {
		return c.source.Frame(i)
	}
	c.buffer, err = reusing.Refill(i, c.buffer)
	return c.buffer, err
}

// read gets a frame and leaves it in c.encoded. The caller holds the mutex.
func (c *checkedFrames) read(i int, get func(int) (frame.Frame, error)) (frame.Frame, error) {
	if err := c.unreadable[i]; err != nil {
		return frame.Frame{}, err
	}
	state := &c.states[i]
	f, err := get(i)
	if source, ok := c.source.(Growing); ok && err != nil {
		_, _, fault := source.Growth()
		c.fault = cmp.Or(c.fault, fault)
	}
	if err == nil {
		err = c.mean.checkSize(f)
	}
	if err == nil {
		c.encoded = payload.AppendImage(c.encoded[:0], f)
	}
	switch {
	case state.known && err == nil && state.checksum != payload.Checksum(c.encoded):
		err = fmt.Errorf("%s: frame %d changed during the run; repeat the command once the file is no longer being written", c.path, c.first+i)
		fallthrough
	case state.known && err != nil:
		c.fault = cmp.Or(c.fault, err)
		return frame.Frame{}, err
	case err != nil:
		c.unreadable[i] = err
		c.firstReads++
		return frame.Frame{}, err
	case !state.known:
		state.checksum, state.known = payload.Checksum(c.encoded), true
		c.unsaved = append(c.unsaved, store.Checksum{Frame: c.first + i, Value: state.checksum})
		c.firstReads++
	}
	if !state.averaged {
		c.mean.add(f)
		state.averaged = true
	}
	return f, nil
}

// err returns the fault. While there is none, a frame that gives an error has never been readable.
func (c *checkedFrames) err() error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.fault
}

// checksum returns that of a frame, if it is known.
func (c *checkedFrames) checksum(i int) (value uint32, known bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.states[i].checksum, c.states[i].known
}

// adopt takes a run's stored checksums, with which all those that are known agree, for the frames' own.
func (c *checkedFrames) adopt(stored []store.Checksum) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, s := range stored {
		state := &c.states[s.Frame-c.first]
		state.checksum, state.known = s.Value, true
	}
	c.unsaved = slices.DeleteFunc(c.unsaved, func(own store.Checksum) bool {
		_, found := slices.BinarySearchFunc(stored, own.Frame, func(s store.Checksum, number int) int { return s.Frame - number })
		return found
	})
}

// pending returns the checksums that are still to be stored, and c.firstReads.
func (c *checkedFrames) pending() (checksums []store.Checksum, firstReads int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return slices.Clip(c.unsaved), c.firstReads
}

// saved notes that the first so many pending checksums are stored.
func (c *checkedFrames) saved(count int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.unsaved = c.unsaved[count:]
}

// average returns the mean of the frames that have been read, and their number.
func (c *checkedFrames) average() (frame.Frame, int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.mean.mean(), c.mean.count
}

// readable is the first frames of a dataset with each one that cannot be read replaced by the next that can, so
// that one damaged frame does not stop a calibration.
type readable struct {
	frames *checkedFrames
	length int
}

func (r readable) Len() int { return r.length }

func (r readable) Frame(i int) (f frame.Frame, err error) {
	for k := range r.length {
		if f, err = r.frames.Frame((i + k) % r.length); err == nil || r.frames.err() != nil {
			break
		}
	}
	return f, err
}
