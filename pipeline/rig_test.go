package pipeline

import (
	"context"
	"crypto/rand"
	"flag"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/testbed"
	"github.com/punctum/punctum/store"
)

// The tests use real servers and databases, and a task that negates each frame. A frame's first pixel is
// its number, so that a test can hold, count or break the work on it.
type negation struct {
	Rig string `setting:"rig"`
}

var rigs sync.Map

// TestMain lets more tests run at once than there are cores, since they mostly wait for servers.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "8") // the command line is read later, and overrides it
	m.Run()
}

func init() {
	methods["negate"] = method{1, func(r recipe) (solver, error) {
		var settings negation
		if err := r.parse(&settings, new(struct{})); err != nil {
			return nil, err
		}
		found, _ := rigs.Load(settings.Rig)
		return found.(*rig).solve, nil
	}}
}

// rig is one user's database and stack.
type rig struct {
	t      *testing.T
	id     string
	db     *store.DB
	frames frame.Frames
	log    testbed.Log
	// during, if set, is called as the work on a frame starts.
	during func(ctx context.Context, number int, work frame.Work) error

	mutex  sync.Mutex
	starts map[int]int
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newRig(t *testing.T, frames, side int) *rig {
	r := &rig{t: t, id: rand.Text(), starts: map[int]int{}}
	r.db = must(store.Open(t.Context(), filepath.Join(t.TempDir(), "punctum.db")))
	state := uint32(1)
	for number := 1; number <= frames; number++ {
		f := frame.New(side, side)
		for i := range f.Pix {
			state = state*1664525 + 1013904223
			f.Pix[i] = float32(state) / (1 << 20) // fractions, which neither pack nor compress
		}
		f.Pix[0] = float32(number)
		r.frames = append(r.frames, f)
	}
	rigs.Store(r.id, r)
	t.Cleanup(func() {
		r.check(r.db.Close())
		if t.Failed() {
			t.Log(r.log.String())
		}
	})
	return r
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func negated(f frame.Frame) frame.Frame {
	out := frame.New(f.Width, f.Height)
	for i, x := range f.Pix {
		out.Pix[i] = -x
	}
	return out
}

func (r *rig) solve(ctx context.Context, f frame.Frame, work frame.Work) (solution, error) {
	number := int(f.Pix[0])
	r.mutex.Lock()
	r.starts[number]++
	r.mutex.Unlock()
	if r.during != nil {
		if err := r.during(ctx, number, work); err != nil {
			return solution{}, err
		}
	}
	return solution{image: negated(f), objective: float64(number), model: f}, nil
}

// started is how often work on a frame has begun.
func (r *rig) started(number int) int {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.starts[number]
}

func (r *rig) task() Task {
	return Task{name: "negate", settings: &negation{r.id}, calibrate: func(context.Context, frame.Source) (calibration, error) {
		return calibration{value: struct{}{}}, nil
	}}
}

func (r *rig) logger() *slog.Logger { return slog.New(slog.NewTextHandler(&r.log, nil)) }

// connect reaches the server at url, or starts an embedded one if that is empty. The broker's timer is
// set beyond the tests' patience, so none can pass by waiting it out.
func (r *rig) connect(url string) *Broker {
	r.t.Helper()
	var b *Broker
	var err error
	if url == "" {
		b, err = Embed(Listener{}, Access{}, r.logger())
	} else {
		b, err = Connect(r.t.Context(), Access{URL: url}, r.logger())
	}
	r.check(err)
	b.ackWait = time.Hour
	r.t.Cleanup(b.Close)
	return b
}

// background runs work until it returns or is stopped. Both functions wait for its error.
func background(t *testing.T, work func(context.Context) error) (wait, stop func() error) {
	ctx, cancel := context.WithTimeout(context.Background(), testbed.Patience)
	ended := make(chan error, 1)
	go func() { ended <- work(ctx) }()
	wait = sync.OnceValue(func() error { return <-ended })
	stop = func() error {
		cancel()
		return wait()
	}
	t.Cleanup(func() { _ = stop() })
	return wait, stop
}

func (r *rig) work(b *Broker, w Worker) (stop func() error) {
	_, stop = background(r.t, func(ctx context.Context) error { return w.Run(ctx, b) })
	return stop
}

// ingest starts one command's Ingest.
func (r *rig) ingest(b *Broker, drive func(*Ingest, context.Context, *Broker) error, observe func(Progress)) (wait, stop func() error) {
	return background(r.t, func(ctx context.Context) error {
		in, err := Prepare(ctx, r.db, Dataset{Name: "stack", Path: "stack.tif", Frames: r.frames}, r.task(), observe)
		if err != nil {
			return err
		}
		defer in.Close()
		return drive(in, ctx, b)
	})
}

func (r *rig) complete(b *Broker) {
	r.t.Helper()
	wait, _ := r.ingest(b, (*Ingest).Complete, nil)
	r.check(wait())
}

func (r *rig) detach(b *Broker) error {
	wait, _ := r.ingest(b, (*Ingest).Detach, nil)
	return wait()
}

// outcomes returns the frames of run 1 that are done, having checked each, and the reasons of those that failed.
func (r *rig) outcomes() (done []int, failed map[int]string) {
	r.t.Helper()
	view := must(r.db.View(r.t.Context(), 1))
	defer view.Close()
	for result, err := range view.Results(r.t.Context()) {
		r.check(err)
		if !slices.Equal(result.Image.Pix, negated(r.frames[result.Frame-1]).Pix) {
			r.t.Fatalf("frame %d has the wrong result", result.Frame)
		}
		done = append(done, result.Frame)
	}
	failed = map[int]string{}
	for outcome, err := range view.Failures(r.t.Context()) {
		r.check(err)
		failed[outcome.Frame] = outcome.Failure
	}
	return done, failed
}

func (r *rig) wantAllDone() {
	r.t.Helper()
	if done, failed := r.outcomes(); len(done) != len(r.frames) {
		r.t.Fatalf("%d of %d frames are done; failed: %v", len(done), len(r.frames), failed)
	}
}

func (r *rig) wantEachStartedOnce() {
	r.t.Helper()
	for number := 1; number <= len(r.frames); number++ {
		if n := r.started(number); n != 1 {
			r.t.Fatalf("frame %d was started %d times", number, n)
		}
	}
}

func (r *rig) wantNoQueue(b *Broker) {
	r.t.Helper()
	testbed.Eventually(r.t, "the broker is empty", func() bool {
		names, err := b.listQueues(r.t.Context())
		return err == nil && len(names) == 0
	})
}

// queue opens the queue of run 1.
func (r *rig) queue(b *Broker) *queue {
	view := must(r.db.View(r.t.Context(), 1))
	defer view.Close()
	return must(b.openQueue(r.t.Context(), queueName(r.db.ID(), view.Run.Key)))
}

// gate holds up the work on chosen frames until it is opened.
type gate struct{ reached, opened chan struct{} }

func (r *rig) holdFrames(chosen func(number int) bool) gate {
	g := gate{make(chan struct{}, 1), make(chan struct{})}
	r.during = func(ctx context.Context, number int, _ frame.Work) error {
		if !chosen(number) {
			return nil
		}
		signal(g.reached)
		select {
		case <-g.opened:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return g
}

func await(t *testing.T, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(testbed.Patience):
		t.Fatal("waited in vain")
	}
}

func eachRelease(t *testing.T, test func(*testing.T, testbed.Release)) {
	t.Parallel()
	for name, release := range map[string]testbed.Release{"current": testbed.Current, "installed": testbed.Installed} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, release)
		})
	}
}

// eachServer runs a test against a lone server of each release.
func eachServer(t *testing.T, test func(t *testing.T, url string)) {
	eachRelease(t, func(t *testing.T, release testbed.Release) { test(t, testbed.NewServer(t, release, "").Start(t).URL) })
}
