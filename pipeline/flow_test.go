package pipeline

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/testbed"
)

func TestEmbeddedServerComputesEachFrameOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1500, 8)
	b := r.connect("")
	r.work(b, Worker{Jobs: 3})
	r.complete(b)
	r.complete(b)
	r.wantAllDone()
	r.wantEachStartedOnce()
	r.wantNoQueue(b)
	if address := b.embedded.Addr(); address != nil {
		t.Errorf("the server listens at %v", address)
	}
	view := must(r.db.View(t.Context(), 1))
	defer view.Close()
	if samples := must(view.Samples(t.Context())); len(samples) != sampleFrames {
		t.Errorf("%d samples were kept", len(samples))
	}
}

func TestIngestSaysThatItWaitsForAWorker(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		r := newRig(t, 700, 8)
		b := r.connect(url)
		wait, _ := r.ingest(b, (*Ingest).Complete, nil)
		r.log.Await(t, "waiting for a worker")
		if held := must(r.queue(b).inventory(t.Context())); len(held.frames) != windowFrames {
			t.Errorf("the broker holds %d frames, want a window of %d", len(held.frames), windowFrames)
		}
		r.work(r.connect(url), Worker{Jobs: 1})
		r.work(r.connect(url), Worker{Jobs: 2})
		r.check(wait())
		r.wantAllDone()
		r.wantEachStartedOnce()
		r.wantNoQueue(b)
	})
}

func TestFramesAboveMaxPayloadLeaveNothingBehind(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		const side = 600 // 1.4 MB a frame
		r := newRig(t, 3, side)
		last := r.holdFrames(func(number int) bool { return number == 3 })
		b := r.connect(url)
		r.work(r.connect(url), Worker{Jobs: 1})
		wait, _ := r.ingest(b, (*Ingest).Complete, nil)
		await(t, last.reached)
		testbed.Eventually(t, "only the last frame's parts are left", func() bool {
			return must(r.queue(b).stream.Info(t.Context())).State.Bytes < 5*side*side
		})
		close(last.opened)
		r.check(wait())
		r.wantAllDone()
		r.wantEachStartedOnce()
		r.wantNoQueue(b)
	})
}

func TestDetachQueuesOnceAndIsCollectedLater(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		r := newRig(t, 2*windowFrames, 8)
		b := r.connect(url)
		r.check(r.detach(b))
		r.check(r.detach(b))
		q := r.queue(b)
		if count := must(q.stream.Info(t.Context())).State.Msgs; count != 2*windowFrames {
			t.Fatalf("the broker holds %d messages", count)
		}
		stop := r.work(r.connect(url), Worker{})
		testbed.Eventually(t, "every result waits", func() bool { return len(must(q.inventory(t.Context())).results) == len(r.frames) })
		r.check(stop())
		r.check(r.detach(b))
		r.wantAllDone()
		r.wantEachStartedOnce()
		r.wantNoQueue(b)
	})
}

func TestAWorkerWithTheDatabaseRecordsOnlyItsRuns(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		mine, other := newRig(t, 40, 8), newRig(t, 40, 8)
		b := mine.connect(url)
		mine.check(errors.Join(mine.detach(b), other.detach(b)))
		stop := mine.work(mine.connect(url), Worker{RecordTo: mine.db})
		mine.log.Await(t, "finished and recorded")
		mine.wantAllDone()
		if done, _ := other.outcomes(); len(done) > 0 {
			t.Errorf("the other database has frames %v", done)
		}
		other.complete(b)
		other.wantAllDone()
		other.wantEachStartedOnce()
		mine.check(stop())
		mine.wantNoQueue(b)
	})
}

func TestDetachSaysWhenTheBrokerIsTooSmall(t *testing.T) {
	eachRelease(t, func(t *testing.T, release testbed.Release) {
		url := testbed.NewServer(t, release, "jetstream { max_file_store: 2MB }").Start(t).URL
		r := newRig(t, 100, 128)
		b := r.connect(url)
		if err := r.detach(b); err == nil || !strings.Contains(err.Error(), "cannot hold the whole run") {
			t.Fatalf("got %v", err)
		}
		r.work(r.connect(url), Worker{Jobs: 2})
		r.complete(b)
		r.wantAllDone()
	})
}

func TestABrokerWithNoRoomForOneResultIsAnError(t *testing.T) {
	eachRelease(t, func(t *testing.T, release testbed.Release) {
		url := testbed.NewServer(t, release, "jetstream { max_file_store: 1500KB }").Start(t).URL
		r := newRig(t, 2, 512)
		r.work(r.connect(url), Worker{Jobs: 1})
		wait, _ := r.ingest(r.connect(url), (*Ingest).Complete, nil)
		if err := wait(); err == nil || !strings.Contains(err.Error(), "has no room for this run") {
			t.Fatalf("got %v", err)
		}
	})
}

