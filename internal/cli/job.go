package cli

import (
	"cmp"
	"context"

	"github.com/punctum/punctum/internal/batch"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/pipeline"
)

const otherMachines = "Other machines"

// jobFlags are what run and ingest share.
type jobFlags struct {
	input struct {
		stack.Selection
		Channels stack.Channels `setting:"channel" unit:"N,..." help:"the channel, counting from 1; or several, or all, for one report with an overlay and a combined file"`
		batch.RegisterFiles
		EachFile bool `setting:"each-file" help:"make each file a dataset of its own, also those in a folder"`
	}
	following following
	task      batch.Task
	truth     truthFlag
	report    report.Settings
	output    struct {
		placeFlags
		jsonFlag
		Config      string `setting:"config" unit:"FILE" help:"read flags from a TOML file, such as a run's settings.toml; the command line overrides it"`
		RetryFailed bool   `setting:"retry-failed" help:"try again the frames that are recorded as failed"`
	}
	access pipeline.Access
	ledger batch.Ledger
}

// groups lists the flags, with a command's own about how it runs.
func (j *jobFlags) groups(own any) []flagGroup {
	const running, task, restoration, reporting = "Running", "Task and microscope", "Restoration", "Scores and report"
	return []flagGroup{
		{running, &j.output}, {running, own}, {"Part of the input", &j.input}, {"During an acquisition", &j.following.flags},
		{task, &j.task}, {task, &j.task.Instrument}, {task, &j.task.Beads}, {"Solver", &j.task.Solver},
		{"Localization", &j.task.Localize}, {"Localization", &j.task.Camera}, {restoration, &j.task.Images}, {restoration, &j.task.Restore},
		{reporting, &j.truth}, {reporting, &j.report}, {otherMachines, &j.access},
	}
}

func (j *jobFlags) jsonLedger() *batch.Ledger { return j.output.ledgerIfJSON(&j.ledger) }

func (j *jobFlags) finishEarly(term *terminal) bool { return j.following.stop(term) }

func (j *jobFlags) interruptAdvice() string {
	return "every finished frame is kept, so repeat the same command to go on"
}

// process takes each input through a batch, of which the caller has set Connect and Drive.
func (j *jobFlags) process(ctx context.Context, term *terminal, operands []string, b *batch.Batch) (err error) {
	if len(operands) == 0 {
		return setting.Usagef("name at least one INPUT, a stack or a folder of them; see --help")
	}
	if err := setting.AsUsage(cmp.Or(j.access.Validate(), j.report.Validate())); err != nil {
		return err
	}
	if flag := firstGiven(&j.report.TruthSettings); flag != "" && j.truth.Truth == "" {
		return setting.Usagef("--%s says how to read a truth file; name that file with --truth", flag)
	}
	inputs := stack.Group(operands, j.input.EachFile)
	if b.Follow, err = j.following.start(term, inputs, j.input.EachFile); err != nil {
		return err
	}
	progress := &progressDisplay{term: term}
	b.Selection, b.Task, b.Truth, b.Report = j.input.Selection, j.task, j.truth.Truth, j.report
	b.Channels, b.Register = j.input.Channels, j.input.RegisterFiles
	b.Out, b.Database, b.RetryFailed = j.output.folder(), j.output.database(), j.output.RetryFailed
	b.Ledger, b.Log, b.OnStart, b.OnFailure = &j.ledger, term.log, progress.started, term.fail
	defer func() { err = cmp.Or(err, b.Close()) }()
	stop := progress.follow(b)
	summaries, failures, err := b.Run(ctx, inputs)
	stop()
	if err != nil {
		return err
	}
	return term.printReports(b.Out, summaries, j.output.JSON, failures...)
}
