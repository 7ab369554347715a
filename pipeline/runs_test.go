package pipeline

import (
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/simulate"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

func blinkingMovie(length int) (frame.Frames, Task) {
	frames, _ := must(simulate.New(simulate.Settings{Frames: length, Width: 24, Height: 24, Molecules: new(2.0), BlinkFrames: 4})).Stack()
	settings := optics
	settings.Fit = localize.FitBlinks
	return frames, Localization(settings)
}

func TestRunsOfFramesDoNotDependOnWhenTheFramesCome(t *testing.T) {
	t.Parallel()
	frames, task := blinkingMovie(333)
	atOnce, slowly := newFixture(t, 0, 0), newFixture(t, 0, 0)
	must(atOnce.follow(&camera{frames: frames, pace: len(frames)}, task))
	want := atOnce.molecules()
	// Frame 65 is the first of the second unit.
	crosses := slices.ContainsFunc(slices.Concat(want[65], want[129], want[193]), func(m store.Molecule) bool { return m.Blink > locs.BlinkStarts })
	if len(want) != len(frames) || !crosses {
		t.Fatalf("%d frames are done; a blink crosses the end of a unit: %v", len(want), crosses)
	}
	broken := errors.New("the share is gone")
	if _, err := slowly.follow(&camera{frames: frames[:290], pace: 13, fault: broken}, task); !errors.Is(err, broken) {
		t.Fatalf("the error is %v", err)
	}
	if must(slowly.follow(&camera{frames: frames, pace: 17}, task)); !reflect.DeepEqual(slowly.molecules(), want) {
		t.Error("the interrupted run has other molecules")
	}
}

func TestAnUnreadableFrameOfARunFailsAloneAndCanBeRetried(t *testing.T) {
	t.Parallel()
	frames, task := blinkingMovie(140)
	fx := newFixture(t, 0, 0)
	damaged := faultyFrames{frames, func(i int) bool { return i == 64 || i == 70 }}
	in := must(Prepare(t.Context(), fx.db, Dataset{Frames: damaged, FirstFrame: 11}, task, nil))
	defer in.Close()
	b := fx.connect("")
	fx.work(b, Worker{Jobs: 2})
	for range 2 {
		fx.check(in.Complete(t.Context(), b))
		done := fx.molecules()
		_, first := done[75]
		if _, second := done[81]; len(done) != 138 || in.Progress().Failed != 2 || first || second {
			t.Fatalf("%d frames are done: %+v", len(done), in.Progress())
		}
		fx.check(in.RetryFailed(t.Context()))
	}
}
