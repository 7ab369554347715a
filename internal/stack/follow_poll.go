package stack

// No format says when a frame is whole: writers make a file long before they fill it, and some write out of
// order. So a poll only notes the newest frame that has been begun, and the next poll counts the frames
// before that one. A frame among them that is still blank, has a run of zeros, lacks a chunk or follows a gap in
// the files' numbers is waited for. The newest frame is counted at the end, unless it has a run of zeros.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strconv"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack/format"
)

type followTiming struct {
	// poll is the least pause between polls, and turn how long one may spend on counting frames.
	poll, turn time.Duration
	// confirm is how long a change must last to be more than a file in the middle of being rewritten.
	confirm time.Duration
	// patience is how long a frame is waited for once later ones are there. A Windows client may keep the
	// listing of a shared folder for 10 s.
	patience time.Duration
}

var usualTiming = followTiming{poll: 200 * time.Millisecond, turn: time.Second, confirm: time.Second, patience: 12 * time.Second}

const (
	// openPause is how many times as long as opening the files took passes before the next poll.
	openPause = 4
	// With settledPlanes, an acquisition is taken to have shown all its axes.
	settledPlanes = 64
	// finalPixels is how many are read again at the end, in frames spread through the acquisition.
	finalPixels = 1 << 27
	// leastZeros in a row may be pixels that were never written.
	leastZeros = 8
)

// poller is the goroutine behind a Growing.
type poller struct {
	Following
	growing   *Growing
	in        Input
	selection Selection
	// finished has the scans of the files that the writer has left behind, by path.
	finished map[string]scanned
	watch    *format.Watch
	// identity is that of the input when it was last seen, and moved the warning that it has been renamed.
	identity fs.FileInfo
	moved    []string
	growth
	buffer frame.Frame

	// begun is the number of frames up to the newest that has been begun, and size that of an input that is a file.
	begun int
	size  int64
	// planes counts all, whether or not their place is known.
	planes int
	// overdue is what begun was at least patience ago, and the frames before the newest of those are no longer
	// waited for. nextOverdue is what it was at the time marked.
	overdue, nextOverdue int
	marked               time.Time
	// step is the least by which the numbers of two files in a row have differed, or 0.
	step int
	// checked is the frame that was last read again in its turn.
	checked int
	// active is the last sign of the writer. troubled and differing are zero, or since when the files have been
	// unreadable and the counted frames not the same.
	active, troubled, differing time.Time
	warned                      bool
}

func newPoller(f Following, g *Growing, in Input, s Selection) *poller {
	return &poller{Following: f, growing: g, in: in, selection: s, finished: map[string]scanned{}, watch: &format.Watch{Quiet: g.timing.confirm}}
}

func (p *poller) run(ctx context.Context) {
	p.active = time.Now()
	for stopped := false; !stopped && p.fault == nil; {
		began := time.Now() // frames may have come while the poll lasted
		pause := p.poll(ctx, false)
		p.growing.publish(p.growth)
		idle := p.Idle > 0 && began.Sub(p.active) >= p.Idle && began.Sub(p.watch.Changed()) >= p.Idle
		if caughtUp := pause > 0; caughtUp && (idle || p.complete()) {
			break
		}
		select {
		case <-time.After(pause):
		case <-p.Stop:
			stopped = true
		case <-ctx.Done():
			p.fault = ctx.Err()
		}
	}
	if p.fault == nil { // one poll notes the last frame that has been begun, and the final one counts it
		p.watch.End()
		p.followRename()
		p.poll(ctx, false)
		time.Sleep(p.growing.timing.poll)
		p.poll(ctx, true)
		p.conclude()
	}
	p.ended = true
	p.growing.publish(p.growth)
}

// wanted is the number of frames that the selection has at most.
func (p *poller) wanted() int { return p.selection.Frames.Len(math.MaxInt32) }

