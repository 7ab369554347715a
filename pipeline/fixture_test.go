package pipeline

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/internal/testbed"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/store"
)

// The tests use real servers and databases, and a task that negates each frame. A frame's first pixel is
// its number, so that a test can hold, count or break the work on it.
type negation struct {
	Fixture string `setting:"fixture"`
	// Offset, if given, has one pixel, which is added to the result. So is that of each image of a span.
	Offset frame.Frame
}

var fixtures sync.Map

// TestMain lets more tests run at once than there are cores, since they mostly wait for servers.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "16") // the command line is read later, and overrides it
	claimTimeout = 10 * time.Millisecond
	m.Run()
}

func fixedVersion(version int) func([]byte) int { return func([]byte) int { return version } }

func init() {
	methods["negate"] = method{version: fixedVersion(1), open: func(p parameters) (solver, error) {
		var settings negation
		if err := p.parse(&settings, new(struct{})); err != nil {
			return nil, err
		}
		found, _ := fixtures.Load(settings.Fixture)
		if found.(*fixture).unknownSettings.Load() {
			return nil, errors.New("settings from another version")
		}
		return func(ctx context.Context, in unitInput, work frame.Work) (solution, error) {
			return found.(*fixture).solve(ctx, in, settings.Offset, work)
		}, nil
	}}
}

