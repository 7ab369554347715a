package pipeline

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/testbed"
)

func failAt(bad int) func(context.Context, int, frame.Work) error {
	return func(_ context.Context, number int, _ frame.Work) error {
		if number == bad {
			return errors.New("it would not converge")
		}
		return nil
	}
}

// die cuts a worker off without a word to the broker, as SIGKILL does.
func die(b *Broker, stop func() error) {
	b.conn.Close()
	_ = stop()
}

func TestAResumeComputesNoRecordedFrame(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		r := newRig(t, 60, 8)
		rest := r.holdFrames(func(number int) bool { return number > 25 })
		b, doomed := r.connect(url), r.connect(url)
		stopWorker := r.work(doomed, Worker{Jobs: 2})
		recorded := make(chan struct{}, 1)
		_, stopIngest := r.ingest(doomed, (*Ingest).Complete, func(p Progress) {
			if !p.Reading && p.Done == 25 {
				signal(recorded)
			}
		})
		await(t, recorded)
		await(t, rest.reached)
		die(doomed, stopWorker)
		if err := stopIngest(); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
		close(rest.opened)
		r.work(r.connect(url), Worker{Jobs: 2})
		r.complete(b)
		r.wantAllDone()
		for number := 1; number <= 25; number++ {
			if r.started(number) != 1 {
				t.Errorf("frame %d was computed again", number)
			}
		}
	})
}

func TestDetachTakesBackTheFramesOfADeadWorker(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		r := newRig(t, 5, 8)
		first := r.holdFrames(func(number int) bool { return number == 1 })
		b, doomed := r.connect(url), r.connect(url)
		r.check(r.detach(b))
		stop := r.work(doomed, Worker{Jobs: 1})
		await(t, first.reached)
		die(doomed, stop)
		close(first.opened)
		r.check(r.detach(b))
		r.work(r.connect(url), Worker{RecordTo: r.db})
		r.log.Await(t, "finished and recorded")
		r.wantAllDone()
	})
}

func TestTheBrokerMayDie(t *testing.T) {
	for _, wipe := range []bool{false, true} {
		t.Run(fmt.Sprint("wiped=", wipe), func(t *testing.T) {
			eachRelease(t, func(t *testing.T, release testbed.Release) {
				server := testbed.NewServer(t, release, "").Start(t)
				r := newRig(t, 900, 8)
				middle := r.holdFrames(func(number int) bool { return number == 300 })
				r.work(r.connect(server.URL), Worker{Jobs: 2})
				b := r.connect(server.URL)
				wait, _ := r.ingest(b, (*Ingest).Complete, nil)
				await(t, middle.reached)
				if server.Kill(); wipe {
					server.Wipe(t)
				}
				r.log.Await(t, "lost the NATS server")
				close(middle.opened)
				server.Start(t)
				r.check(wait())
				r.wantAllDone()
				r.wantNoQueue(b)
			})
		})
	}
}

func TestAClusterOutlivesItsLeader(t *testing.T) {
	eachRelease(t, func(t *testing.T, release testbed.Release) {
		nodes, url := testbed.StartCluster(t, release)
		r := newRig(t, 700, 8)
		middle := r.holdFrames(func(number int) bool { return number == 100 })
		r.work(r.connect(url), Worker{Jobs: 1})
		b := r.connect(url)
		wait, _ := r.ingest(b, (*Ingest).Complete, nil)
		await(t, middle.reached)
		info := r.queue(b).stream.CachedInfo()
		if info.Config.Replicas != 3 {
			t.Errorf("the queue has %d replicas", info.Config.Replicas)
		}
		leader(nodes, info).Kill()
		close(middle.opened)
		r.check(wait())
		r.wantAllDone()
	})
}

func leader(nodes []*testbed.Server, info *jetstream.StreamInfo) *testbed.Server {
	return nodes[must(strconv.Atoi(strings.TrimPrefix(info.Cluster.Leader, "node")))]
}

func TestAQueueWhoseOnlyNodeIsGoneIsMadeAnew(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for elections")
	}
	eachRelease(t, func(t *testing.T, release testbed.Release) {
		nodes, url := testbed.StartCluster(t, release)
		r := newRig(t, 20, 8)
		b := r.connect(url)
		b.offlineWait = time.Second
		name := queueName(r.db.ID(), r.runOf(Dataset{Frames: r.frames}, r.task()).Key)
		var stream jetstream.Stream
		testbed.Eventually(t, "the cluster has made a queue of one replica", func() bool {
			ctx, cancel := b.exchange(t.Context(), time.Second)
			defer cancel()
			var err error
			stream, err = b.js.CreateStream(ctx, jetstream.StreamConfig{
				Name: streamPrefix + name, Subjects: []string{subjectPrefix + name + ".>"}, Retention: jetstream.WorkQueuePolicy,
			})
			return err == nil && stream.CachedInfo().Cluster.Leader != ""
		})
		leader(nodes, stream.CachedInfo()).Kill()
		r.work(r.connect(url), Worker{Jobs: 1})
		r.complete(b)
		r.wantAllDone()
	})
}

