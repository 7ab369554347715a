//go:build unix

package pipeline

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/queue"
	"github.com/punctum/punctum/internal/testbed"
	"github.com/punctum/punctum/store"
)

// The benchmark carries what a dense stack does, frames of 64x64 counts and 225 molecules back, with a
// solver that takes no time.
func init() {
	methods["instant"] = method{version: fixedVersion(1), open: func(parameters) (solver, error) {
		molecules := make([]store.Molecule, 225)
		return func(context.Context, unitInput, frame.Work) (solution, error) {
			return solution{molecules: molecules}, nil
		}, nil
	}}
}

var silent = slog.New(slog.DiscardHandler)

func prepareInstant(b *testing.B, frames int) *Ingest {
	db := must(store.Open(b.Context(), filepath.Join(b.TempDir(), "punctum.db")))
	b.Cleanup(func() { _ = db.Close() })
	stack, only := make(frame.Frames, frames), frame.New(64, 64)
	for i := range stack {
		stack[i] = only
	}
	task := newTask("instant", struct{}{}, 0, noCalibration)
	in := must(Prepare(b.Context(), db, Dataset{Frames: stack}, task, nil))
	b.Cleanup(in.Close)
	return in
}

// cpuTime is what this process spends during work.
func cpuTime(b *testing.B, work func() error) time.Duration {
	now := func() time.Duration {
		var usage syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it cannot fail with these arguments
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	before := now()
	if err := work(); err != nil {
		b.Fatal(err)
	}
	return now() - before
}

// working runs a worker for as long as beside takes.
func working(b *testing.B, broker *Broker, beside func() error) error {
	ctx, stop := context.WithCancel(b.Context())
	stopped := make(chan error)
	go func() { stopped <- Worker{Jobs: 4}.Run(ctx, broker) }()
	err := beside()
	stop()
	return errors.Join(err, <-stopped)
}

// BenchmarkRates gives the frames that one core's second carries through an external broker, and through
// the ingest process with its recorder. A cluster's figure is that of its busiest node.
func BenchmarkRates(b *testing.B) {
	const frames = 20_000
	for _, setup := range []struct {
		name    string
		release testbed.Release
		cluster bool
	}{{"current", testbed.Current, false}, {"installed", testbed.Installed, false}, {"cluster", testbed.Current, true}} {
		b.Run(setup.name, func(b *testing.B) {
			for b.Loop() {
				var nodes []*testbed.Server
				var url string
				if setup.cluster {
					nodes, url = testbed.StartCluster(b, setup.release)
				} else {
					nodes = append(nodes, testbed.NewServer(b, setup.release, "").Start(b))
					url = nodes[0].URL
				}
				in, broker := prepareInstant(b, frames), must(Connect(b.Context(), Access{URL: url}, silent))
				// The phases come one after another, so that the workers' time can be left out.
				ingest := cpuTime(b, func() error { return in.Detach(b.Context(), broker) })
				cpuTime(b, func() error { return working(b, broker, func() error { return awaitResults(b, broker, in) }) })
				ingest += cpuTime(b, func() error { return in.Complete(b.Context(), broker) })
				broker.Close()
				var busiest time.Duration
				for _, node := range nodes {
					node.Kill()
					busiest = max(busiest, node.Cmd.ProcessState.UserTime()+node.Cmd.ProcessState.SystemTime())
				}
				b.ReportMetric(frames/busiest.Seconds(), "broker-frames/s")
				b.ReportMetric(frames/ingest.Seconds(), "recorder-frames/s")
			}
		})
	}
}

func awaitResults(b *testing.B, broker *Broker, in *Ingest) error {
	q, err := broker.client.Open(b.Context(), queue.Name(in.db.ID(), in.run.Key))
	for err == nil {
		if frames := must(q.EnsureConsumer(b.Context(), queue.Frames)); frames.Waiting+frames.Unfinished == 0 {
			break
		}
		err = queue.Sleep(b.Context(), queue.RetryDelay)
	}
	return err
}
