package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/pipeline"
	"github.com/punctum/punctum/store"
)

// feeding compares an ingest's time with its worker's, which gives the worker cores that one core of ingest
// keeps busy. The ingest queues every frame, the worker computes them, and the ingest records the results, so
// that it never waits for the solver. The broker is in this process, and counts for neither.
func (b *bench) feeding(name string, m *movie) row {
	self, _ := os.Executable() // An empty path fails when it is run.
	out := b.made("out")
	var ingest measurement
	both := func() (_ measurement, err error) {
		broker, err := pipeline.Embed(pipeline.Listener{Address: "127.0.0.1:0"}, pipeline.Access{}, slog.Default())
		if err != nil {
			return measurement{}, err
		}
		defer broker.Close()
		command := []string{self, "--feed", m.path, out, broker.URL()}
		var queueing, working, recording measurement
		if queueing, err = (&job{input: m, out: out, command: command}).measure(); err == nil {
			worker := job{frames: m.frames, command: []string{b.made("punctum"), "worker", "--jobs", "1", "--exit-idle", "2", "--nats", broker.URL()}}
			working, err = worker.measure()
		}
		if err == nil {
			recording, err = (&job{command: append(command, "record")}).measure()
		}
		info, statErr := os.Stat(m.path)
		if err = errors.Join(err, statErr); err != nil {
			return measurement{}, err
		}
		ingest.seconds = queueing.seconds + recording.seconds
		ingest.note = fmt.Sprintf("%.0f frames and %.0f MB a second", 1/ingest.seconds, float64(info.Size())/1e6/float64(m.frames)/ingest.seconds)
		return working, nil
	}
	return row{name + ", ingest and recorder alone", &job{custom: func() (measurement, error) { return ingest, nil }}, &job{name: "its worker", custom: both}, false}
}

// feed finds or makes a stack's run in a folder's database. It then queues the frames or records their results,
// and prints the time that this took.
func feed(ctx context.Context, path, folder, url string, record bool) error {
	files, err := stack.OpenPath(path)
	if err != nil {
		return err
	}
	defer files.Close() //nolint:errcheck // only read
	frames, err := files.Select(stack.Selection{})
	if err = errors.Join(err, os.MkdirAll(folder, 0o777)); err != nil {
		return err
	}
	db, err := store.Open(ctx, folder+"/punctum.db")
	if err != nil {
		return err
	}
	defer db.Close() //nolint:errcheck // the results are not used
	task := pipeline.Localization(localize.Settings{Instrument: frame.Instrument{PixelSize: 100}})
	ingest, err := pipeline.Prepare(ctx, db, pipeline.Dataset{Path: path, Frames: frames}, task, nil)
	if err != nil {
		return err
	}
	defer ingest.Close()
	broker, err := pipeline.Connect(ctx, pipeline.Access{URL: url}, slog.Default())
	if err != nil {
		return err
	}
	defer broker.Close()
	before := timeSpent()
	if err := ingest.Detach(ctx, broker); err != nil {
		return err
	}
	if p := ingest.Progress(); record && p.Done < p.Total {
		return fmt.Errorf("the worker has done only %d of %d frames", p.Done, p.Total)
	}
	fmt.Printf("%.9f CPU seconds a frame\n", (timeSpent()-before).Seconds()/float64(frames.Len()))
	return nil
}