func TestAFailedFrameIsRecordedAndCanBeRetried(t *testing.T) {
	t.Parallel()
	r := newRig(t, 9, 8)
	r.frames[6].Pix[1] = float32(math.NaN())
	r.during = func(ctx context.Context, number int, work frame.Work) error {
		if number == 5 && r.started(5) == 1 {
			panic("index out of range")
		} else if r.started(3) == 1 {
			return failAt(3)(ctx, number, work)
		}
		return nil
	}
	b := r.connect("")
	r.work(b, Worker{Jobs: 1})
	r.complete(b)
	r.complete(b)
	r.wantEachStartedOnce()
	_, failed := r.outcomes()
	for number, reason := range map[int]string{3: "would not converge", 5: "crashed: index out of range", 7: "not finite"} {
		if !strings.Contains(failed[number], reason) {
			t.Errorf("frame %d: got %q, want %q", number, failed[number], reason)
		}
	}
	wait, _ := r.ingest(b, func(in *Ingest, ctx context.Context, b *Broker) error {
		return errors.Join(in.RetryFailed(ctx), in.Complete(ctx, b))
	}, nil)
	r.check(wait())
	if done, failed := r.outcomes(); len(done) != 8 || failed[7] == "" || r.started(1) != 1 {
		t.Errorf("after the retry %v are done and %v failed", done, failed)
	}
}

func TestAFrameThatKillsItsWorkersFailsAlone(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		r := newRig(t, 12, 8)
		poison := r.holdFrames(func(number int) bool { return number == 4 })
		wait, _ := r.ingest(r.connect(url), (*Ingest).Complete, nil)
		for range mostAttempts {
			b := r.connect(url)
			stop := r.work(b, Worker{Jobs: 2})
			await(t, poison.reached)
			die(b, stop)
		}
		r.work(r.connect(url), Worker{Jobs: 2})
		r.check(wait())
		if done, failed := r.outcomes(); len(done) != 11 || !strings.Contains(failed[4], "its worker died") || r.started(4) != mostAttempts {
			t.Errorf("%v are done and %v failed, after %d starts", done, failed, r.started(4))
		}
	})
}

func TestAWorkerThatLeavesIsNoFaultOfItsFrame(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		r := newRig(t, 1, 8)
		slow := r.holdFrames(func(int) bool { return true })
		wait, _ := r.ingest(r.connect(url), (*Ingest).Complete, nil)
		for range mostAttempts + 1 {
			b := r.connect(url)
			stop := r.work(b, Worker{Jobs: 2})
			await(t, slow.reached)
			r.check(stop())
			b.Close()
		}
		close(slow.opened)
		r.work(r.connect(url), Worker{})
		r.check(wait())
		r.wantAllDone()
	})
}

func TestStrayMessagesAreRefusedByName(t *testing.T) {
	eachServer(t, func(t *testing.T, url string) {
		r := newRig(t, 6, 8)
		b := r.connect(url)
		r.check(r.detach(b))
		q := r.queue(b)
		newer := recipe{recipeHead: recipeHead{Version: 2}, task: "negate"}.encode()
		dangling := nats.Header{partsHeader: {strings.Repeat("A", 26) + " 3"}}
		for _, message := range []*nats.Msg{
			{Subject: q.subject(frameLane, 1), Data: []byte("hello")},
			{Subject: q.subject(frameLane, 2), Data: []byte(magic + "\x09")},
			{Subject: q.subject(frameLane, 3), Data: frameMessage{frameHead{Number: 3}, newer, payload.AppendImage(nil, r.frames[2])}.encode()},
			{Subject: q.subject(frameLane, 4), Header: dangling},
			{Subject: q.subject(resultLane, 5), Data: []byte(magic + "\x01R")},
			{Subject: q.subject(resultLane, 99), Data: failure(99, errors.New("stray")).encode()},
		} {
			r.check(q.publish(t.Context(), message))
		}
		r.work(r.connect(url), Worker{Jobs: 1})
		for _, reason := range []string{"not one of Punctum's", "format 9 from another version", "version 2 of the"} {
			r.log.Await(t, reason)
		}
		r.complete(b)
		r.log.Await(t, "wrong checksum")
		r.log.Await(t, "not a frame of this run")
		r.wantAllDone()
		r.wantNoQueue(b)
	})
}

func TestAFrameThatEveryWorkerRefusesFails(t *testing.T) {
	t.Parallel()
	r := newRig(t, 3, 8)
	b := r.connect("")
	r.work(b, Worker{})
	wait, _ := r.ingest(b, func(in *Ingest, ctx context.Context, b *Broker) error {
		in.recipe = recipe{recipeHead: recipeHead{Version: 7}, task: "negate"}.encode()
		return in.Complete(ctx, b)
	}, nil)
	r.check(wait())
	if _, failed := r.outcomes(); len(failed) != 3 || !strings.Contains(failed[2], "another version of Punctum") {
		t.Errorf("got %v", failed)
	}
}
