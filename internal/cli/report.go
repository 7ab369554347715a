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
		Config string `setting:"config" unit:"FILE" help:"read flags from a TOML file"`
	}
	content struct {
		truthFlag
		report.Settings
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
		if flag := firstGiven(&a.source.Foreign); flag != "" {
			return usagef("--%s describes a table given with --localizations; a run keeps its own, and --keep-frames draws a part of it", flag)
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

// failedInput is an input that gave no run, or whose run could not be finished.
type failedInput struct {
	Path  string `json:"path"`
	Error string `json:"error"`
}

// printReports brings the folder's index up to date and prints the command's result. It returns
// errPartial if an input or a frame has failed.
func (t *terminal) printReports(out string, summaries []report.Summary, asJSON bool, inputs ...failedInput) error {
	document := struct {
		Runs   []report.Summary `json:"runs"`
		Index  string           `json:"index,omitempty"`
		Inputs []failedInput    `json:"failed_inputs,omitempty"`
	}{Runs: append([]report.Summary{}, summaries...), Inputs: inputs}
	var reports int
	var err error
	if len(summaries) > 0 {
		if document.Index, reports, err = report.WriteIndex(out); err != nil {
			return err
		}
	}
	failed, said := len(inputs) > 0, map[string]bool{} // inputs with the same pixels share a run
	for _, s := range summaries {
		failed = failed || s.Frames.Failed > 0
		for _, warning := range s.Warnings {
			if line := s.Dataset + ": " + warning; !said[line] {
				said[line] = true
				t.warn(line)
			}
		}
	}
	if asJSON {
		err = t.printJSON(document)
	} else if err = report.Print(t.out, summaries); reports > 1 {
		fmt.Fprintf(t.out, "\nAll %d reports, side by side: %s\n", reports, printable(document.Index))
	}
	if err == nil && failed {
		return errPartial
	}
	return err
}
