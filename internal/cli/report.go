package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

var reportCommand = command{
	name:    "report",
	summary: "write a run's table, pictures, scores and page again, or those of another program's table",
	about: "Writes each run's folder from the database alone: no stack and no broker is needed, and nothing that is stored changes. " +
		"Use it to correct drift, merge blinks, filter, render at another pixel size or score against a truth. " +
		"With --localizations it does the same for a table from any program, without a database.",
	examples: []string{
		"",
		"--run 2 --drift --merge --min-photons 300 --render-pixel 5",
		"--truth truth.csv --tolerance 25,50,100",
		"--localizations thunderstorm.csv --truth truth.csv",
	},
	new: func() action { return new(reportAction) },
}

// truthFlag names the known answer.
type truthFlag struct {
	Truth string `setting:"truth" unit:"FILE" help:"a table or TIFF to score against; for a batch a folder, or a path with {name} in it"`
}

type reportAction struct {
	source struct {
		runFlag
		report.Foreign
		placeFlags
		jsonFlag
		Config string `setting:"config" unit:"FILE" help:"read flags from a TOML file; of a run's settings.toml, those that made the run are passed over"`
	}
	content struct {
		truthFlag
		report.Settings
	}
	// inherited names the flags of punctum run that are not on the command line.
	inherited map[string]bool
	ledger    ledger
}

func (a *reportAction) owed() *ledger { return a.source.owing(&a.ledger) }

// admit lets a settings file hold a run's flags as well. Those that a report lacks set nothing.
func (a *reportAction) admit(flags flagSet, typed []assignment) {
	a.inherited = map[string]bool{}
	for name := range newFlagSet(new(runAction).flags()) {
		if a.inherited[name] = true; flags[name] == nil {
			flags[name] = []setting.Field{}
		}
	}
	for _, given := range typed {
		delete(a.inherited, given.name)
	}
}

func (a *reportAction) flags() []flagGroup {
	return []flagGroup{{"What to report, and where", &a.source}, {"Scores, processing and picture", &a.content}}
}

func (a *reportAction) execute(ctx context.Context, term *terminal, _ []string) error {
	request := report.Request{Settings: a.content.Settings, Out: a.source.folder(), Truth: a.content.Truth}
	if err := request.Validate(); err != nil {
		return usageError{err}
	}
	if flag := firstGiven(&request.TruthSettings); flag != "" && request.Truth == "" {
		return usagef("--%s says how to read a truth file; name that file with --truth", flag)
	}
	if len(a.source.Tables) == 0 {
		if err := a.refuseTableFlags(); err != nil {
			return err
		}
		return a.reportRuns(ctx, term, request)
	}
	if len(a.source.Runs) > 0 || a.source.DB != "" {
		return usagef("--localizations reads a table in place of a database; leave out --run and --db")
	}
	inputs := stack.Group(a.source.Tables, false)
	return a.reportEach(ctx, term, len(inputs), func(i int) (report.Summary, error) {
		request.Batch = len(inputs) > 1
		return report.WriteForeign(ctx, inputs[i], a.source.Foreign, request)
	})
}

func (a *reportAction) refuseTableFlags() error {
	for _, field := range setting.Fields(&a.source.Foreign) {
		if !field.Given() || a.inherited[field.Name] {
			continue
		}
		advice := "leave it out"
		switch field.Name {
		case "frames":
			advice = "to score a part of a run, give it to punctum run; to draw a part, use --keep-frames"
		case "roi", "pixel-size":
			advice = "a run keeps its own, so give it to punctum run"
		}
		return usagef("--%s describes a table given with --localizations; %s", field.Name, advice)
	}
	return nil
}

// firstGiven names the first setting of a struct that has a value.
func firstGiven(settings any) string {
	for _, field := range setting.Fields(settings) {
		if field.Given() {
			return field.Name
		}
	}
	return ""
}

func (a *reportAction) reportRuns(ctx context.Context, term *terminal, request report.Request) (err error) {
	db, err := store.OpenExisting(ctx, a.source.database())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	ids, err := a.source.chosen(ctx, db)
	if err != nil {
		return err
	}
	if len(ids) == 0 {
		term.warn(a.source.database() + " holds no run yet; punctum run FILE makes one")
	}
	runs := make([]store.Run, len(ids))
	for i, id := range ids {
		view, err := db.View(ctx, id)
		if err != nil {
			return err
		}
		runs[i] = view.Run
		view.Close()
		request.Batch = request.Batch || runs[i].Input != runs[0].Input
	}
	suited := func(run store.Run) bool { return report.TruthSuits(request.Truth, run.Task) }
	return a.reportEach(ctx, term, len(runs), func(i int) (report.Summary, error) {
		request := request
		if !suited(runs[i]) && slices.ContainsFunc(runs, suited) {
			term.warn(fmt.Sprintf("run %d is not scored against %s, which is the truth for another task", runs[i].ID, request.Truth))
			request.Truth = ""
		}
		return report.Write(ctx, db, runs[i].ID, request)
	})
}

// reportEach goes on past a report that fails, so that it does not cost the others.
func (a *reportAction) reportEach(ctx context.Context, term *terminal, count int, write func(int) (report.Summary, error)) error {
	var summaries []report.Summary
	var failures []error
	for i := range count {
		if summary, err := write(i); err == nil {
			summaries = append(summaries, summary)
			a.ledger.change(i, func(e *entry) { e.summary = summary })
		} else if ctx.Err() != nil {
			return err
		} else {
			failures = append(failures, err)
		}
	}
	failures = slices.CompactFunc(failures, func(a, b error) bool { return a.Error() == b.Error() })
	for i, err := range failures {
		switch {
		case len(summaries) > 0 || i < len(failures)-1:
			term.fail(err)
		case errors.As(err, new(*report.UsageError)):
			return usageError{err}
		default:
			return err
		}
	}
	err := term.printReports(a.source.folder(), summaries, a.source.JSON)
	if err == nil && len(summaries) < count {
		return errPartial
	}
	return err
}
