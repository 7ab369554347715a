package pipeline

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/frame"
	_ "github.com/punctum/punctum/internal/seeded"
	"github.com/punctum/punctum/store"
)

func (r *rig) runOf(dataset Dataset, task Task) store.Run {
	in := must(Prepare(r.t.Context(), r.db, dataset, task, nil))
	defer in.Close()
	return in.Run()
}

func TestARunIsKnownByItsContent(t *testing.T) {
	t.Parallel()
	r := newRig(t, 4, 8)
	first := r.runOf(Dataset{Name: "a", Path: "a.tif", Frames: r.frames}, r.task())
	recalibrated := r.task()
	recalibrated.calibrate = func(context.Context, frame.Source) (calibration, error) {
		return calibration{}, errors.New("calibrated again")
	}
	if moved := r.runOf(Dataset{Name: "b", Path: "elsewhere/b.tif", Frames: r.frames}, recalibrated); moved.ID != first.ID || moved.Input != "elsewhere/b.tif" {
		t.Errorf("the moved stack is run %d at %s", moved.ID, moved.Input)
	}
	touched := slices.Clone(r.frames)
	touched[2] = touched[2].Crop(0, 0, 8, 8)
	touched[2].Pix[9] = math.Nextafter32(touched[2].Pix[9], 0)
	otherSettings, otherPSF := r.task(), r.task()
	otherSettings.settings, otherPSF.images = &negation{"other"}, r.frames[:1]
	seen := map[int64]bool{first.ID: true}
	for change, run := range map[string]store.Run{
		"one bit":      r.runOf(Dataset{Frames: touched}, r.task()),
		"fewer frames": r.runOf(Dataset{Frames: r.frames[:3]}, r.task()),
		"numbers":      r.runOf(Dataset{Frames: r.frames, FirstFrame: 2}, r.task()),
		"corner":       r.runOf(Dataset{Frames: r.frames, OriginY: 1}, r.task()),
		"a setting":    r.runOf(Dataset{Frames: r.frames}, otherSettings),
		"the PSF":      r.runOf(Dataset{Frames: r.frames}, otherPSF),
	} {
		if seen[run.ID] {
			t.Errorf("a change of %s continues run %d", change, run.ID)
		}
		seen[run.ID] = true
	}
}

func TestARunHasOneIngestAtATime(t *testing.T) {
	t.Parallel()
	r := newRig(t, 4, 8)
	in := must(Prepare(t.Context(), r.db, Dataset{Frames: r.frames}, r.task(), nil))
	defer in.Close()
	if _, err := Prepare(t.Context(), r.db, Dataset{Frames: r.frames}, r.task(), nil); !errors.Is(err, store.ErrClaimed) {
		t.Errorf("got %v", err)
	}
}

func TestAFrameThatChangesDuringTheRunStopsIt(t *testing.T) {
	t.Parallel()
	r := newRig(t, 4, 8)
	wait, _ := r.ingest(r.connect(""), func(in *Ingest, ctx context.Context, b *Broker) error {
		r.frames[2].Pix[5]++
		return in.Complete(ctx, b)
	}, nil)
	if err := wait(); err == nil || !strings.Contains(err.Error(), "frame 3 changed") {
		t.Errorf("got %v", err)
	}
}

// torn is a stack whose second frame cannot be read.
type torn struct{ frame.Frames }

func (s torn) Frame(i int) (frame.Frame, error) {
	if i == 1 {
		return frame.Frame{}, errors.New("a bad strip")
	}
	return s.Frames.Frame(i)
}

func TestAnUnreadableFrameFailsAlone(t *testing.T) {
	t.Parallel()
	r := newRig(t, 4, 8)
	b := r.connect("")
	r.work(b, Worker{})
	in := must(Prepare(t.Context(), r.db, Dataset{Frames: torn{r.frames}}, r.task(), nil))
	defer in.Close()
	r.check(in.Complete(t.Context(), b))
	if done, failed := r.outcomes(); !slices.Equal(done, []int{1, 3, 4}) || !strings.Contains(failed[2], "a bad strip") {
		t.Errorf("%v are done and %v failed", done, failed)
	}
}

func TestAResultReadsBackAndNoDamageToItIsMisread(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := func(name string) []byte { return rapid.SliceOfN(rapid.Byte(), 1, 300).Draw(t, name) }
		sent := resultMessage{refused: rapid.Bool().Draw(t, "refused"), Record: store.Record{
			Outcome: store.Outcome{
				Frame: rapid.Int().Draw(t, "frame"), Failure: rapid.String().Draw(t, "failure"), Worker: rapid.String().Draw(t, "worker"),
				Objective: rapid.Float64Range(-1e300, 1e300).Draw(t, "objective"), Time: time.Duration(rapid.Int64().Draw(t, "time")),
				Iterations: rapid.Int().Draw(t, "iterations"), MoleculeCount: rapid.IntMin(0).Draw(t, "molecules"),
			},
			Payload: data("payload"), Input: data("input"), Model: data("model"), Trace: data("trace"),
		}}
		encoded := sent.encode()
		if got, err := decodeResult(encoded); err != nil || !reflect.DeepEqual(got, sent) {
			t.Fatalf("got %+v, %v", got, err)
		}
		at := rapid.IntRange(0, len(encoded)-1).Draw(t, "at")
		if _, err := decodeResult(encoded[:at]); err == nil {
			t.Fatal("a cut message was read")
		}
		encoded[at] ^= rapid.ByteMin(1).Draw(t, "flip")
		if _, err := decodeResult(encoded); err == nil {
			t.Fatal("a changed message was read")
		}
	})
}