// complete reports whether the last of the selected frames has been written.
func (p *poller) complete() bool {
	return len(p.frames) == p.wanted() || len(p.frames)+1 == p.wanted() && p.begun == p.wanted() && time.Since(p.active) > p.growing.timing.patience
}

// poll opens the files anew and counts frames. It returns the pause until the next poll, which is zero while
// frames that are there remain to be counted.
func (p *poller) poll(ctx context.Context, final bool) time.Duration {
	timing, began := p.growing.timing, time.Now()
	if p.trouble != nil && began.Sub(p.troubled) >= timing.confirm {
		p.followRename()
	}
	info, err := os.Stat(p.in.Path)
	if errors.Is(err, fs.ErrNotExist) && p.movie != nil {
		p.noteTrouble(fmt.Errorf("%s: %w", p.in.Path, errGone))
		return timing.poll
	} else if err == nil && os.SameFile(info, info) { // On Windows that call looks the identity up.
		if p.identity = info; !info.IsDir() && info.Size() != p.size {
			p.size, p.active = info.Size(), began
		}
	}
	j := &joiner{in: p.in, position: p.selection.Position, watch: p.watch, finished: p.finished}
	movie, err := p.open(j)
	pause := max(timing.poll, openPause*time.Since(began))
	if err == nil {
		var frames []countedFrame
		var more bool
		if frames, more = p.count(ctx, movie, max(timing.turn, pause), final); more {
			pause = 0
		} else if p.movie == nil {
			pause = timing.poll // the first poll counts nothing
		}
		// What was counted belongs to the same acquisition only if the earlier frames are still there afterwards.
		var differing int
		if differing, err = p.compare(movie, final); differing >= 0 {
			p.noteChange(differing, final)
			return timing.poll
		} else if err == nil {
			p.accept(movie, frames, j.singles)
		}
	}
	p.noteTrouble(err)
	return pause
}

// followRename goes on under the new name of an input that has been renamed within its folder, as many programs
// do when they have finished it.
func (p *poller) followRename() {
	if _, err := os.Stat(p.in.Path); p.movie == nil || !errors.Is(err, fs.ErrNotExist) {
		return
	}
	folder := filepath.Dir(filepath.Clean(p.in.Path))
	entries, _ := os.ReadDir(folder) // it may be away too
	for _, e := range entries {
		path := filepath.Join(folder, e.Name())
		if info, err := os.Stat(path); err == nil && os.SameFile(info, p.identity) {
			p.moved = []string{fmt.Sprintf("%s: it was renamed to %q and followed there; give that name to repeat the command", p.growing.path, e.Name())}
			p.in.Path = path
			clear(p.finished)
			return
		}
	}
}

func (p *poller) open(j *joiner) (*Movie, error) {
	d, err := j.open()
	if err != nil {
		return nil, err
	}
	_ = d.Close() // it can still be read, and then keeps no file open
	if was := p.growing.described.Load(); was != nil && len(p.frames) == 0 && (d.shape != was.shape || d.PixelSize != was.PixelSize) {
		p.fault = p.growing.replaced(0)
	}
	if d.Planes != p.planes {
		p.planes, p.active = d.Planes, time.Now()
	}
	if d.sizes[format.Time] == 0 {
		return nil, fmt.Errorf("%s: its metadata do not yet say where its planes belong", p.in.Path)
	}
	s := p.selection
	s.Frames.Last = 0 // one frame more shows that the last is whole
	movie, err := d.Select(s)
	if errors.As(err, new(*UsageError)) { // it is final only if later planes cannot put it right
		part := &Movie{dataset: d}
		planes, noHalf := part.chooseHalf(s)
		lacksChoice := d.Planes >= settledPlanes && (noHalf != nil || d.missing(planes) != nil)
		if lacksChoice || part.chooseRegion(s.ROI) != nil {
			p.fault = err
		}
	}
	return movie, cmp.Or(p.fault, err)
}

