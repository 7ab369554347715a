package pipeline

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/internal/testbed"
)

func TestEmbeddedServerComputesEachFrameOnce(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, 1500, 8)
	b := fx.connect("")
	fx.work(b, Worker{Jobs: 3})
	fx.complete(b)
	fx.complete(b)
	fx.wantAllDone()
	fx.wantEachStartedOnce()
	fx.wantNoQueue(b)
	view := must(fx.db.View(t.Context(), 1))
	defer view.Close()
	if samples := must(view.Samples(t.Context())); len(samples) != sampleFrames {
		t.Errorf("%d samples were kept", len(samples))
	}
}

func TestIngestSaysThatItWaitsForAWorker(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, url string) {
		fx := newFixture(t, 700, 8)
		b := fx.connect(url)
		wait, _ := fx.ingest(b, (*Ingest).Complete, nil)
		fx.log.Await(t, "waiting for a worker")
		if held := must(fx.queue(b).Inventory(t.Context())); len(held.Frames) != windowUnits {
			t.Errorf("the broker holds %d frames, want a window of %d", len(held.Frames), windowUnits)
		}
		fx.work(fx.connect(url), Worker{Jobs: 1})
		fx.work(fx.connect(url), Worker{Jobs: 2})
		fx.check(wait())
		fx.wantAllDone()
		fx.wantEachStartedOnce()
		fx.wantNoQueue(b)
	})
}

func TestFramesAboveMaxPayloadLeaveNothingBehind(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, url string) {
		const side = 600 // 1.4 MB a frame
		fx := newFixture(t, 3, side)
		last := fx.holdFrames(func(number int) bool { return number == 3 })
		b := fx.connect(url)
		fx.work(fx.connect(url), Worker{Jobs: 1})
		wait, _ := fx.ingest(b, (*Ingest).Complete, nil)
		await(t, last.reached)
		stream := fx.stream(url, queue.StreamName(fx.queue(b).Name))
		testbed.Eventually(t, "only the last frame's parts are left", func() bool {
			return must(stream.Info(t.Context())).State.Bytes < 5*side*side
		})
		close(last.opened)
		fx.check(wait())
		fx.wantAllDone()
		fx.wantEachStartedOnce()
		fx.wantNoQueue(b)
	})
}

func TestDetachQueuesOnceAndIsCollectedLater(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, url string) {
		fx := newFixture(t, 2*windowUnits, 8)
		b := fx.connect(url)
		fx.check(fx.detach(b))
		fx.check(fx.detach(b))
		q := fx.queue(b)
		if count := fx.stream(url, queue.StreamName(q.Name)).CachedInfo().State.Msgs; count != 2*windowUnits {
			t.Fatalf("the broker holds %d messages", count)
		}
		stop := fx.work(fx.connect(url), Worker{})
		testbed.Eventually(t, "every result waits", func() bool { return len(must(q.Inventory(t.Context())).Results) == len(fx.frames) })
		fx.check(stop())
		fx.check(fx.detach(b))
		fx.wantAllDone()
		fx.wantEachStartedOnce()
		fx.wantNoQueue(b)
	})
}

func TestAWorkerWithTheDatabaseRecordsOnlyItsRuns(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, url string) {
		mine, other := newFixture(t, 40, 8), newFixture(t, 40, 8)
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
	testbed.EachRelease(t, func(t *testing.T, release testbed.Release) {
		url := testbed.NewServer(t, release, "jetstream { max_file_store: 2MB }").Start(t).URL
		fx := newFixture(t, 100, 128)
		b := fx.connect(url)
		if err := fx.detach(b); err == nil || !strings.Contains(err.Error(), "cannot hold the whole run") {
			t.Fatalf("got %v", err)
		}
		fx.work(fx.connect(url), Worker{Jobs: 2})
		fx.complete(b)
		fx.wantAllDone()
	})
}

func TestABrokerWithNoRoomForOneResultIsAnError(t *testing.T) {
	testbed.EachRelease(t, func(t *testing.T, release testbed.Release) {
		url := testbed.NewServer(t, release, "jetstream { max_file_store: 1500KB }").Start(t).URL
		fx := newFixture(t, 2, 512)
		fx.work(fx.connect(url), Worker{Jobs: 1})
		wait, _ := fx.ingest(fx.connect(url), (*Ingest).Complete, nil)
		if err := wait(); err == nil || !strings.Contains(err.Error(), "has no room for this run") {
			t.Fatalf("got %v", err)
		}
	})
}

func TestALongQueueDoesNotStarveAShortOne(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, url string) {
		long, short := newFixture(t, 3000, 4), newFixture(t, 20, 4)
		var shortStarts, longSince atomic.Int64
		began := make(chan struct{}, 1)
		long.during = func(ctx context.Context, _ int, _ frame.Work) error {
			signal(began)
			if n := shortStarts.Load(); n > 0 && n < 20 {
				longSince.Add(1)
			}
			return queue.Sleep(ctx, 50*time.Millisecond) // this queue alone outlasts the test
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
	testbed.EachServer(t, func(t *testing.T, url string) {
		const runs = 8
		var fixtures []*fixture
		started := make(chan struct{}, runs)
		for range runs {
			fx := newFixture(t, 1, 4)
			fx.during = func(ctx context.Context, _ int, _ frame.Work) error {
				started <- struct{}{}
				<-ctx.Done()
				return ctx.Err()
			}
			fx.check(fx.detach(fx.connect(url)))
			fixtures = append(fixtures, fx)
		}
		fixtures[0].work(fixtures[0].connect(url), Worker{Jobs: 1})
		await(t, started)
		fixtures[0].work(fixtures[0].connect(url), Worker{Jobs: runs})
		for range runs - 2 { // the first worker may keep one more for later
			await(t, started)
		}
	})
}

func TestASlowFrameIsNotHandedOutTwice(t *testing.T) {
	testbed.EachServer(t, func(t *testing.T, url string) {
		const ackTimeout = 1500 * time.Millisecond
		fx := newFixture(t, 4, 8)
		fx.during = func(ctx context.Context, number int, _ frame.Work) error {
			if number == 2 {
				return queue.Sleep(ctx, 2*ackTimeout)
			}
			return nil
		}
		brokers := []*Broker{fx.connect(url), fx.connect(url), fx.connect(url)}
		for _, b := range brokers {
			b.client.Timeouts.Ack = ackTimeout
		}
		fx.work(brokers[1], Worker{Jobs: 2})
		fx.work(brokers[2], Worker{Jobs: 2})
		fx.complete(brokers[0])
		fx.wantAllDone()
		fx.wantEachStartedOnce()
	})
}

func TestALoneFrameBorrowsTheIdleCores(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, 1, 8)
	lent := 0
	fx.during = func(_ context.Context, _ int, work frame.Work) error {
		for release, ok := work.Borrow(); ok; release, ok = work.Borrow() {
			defer release()
			lent++
		}
		return nil
	}
	b := fx.connect("")
	stop := fx.work(b, Worker{Jobs: 4})
	fx.complete(b)
	if fx.check(stop()); lent != 3 {
		t.Errorf("%d cores were lent, want the other 3", lent)
	}
}

func TestAnIdleWorkerLeavesWhenItsPatienceEnds(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, 0, 0)
	fx.work(fx.connect(""), Worker{Patience: time.Millisecond})
	fx.log.Await(t, "leaving")
}

func TestMetricsCountOutcomes(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, 5, 8)
	fx.during = failAt(4)
	b, registry := fx.connect(""), prometheus.NewRegistry()
	fx.work(b, Worker{Metrics: registry})
	fx.complete(b)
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
