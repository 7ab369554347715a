package pipeline

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/testbed"
	"github.com/punctum/punctum/internal/unit"
	"github.com/punctum/punctum/store"
)

// A movie has more frames than its sample, which holds neither the first nor the last.
const movieSide, movieFrames, movieSample = 256, 3 * scanPixels / (256 * 256), scanPixels / (256 * 256)

// movie is a large stack that takes no memory. A frame's first pixel is its number, and its second is 0 unless
// the frame is the marked one.
type movie struct {
	marked, damaged, reads atomic.Int64
	stamp                  atomic.Value
}

func newMovie(stamp string, marked int) *movie {
	m := new(movie)
	m.rewrite(stamp, marked)
	return m
}

func (m *movie) rewrite(stamp string, marked int) {
	m.marked.Store(int64(marked))
	m.stamp.Store(stamp)
}

func (m *movie) Len() int      { return movieFrames }
func (m *movie) Stamp() string { return m.stamp.Load().(string) }

func (m *movie) Frame(i int) (frame.Frame, error) {
	if m.reads.Add(1); m.damaged.Load() == int64(i+1) {
		return frame.Frame{}, errors.New("a bad strip")
	}
	f := frame.New(movieSide, movieSide)
	if f.Pix[0] = float32(i + 1); m.marked.Load() == int64(i+1) {
		f.Pix[1] = 1
	}
	return f, nil
}

func init() {
	methods["mark"] = method{version: fixedVersion(1), open: func(parameters) (solver, error) {
		return func(_ context.Context, in unitInput, _ frame.Work) (solution, error) {
			return solution{objective: float64(in.pixels.Pix[1])}, nil
		}, nil
	}}
}

var marking = newTask("mark", struct{}{}, 0, noCalibration)

// runMovie works on a movie until it is finished, or until stop says so. It returns the run and its marked frames.
func (fx *fixture) runMovie(m *movie, stop func(done int) bool) (run int64, marked []int, err error) {
	ctx, cancel := context.WithCancel(fx.t.Context())
	defer cancel()
	b := fx.connect("")
	defer fx.work(b, Worker{})() //nolint:errcheck // a worker that fails leaves the run unfinished
	in := must(Prepare(ctx, fx.db, Dataset{Frames: m}, marking, func(p Progress) {
		if !p.Reading && stop != nil && stop(p.Done) {
			cancel()
		}
	}))
	defer in.Close()
	err = in.Complete(ctx, b)
	view := must(fx.db.View(fx.t.Context(), in.run.ID))
	defer view.Close()
	for outcome, err := range view.Outcomes(fx.t.Context()) {
		if fx.check(err); outcome.Objective != 0 {
			marked = append(marked, outcome.Frame)
		}
	}
	return in.run.ID, marked, err
}

func someAreDone(done int) bool { return done > 0 }

func TestALargeStackStartsAndResumesFromItsSample(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, 0, 0)
	reads := func(m *movie) (int64, int64) { return fx.runOf(Dataset{Frames: m}, marking).ID, m.reads.Load() }
	if _, count := reads(newMovie("a", 0)); count > movieSample+1 {
		t.Errorf("a new run read %d frames", count)
	}
	_, _, err := fx.runMovie(newMovie("a", 0), nil)
	fx.check(err)
	for _, step := range []struct {
		stamp string
		whole bool
	}{{"a", false}, {"copy", true}, {"copy", false}, {"", true}, {"", true}} {
		if run, count := reads(newMovie(step.stamp, 0)); run != 1 || step.whole != (count >= movieFrames) {
			t.Errorf("with stamp %q: run %d, after %d frames were read", step.stamp, run, count)
		}
	}
	view := must(fx.db.View(t.Context(), 1))
	defer view.Close()
	if mean := must(view.MeanFrame(t.Context())).Pix[0]; mean != (movieFrames+1)/2.0 {
		t.Errorf("the mean of the frames' numbers is %v", mean)
	}
}

func TestStacksThatDifferOutsideTheSampleNeverShareResults(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, 0, 0)
	if _, _, err := fx.runMovie(newMovie("a", 1), someAreDone); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	for _, step := range []struct {
		stamp  string
		marked int
		run    int64
	}{{"b", movieFrames, 2}, {"a", 1, 1}, {"c", movieFrames - 2, 3}, {"copy of b", movieFrames, 2}, {"", movieFrames - 2, 3}} {
		run, marked, err := fx.runMovie(newMovie(step.stamp, step.marked), nil)
		if err != nil || run != step.run || !slices.Equal(marked, []int{step.marked}) {
			t.Errorf("stack %q: run %d has the marks %v (%v)", step.stamp, run, marked, err)
		}
	}
}