// count returns the frames that are counted with those that have become whole, and whether its time ran out.
func (p *poller) count(ctx context.Context, m *Movie, turn time.Duration, final bool) (frames []countedFrame, more bool) {
	began := time.Now()
	if began.Sub(p.marked) > p.growing.timing.patience {
		p.overdue, p.nextOverdue, p.marked = p.nextOverdue, p.begun, began
	}
	frames = p.frames
	for i := len(frames); i < min(p.begun, m.Len(), p.wanted()) && ctx.Err() == nil; i++ {
		newest := i == p.begun-1
		if newest && !final {
			break
		} else if !final && time.Since(began) > turn {
			return frames, true
		}
		whole := p.written(m, i)
		next := countedFrame{zeros: longestZeros(p.buffer)}
		whole = whole && (i == 0 || !next.hasHole(frames[i-1]))
		if !whole || !p.inSequence(m, i) {
			if awaited := !final && i >= p.overdue-1; awaited || newest && !whole {
				break
			}
			if next.damage = p.read(m, i); next.damage != nil && p.read(m, p.begun-1) != nil {
				break // it is not this frame that is at fault
			}
		}
		next.checksum = checksum(p.buffer)
		frames = append(frames, next)
	}
	return frames, false
}

// accept takes the frames that were counted, and notes the newest that has been begun.
func (p *poller) accept(m *Movie, frames []countedFrame, singles []scanned) {
	// Reading the files anew would find the same. With several channels a file's place may depend on those before.
	if d := m.dataset; len(frames) > 0 && d.sizes[format.Channel] == 1 {
		last := p.file(m, len(frames)-1)
		for _, s := range singles {
			if path := s.acquisition.Files[0]; extensions.Compare(path, last) < 0 {
				p.finished[path] = s
			}
		}
	}
	p.movie, p.frames, p.differing = m, frames, time.Time{}
	if len(frames) == p.wanted() {
		return
	}
	// Frames that are not written may lie among the others, so the search goes from the far end.
	begun, end := min(p.begun, m.Len()), m.Len()
	for ; begun < end; end = begun + (end-begun)/2 {
		if p.written(m, end-1) {
			begun = end + sort.Search(min(end-begun+1, m.Len()-end), func(k int) bool { return !p.written(m, end+k) })
			break
		}
	}
	if begun > p.begun {
		p.active = time.Now()
	}
	p.begun = begun
}

func (p *poller) read(m *Movie, i int) error {
	if i >= m.Len() {
		return format.ErrChanged
	}
	f, err := m.Refill(i, p.buffer)
	if err == nil {
		p.buffer = f
	}
	return err
}

// written reports whether a frame is stored and is not blank. It leaves it in the buffer.
func (p *poller) written(m *Movie, i int) bool {
	stored := *m
	stored.stored = true
	return p.read(&stored, i) == nil && slices.ContainsFunc(p.buffer.Pix, func(v float32) bool {
		return math.Float32bits(v) != math.Float32bits(p.buffer.Pix[0])
	})
}

// hasHole reports whether the frame has a run of zeros much longer than any in the frame before, as pixels leave
// that have their room in a file and are not yet written.
func (f countedFrame) hasHole(before countedFrame) bool { return f.zeros >= 2*before.zeros+leastZeros }

func longestZeros(f frame.Frame) (longest int32) {
	var run int32
	for _, v := range f.Pix {
		if v != 0 {
			run = 0
			continue
		}
		run++
		longest = max(longest, run)
	}
	return longest
}

func (p *poller) file(m *Movie, i int) string {
	return m.dataset.files.files[m.dataset.planes[m.planes[i]].File].path
}

