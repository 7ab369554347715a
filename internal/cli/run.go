package cli

import (
	"context"
	"errors"
	"runtime"
	"sync"

	"github.com/punctum/punctum/pipeline"
	"github.com/punctum/punctum/store"
)

var runCommand = command{
	name:     "run",
	operands: "INPUT...",
	summary:  "localize or restore stacks, and write their reports",
	about: "Does the whole job for each INPUT, a TIFF file or a folder of them, with no server to set up. " +
		"Every finished frame is kept, so repeating a command computes only the frames that have no result.",
	examples: []string{
		"movie.tif",
		"--pixel-size 100 --frames 1:200 --truth movie.csv movie.tif",
		"--task deblur --psf psf.tif --each-file images/",
		"--listen 0.0.0.0:4222 movie.tif    (with a secret in PUNCTUM_NATS_TOKEN)",
	},
	new: func() action { return new(runAction) },
}

type runAction struct {
	jobFlags
	work struct {
		Jobs *int `setting:"jobs" min:"0" max:"4096" help:"frames worked on at once on this machine; 0 leaves all to other workers (default: one for each core)"`
	}
	listener pipeline.Listener
}

func (a *runAction) flags() []flagGroup {
	return append(a.groups(&a.work), flagGroup{otherMachines, &a.listener})
}

func (a *runAction) execute(ctx context.Context, term *terminal, operands []string) error {
	jobs := runtime.GOMAXPROCS(0)
	if a.work.Jobs != nil {
		jobs = *a.work.Jobs
	}
	if jobs == 0 && a.access.URL == "" && a.listener.Address == "" {
		return usagef("--jobs 0 leaves nobody to do the work; give 1 or more, or let workers join with --listen or --nats")
	}
	if err := a.listener.Validate(a.access); err != nil {
		return usageError{err}
	}
	return a.process(ctx, term, operands, (*pipeline.Ingest).Complete, func(db *store.DB) (*pipeline.Broker, func(), error) {
		broker, err := a.openBroker(ctx, term)
		if err != nil {
			return nil, nil, err
		}
		working, dismiss := context.WithCancel(ctx)
		var worker sync.WaitGroup
		if jobs > 0 {
			worker.Go(func() {
				if err := (pipeline.Worker{Jobs: jobs, Only: db}).Run(working, broker); err != nil {
					term.fail(err)
				}
			})
		}
		return broker, func() {
			dismiss()
			worker.Wait()
			broker.Close()
		}, nil
	})
}

func (a *runAction) openBroker(ctx context.Context, term *terminal) (*pipeline.Broker, error) {
	if a.access.URL != "" {
		return pipeline.Connect(ctx, a.access, term.log)
	}
	broker, err := pipeline.Embed(a.listener, a.access, term.log)
	if err == nil && a.listener.Address != "" {
		term.log.Info("workers can join with: punctum worker --nats " + broker.URL())
	}
	return broker, err
}

var errNoServer = usageError{errors.New("name the NATS server with --nats nats://HOST:4222; punctum run needs no server")}