func TestAChangeBehindTheRunStopsIt(t *testing.T) {
	t.Parallel()
	for _, stamps := range [][2]string{{"a", "b"}, {"", ""}} {
		fx, m := newFixture(t, 0, 0), newMovie(stamps[0], 0)
		_, _, err := fx.runMovie(m, func(done int) bool {
			if done > 0 {
				m.rewrite(stamps[1], 1)
			}
			return false
		})
		if err == nil || !strings.Contains(err.Error(), "frame 1 changed") {
			t.Errorf("with stamps %q: got %v", stamps, err)
		}
		if run := fx.runOf(Dataset{Frames: m}, marking); run.ID != 2 {
			t.Errorf("with stamps %q: the changed stack continues run %d", stamps, run.ID)
		}
	}
}

func TestATouchedFileAndADamagedFrameDoNotStopALargeRun(t *testing.T) {
	t.Parallel()
	fx, m := newFixture(t, 0, 0), newMovie("a", 0)
	m.damaged.Store(movieFrames)
	_, _, err := fx.runMovie(m, func(int) bool {
		m.rewrite("touched", 0)
		return false
	})
	fx.check(err)
	in := must(Prepare(t.Context(), fx.db, Dataset{Frames: m}, marking, nil))
	defer in.Close()
	if p := in.Progress(); p.Done != movieFrames-1 || p.Failed != 1 {
		t.Errorf("got %+v", p)
	}
}

func TestAStackThatHasLostAFrameStartsANewRun(t *testing.T) {
	t.Parallel()
	fx, damaged := newFixture(t, 0, 0), newMovie("b", 0)
	if _, _, err := fx.runMovie(newMovie("a", 0), someAreDone); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	// Nothing but the sample can be read before the two stacks are found to differ.
	damaged.damaged.Store(1)
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	defer cancel()
	in := must(Prepare(ctx, fx.db, Dataset{Frames: damaged}, marking, nil))
	defer in.Close()
	if in.run.ID != 2 {
		t.Errorf("it continues run %d", in.run.ID)
	}
}

// A stamp comes back when a folder is moved away and back, or a link is.
func TestAStampIsNotKeptForFramesThatWereReadFromOtherFiles(t *testing.T) {
	t.Parallel()
	fx, m := newFixture(t, 0, 0), newMovie("a", 0)
	_, marked, err := fx.runMovie(m, func(int) bool {
		m.rewrite("b", movieFrames)
		return false
	})
	if err != nil || !slices.Equal(marked, []int{movieFrames}) {
		t.Fatalf("a change ahead of the run gave the marks %v (%v)", marked, err)
	}
	if run := fx.runOf(Dataset{Frames: newMovie("a", 0)}, marking); run.ID != 2 {
		t.Errorf("the first stack continues run %d, which has the results of the second", run.ID)
	}
}

func TestARunWithTheHashOfAllItsFramesIsContinued(t *testing.T) {
	t.Parallel()
	fx, dataset := newFixture(t, 0, 0), Dataset{Frames: newMovie("a", 0), FirstFrame: 1}
	whole := must(scanUnits(t.Context(), &unitReader{frames: newCheckedFrames(dataset.Frames, "", 1), layout: unit.Frames(0, 0)}, movieFrames, func(Progress) {}))
	must(fx.db.CreateRun(t.Context(), store.Run{
		Key: must(runKey(dataset, marking, whole.digest)), Task: "mark", MethodVersion: 1, FirstFrame: 1, FrameCount: movieFrames, Width: movieSide, Height: movieSide,
	}, frame.Frame{}))
	if run := fx.runOf(Dataset{Frames: newMovie("b", movieFrames)}, marking); run.ID != 2 {
		t.Errorf("another stack continues run %d", run.ID)
	}
	again := newMovie("a", 0)
	if first, second := fx.runOf(dataset, marking), fx.runOf(Dataset{Frames: again}, marking); first.ID != 1 || second.ID != 1 || again.reads.Load() >= movieFrames {
		t.Errorf("got runs %d and %d, the second after %d frames were read", first.ID, second.ID, again.reads.Load())
	}
}

func TestSpansAreComputedOnceAndBeforeTheyAreNeeded(t *testing.T) {
	t.Parallel()
	const spans, length = 6, 4
	computed := make(chan int, 2*spans)
	u := newAssetUploader(runAssets{series: assetSeries{
		spansOf: func(index int) []int { return []int{index / length} }, ahead: 1,
		compute: func(_ context.Context, span int) ([]byte, error) {
			computed <- span
			return []byte{byte(span)}, nil
		},
	}}, make([]bool, spans*length))
	q := must(newFixture(t, 0, 0).connect("").client.Ensure(t.Context(), "0123456789abcdef_0123456789abcdef"))
	for span := range spans {
		must(u.uploadSpans(t.Context(), q, span*length))
		if span == 0 {
			<-computed
		}
		if span+1 < spans && <-computed != span+1 {
			t.Fatalf("span %d was not started after span %d", span+1, span)
		}
	}
	if u.spans.stop(); len(computed) > 0 {
		t.Errorf("%d spans were computed again", len(computed))
	}
}