// inSequence is false for a frame whose file skips a number, if the files before were numbered one by one.
func (p *poller) inSequence(m *Movie, i int) bool {
	if i == 0 {
		return true
	}
	earlier, later := stemOf(p.file(m, i-1)), stemOf(p.file(m, i))
	a, b := tokenize(earlier), tokenize(later)
	for k := range min(len(a), len(b)) {
		from, _ := strconv.Atoi(earlier[a[k].start:a[k].end]) // one too long for an int is no frame number
		to, _ := strconv.Atoi(later[b[k].start:b[k].end])
		if step := to - from; step > 0 {
			inSequence := step == 1 || p.step > 1
			if step == 1 || p.step == 0 && i < p.overdue-1 {
				p.step = step
			}
			return inSequence
		}
	}
	return true
}

// compare reads a few of the counted frames again, and at the end many. It returns one that differs, or -1.
func (p *poller) compare(m *Movie, final bool) (differing int, err error) {
	count := len(p.frames)
	if count == 0 {
		return -1, nil
	} else if m.Len() < count {
		return m.Len(), nil
	} else if m.Region != p.movie.Region || m.dataset.shape != p.movie.dataset.shape {
		return 0, nil
	}
	p.checked = (p.checked + 1) % count
	indexes := []int{0, count - 1, p.checked}
	if final {
		indexes = append(indexes, frame.Spread(count, finalPixels/(m.Region.Width*m.Region.Height))...)
	}
	for _, i := range indexes {
		if p.frames[i].damage != nil {
			continue
		} else if err := p.read(m, i); err != nil {
			return -1, err
		} else if checksum(p.buffer) != p.frames[i].checksum {
			return i, nil
		}
	}
	return -1, nil
}

// noteChange gives up once a change has lasted, or starts again if nothing has come of the frames so far.
func (p *poller) noteChange(differing int, final bool) {
	clear(p.finished)
	p.watch.Doubt()
	if p.differing.IsZero() {
		p.differing = time.Now()
	}
	if !final && time.Since(p.differing) < p.growing.timing.confirm {
		return
	}
	p.fault = p.growing.replaced(differing)
	if !final && p.growing.publish(growth{movie: p.movie}) {
		*p = *newPoller(p.Following, p.growing, p.in, p.selection)
		p.active = time.Now()
	}
}

func (p *poller) noteTrouble(err error) {
	if err != nil {
		p.watch.Doubt()
	}
	switch p.trouble = err; {
	case err == nil:
		p.troubled, p.warned = time.Time{}, false
	case p.troubled.IsZero():
		p.troubled = time.Now()
	case !p.warned && p.Warn != nil && time.Since(p.troubled) > p.growing.timing.patience:
		if _, absent := os.Stat(p.in.Path); p.movie != nil || !errors.Is(absent, fs.ErrNotExist) {
			p.Warn(fmt.Sprintf("waiting for frames that can be read: %v", err))
			p.warned = true
		}
	}
}

// conclude says what the end leaves out.
func (p *poller) conclude() {
	switch count := len(p.frames); {
	case p.fault != nil:
	case count == 0 && errors.As(p.trouble, new(*UsageError)):
		p.fault = p.trouble
	case count == 0 && p.trouble != nil:
		p.fault = fmt.Errorf("no whole frame came: %w", p.trouble)
	case count == 0:
		p.fault = fmt.Errorf("%s: no whole frame came; those in it are blank or lack a part. If that is how it was saved, leave out --follow", p.in.Path)
	case p.trouble != nil:
		p.warnings = []string{fmt.Sprintf("%s: it could not be read at the end, so frames after %d may be missing (%v)", p.in.Path, p.growing.frames.Number(count-1), p.trouble)}
	case count < p.wanted():
		p.warnings = p.movie.Warnings
		if left := p.movie.Len() - count; left > 0 {
			p.warnings = append(p.warnings, fmt.Sprintf("%s: it has room for %d frames after frame %d that were not fully written; they are left out",
				p.in.Path, left, p.growing.frames.Number(count-1)))
		}
	}
	p.warnings = append(p.warnings, p.moved...)
}