func TestALongQueueDoesNotStarveAShortOne(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		long, short := newRig(t, 3000, 4), newRig(t, 20, 4)
		var shortStarts, longSince atomic.Int64
		began := make(chan struct{}, 1)
		long.during = func(ctx context.Context, _ int, _ frame.Work) error {
			signal(began)
			if n := shortStarts.Load(); n > 0 && n < 20 {
				longSince.Add(1)
			}
			return pause(ctx, 50*time.Millisecond) // this queue alone outlasts the test
		}
		short.during = func(context.Context, int, frame.Work) error {
			shortStarts.Add(1)
			return nil
		}
		b := long.connect(url)
		long.check(long.detach(b))
		long.work(long.connect(url), Worker{Jobs: 1})
		await(t, began)
		short.complete(b)
		short.wantAllDone()
		if long.started(len(long.frames)) > 0 || longSince.Load() > 100 {
			t.Errorf("20 frames waited for %d of the long queue", longSince.Load())
		}
	})
}

func TestABusyWorkerLeavesSlowFramesToOthers(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		const runs = 8
		var rigs []*rig
		started := make(chan struct{}, runs)
		for range runs {
			r := newRig(t, 1, 4)
			r.during = func(ctx context.Context, _ int, _ frame.Work) error {
				started <- struct{}{}
				<-ctx.Done()
				return ctx.Err()
			}
			r.check(r.detach(r.connect(url)))
			rigs = append(rigs, r)
		}
		rigs[0].work(rigs[0].connect(url), Worker{Jobs: 1})
		await(t, started)
		rigs[0].work(rigs[0].connect(url), Worker{Jobs: runs})
		for range runs - 2 { // the first worker may keep one more for later
			await(t, started)
		}
	})
}

func TestASlowFrameIsNotHandedOutTwice(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		const timer = 2 * time.Second
		r := newRig(t, 4, 8)
		r.during = func(ctx context.Context, number int, _ frame.Work) error {
			if number == 2 {
				return pause(ctx, 2*timer)
			}
			return nil
		}
		brokers := []*Broker{r.connect(url), r.connect(url), r.connect(url)}
		for _, b := range brokers {
			b.ackWait = timer
		}
		r.work(brokers[1], Worker{Jobs: 2})
		r.work(brokers[2], Worker{Jobs: 2})
		r.complete(brokers[0])
		r.wantAllDone()
		r.wantEachStartedOnce()
	})
}

func TestALoneFrameBorrowsTheIdleCores(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, 8)
	lent := 0
	r.during = func(_ context.Context, _ int, work frame.Work) error {
		for release, ok := work.Borrow(); ok; release, ok = work.Borrow() {
			defer release()
			lent++
		}
		return nil
	}
	b := r.connect("")
	stop := r.work(b, Worker{Jobs: 4})
	r.complete(b)
	if r.check(stop()); lent != 3 {
		t.Errorf("%d cores were lent, want the other 3", lent)
	}
}

func TestAnIdleWorkerLeavesWhenItsPatienceEnds(t *testing.T) {
	t.Parallel()
	r := newRig(t, 0, 0)
	r.work(r.connect(""), Worker{Patience: time.Millisecond})
	r.log.Await(t, "leaving")
}

func TestMetricsCountOutcomes(t *testing.T) {
	t.Parallel()
	r := newRig(t, 5, 8)
	r.during = failAt(4)
	b, registry := r.connect(""), prometheus.NewRegistry()
	r.work(b, Worker{Metrics: registry})
	r.complete(b)
	counts := map[string]float64{}
	for _, family := range must(registry.Gather()) {
		for _, metric := range family.GetMetric() {
			if family.GetName() == "punctum_worker_frames_total" {
				counts[metric.GetLabel()[0].GetValue()] = metric.GetCounter().GetValue()
			}
		}
	}
	if counts["done"] != 4 || counts["failed"] != 1 {
		t.Errorf("got %v", counts)
	}
}

func TestOtherStreamsAreLeftAlone(t *testing.T) {
	t.Parallel()
	r := newRig(t, 5, 8)
	b := r.connect("")
	theirs := must(b.js.CreateStream(t.Context(), jetstream.StreamConfig{
		Name: "punctum_notes", Subjects: []string{"notes"}, Storage: jetstream.MemoryStorage,
	}))
	must(b.js.Publish(t.Context(), "notes", []byte("keep")))
	r.work(b, Worker{})
	r.complete(b)
	if state := must(theirs.Info(t.Context())).State; state.Msgs != 1 || state.Consumers != 0 {
		t.Errorf("the other stream is now %+v", state)
	}
}