// fixture is one user's database and stack.
type fixture struct {
	t      *testing.T
	id     string
	db     *store.DB
	frames frame.Frames
	log    testbed.Log
	// during, if set, is called as the work on a frame starts.
	during func(ctx context.Context, number int, work frame.Work) error
	// offset goes in the settings. If spanLength is not 0, span n of that many frames has the image spanValue(n).
	offset     frame.Frame
	spanLength int
	spanValue  func(span int) float32
	// While unknownSettings is set, no solver can be built.
	unknownSettings atomic.Bool

	mutex  sync.Mutex
	starts map[int]int
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newFixture(t *testing.T, frames, side int) *fixture {
	fx := &fixture{t: t, id: rand.Text(), starts: map[int]int{}}
	fx.db = must(store.Open(t.Context(), filepath.Join(t.TempDir(), "punctum.db")))
	state := uint32(1)
	for number := 1; number <= frames; number++ {
		f := frame.New(side, side)
		for i := range f.Pix {
			state = state*1664525 + 1013904223
			f.Pix[i] = float32(state) / (1 << 20) // fractions, which neither pack nor compress
		}
		f.Pix[0] = float32(number)
		fx.frames = append(fx.frames, f)
	}
	fixtures.Store(fx.id, fx)
	t.Cleanup(func() {
		fx.check(fx.db.Close())
		if t.Failed() {
			t.Log(fx.log.String())
		}
	})
	return fx
}

func (fx *fixture) check(err error) {
	fx.t.Helper()
	if err != nil {
		fx.t.Fatal(err)
	}
}

func pixel(x float32) frame.Frame { return frame.Frame{Width: 1, Height: 1, Pix: []float32{x}} }

func negated(f frame.Frame, offsets ...frame.Frame) frame.Frame {
	out := frame.New(f.Width, f.Height)
	for i, x := range f.Pix {
		out.Pix[i] = -x
	}
	for _, offset := range offsets {
		if len(offset.Pix) > 0 {
			out.Pix[0] += offset.Pix[0]
		}
	}
	return out
}

func (fx *fixture) solve(ctx context.Context, in unitInput, offset frame.Frame, work frame.Work) (solution, error) {
	number := int(in.pixels.Pix[0])
	fx.mutex.Lock()
	fx.starts[number]++
	fx.mutex.Unlock()
	if fx.during != nil {
		if err := fx.during(ctx, number, work); err != nil {
			return solution{}, err
		}
	}
	offsets := []frame.Frame{offset}
	for _, span := range in.spans {
		offsets = append(offsets, span.image)
	}
	return solution{pixels: unit.Unpack(negated(in.pixels.Plane(0), offsets...), in.pixels.Shape), objective: float64(number), stalled: number%2 == 0, model: in.pixels, residuals: []byte{byte(number)}}, nil
}

// started is how often work on a frame has begun.
func (fx *fixture) started(number int) int {
	fx.mutex.Lock()
	defer fx.mutex.Unlock()
	return fx.starts[number]
}

func noCalibration(context.Context, frame.Source) (calibration, error) {
	return calibration{value: struct{}{}}, nil
}

func (fx *fixture) task() Task {
	task := newTask("negate", negation{fx.id, fx.offset}, 0, noCalibration)
	if fx.spanLength > 0 {
		series := assetSeries{
			role: "offset", spansOf: func(index int) []int { return []int{index / fx.spanLength} },
			compute: func(_ context.Context, span int) ([]byte, error) {
				return payload.FromImage(pixel(fx.spanValue(span))), nil
			},
		}
		task.series = func(store.Run, *checkedFrames) (assetSeries, error) { return series, nil }
	}
	return task
}

func (fx *fixture) logger() *slog.Logger { return slog.New(slog.NewTextHandler(&fx.log, nil)) }

// connect reaches the server at url, or starts an embedded one if that is empty. The ack timeout is
// longer than any test, so none can pass by waiting it out.
func (fx *fixture) connect(url string) *Broker {
	fx.t.Helper()
	var b *Broker
	var err error
	if url == "" {
		b, err = Embed(Listener{}, Access{}, fx.logger())
	} else {
		b, err = Connect(fx.t.Context(), Access{URL: url}, fx.logger())
	}
	fx.check(err)
	b.client.Timeouts.Ack = time.Hour
	fx.t.Cleanup(b.Close)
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

func (fx *fixture) work(b *Broker, w Worker) (stop func() error) {
	_, stop = background(fx.t, func(ctx context.Context) error { return w.Run(ctx, b) })
	return stop
}

// ingest starts one command's Ingest.
func (fx *fixture) ingest(b *Broker, finish func(*Ingest, context.Context, *Broker) error, observe func(Progress)) (wait, stop func() error) {
	return background(fx.t, func(ctx context.Context) error {
		in, err := Prepare(ctx, fx.db, Dataset{Name: "stack", Path: "stack.tif", Frames: fx.frames}, fx.task(), observe)
		if err != nil {
			return err
		}
		defer in.Close()
		return finish(in, ctx, b)
	})
}

func (fx *fixture) complete(b *Broker) {
	fx.t.Helper()
	wait, _ := fx.ingest(b, (*Ingest).Complete, nil)
	fx.check(wait())
}

func (fx *fixture) detach(b *Broker) error {
	wait, _ := fx.ingest(b, (*Ingest).Detach, nil)
	return wait()
}

// outcomes returns the frames of run 1 that are done, having checked each, and the reasons of those that failed.
func (fx *fixture) outcomes() (done []int, failed map[int]string) {
	fx.t.Helper()
	view := must(fx.db.View(fx.t.Context(), 1))
	defer view.Close()
	for result, err := range view.Results(fx.t.Context()) {
		fx.check(err)
		offsets := []frame.Frame{fx.offset}
		if fx.spanLength > 0 {
			offsets = append(offsets, pixel(fx.spanValue((result.Frame-1)/fx.spanLength)))
		}
		if !slices.Equal(result.Image.Pix, negated(fx.frames[result.Frame-1], offsets...).Pix) || result.Stalled != (result.Frame%2 == 0) {
			fx.t.Fatalf("frame %d has the wrong result", result.Frame)
		}
		done = append(done, result.Frame)
	}
	summed := 0
	for r, err := range view.Residuals(fx.t.Context()) {
		if fx.check(err); r.Frame != done[summed] || r.Sums[0] != byte(r.Frame) {
			fx.t.Fatalf("frame %d has the residuals %v", done[summed], r)
		}
		summed++
	}
	if summed != len(done) {
		fx.t.Fatalf("%d of %d results have residuals", summed, len(done))
	}
	failed = map[int]string{}
	for outcome, err := range view.Failures(fx.t.Context()) {
		fx.check(err)
		failed[outcome.Frame] = outcome.Failure
	}
	return done, failed
}

// notices returns those of run 1, a line each.
func (fx *fixture) notices() (text string) {
	view := must(fx.db.View(fx.t.Context(), 1))
	defer view.Close()
	for _, notice := range must(view.Notices(fx.t.Context())) {
		text += notice.Text + "\n"
	}
	return text
}

func (fx *fixture) wantAllDone() {
	fx.t.Helper()
	if done, failed := fx.outcomes(); len(done) != len(fx.frames) {
		fx.t.Fatalf("%d of %d frames are done; failed: %v", len(done), len(fx.frames), failed)
	}
}

func (fx *fixture) wantEachStartedOnce() {
	fx.t.Helper()
	for number := 1; number <= len(fx.frames); number++ {
		if n := fx.started(number); n != 1 {
			fx.t.Fatalf("frame %d was started %d times", number, n)
		}
	}
}

func (fx *fixture) wantNoQueue(b *Broker) {
	fx.t.Helper()
	testbed.Eventually(fx.t, "the broker is empty", func() bool {
		names, err := b.client.List(fx.t.Context())
		return err == nil && len(names) == 0
	})
}

// queue opens the queue of run 1.
func (fx *fixture) queue(b *Broker) *queue.Queue {
	view := must(fx.db.View(fx.t.Context(), 1))
	defer view.Close()
	return must(b.client.Open(fx.t.Context(), queue.Name(fx.db.ID(), view.Run.Key)))
}

// gate holds up the work on chosen frames until it is opened.
type gate struct{ reached, opened chan struct{} }

func (fx *fixture) holdFrames(chosen func(number int) bool) gate {
	g := gate{make(chan struct{}, 1), make(chan struct{})}
	fx.during = func(ctx context.Context, number int, _ frame.Work) error {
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
		t.Fatal("the event never came")
	}
}

// stream opens a stream of the server at url, as any NATS client would.
func (fx *fixture) stream(url, name string) jetstream.Stream {
	return must(fx.jetStream(url).Stream(fx.t.Context(), name))
}

func (fx *fixture) jetStream(url string) jetstream.JetStream {
	conn := must(nats.Connect(url))
	fx.t.Cleanup(conn.Close)
	return must(jetstream.New(conn))
}
