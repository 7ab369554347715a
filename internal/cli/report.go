package cli

import (
	"context"
	"errors"

	"github.com/punctum/punctum/internal/batch"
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
		"--run 1 --run 2 --drift --align",
		"--run 1 --track --frame-time 10",
		"--truth truth.csv --tolerance 25,50,100",
		"--localizations thunderstorm.csv --truth truth.csv",
	},
	new: func() action { return new(reportAction) },
}

// truthFlag names the known answer.
type truthFlag struct {
	Truth string `setting:"truth" unit:"FILE" help:"a table or stack to score against; for a batch a folder, or a path with {name} in it"`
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
		Align    bool     `setting:"align" help:"lay the runs or tables over the first, by their fiducials or their shared structure"`
		Register []string `setting:"register" unit:"FILE" help:"lay them over the first by tables of the same beads, mirrored and bent as those are: one for each, in their order"`
	}
	// inherited names the flags of punctum run that are not on the command line.
	inherited map[string]bool
	ledger    batch.Ledger
}

func (a *reportAction) jsonLedger() *batch.Ledger { return a.source.ledgerIfJSON(&a.ledger) }

// allowRunFlags lets a settings file hold a run's flags as well. Those that a report lacks set nothing.
func (a *reportAction) allowRunFlags(index setting.Index, typed []setting.Assignment) {
	a.inherited = map[string]bool{}
	for name := range indexOf(new(runAction).flags()) {
		a.inherited[name] = true
		index.Allow(name)
	}
	for _, given := range typed {
		delete(a.inherited, given.Name)
	}
}

func (a *reportAction) flags() []flagGroup {
	return []flagGroup{{"What to report, and where", &a.source}, {"Scores, processing and picture", &a.content}}
}

func (a *reportAction) execute(ctx context.Context, term *terminal, _ []string) error {
	request := report.Request{Settings: a.content.Settings, Out: a.source.folder(), Truth: a.content.Truth}
	if err := request.Validate(); err != nil {
		return setting.AsUsage(err)
	}
	if flag := firstGiven(&request.TruthSettings); flag != "" && request.Truth == "" {
		return setting.Usagef("--%s says how to read a truth file; name that file with --truth", flag)
	}
	reports := batch.Reports{Request: request, Align: a.content.Align, Ledger: &a.ledger, Log: term.log, OnFailure: term.fail}
	if a.content.Register != nil && !a.inherited["register"] {
		if err := reports.RegisterBy(ctx, a.content.Register, len(a.source.Tables)+len(a.source.Runs), a.source.Foreign); err != nil {
			return err
		}
	}
	if len(a.source.Tables) == 0 {
		if err := a.refuseTableFlags(); err != nil {
			return err
		}
		return a.reportRuns(ctx, term, reports)
	}
	if len(a.source.Runs) > 0 || a.source.DB != "" {
		return setting.Usagef("--localizations reads a table in place of a database; leave out --run and --db")
	}
	inputs := stack.Group(a.source.Tables, false)
	summaries, err := reports.OfTables(ctx, inputs, a.source.Foreign)
	if err != nil {
		return err
	}
	return a.print(term, summaries, len(inputs))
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
		return setting.Usagef("--%s describes a table given with --localizations; %s", field.Name, advice)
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

func (a *reportAction) reportRuns(ctx context.Context, term *terminal, reports batch.Reports) (err error) {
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
	summaries, err := reports.OfRuns(ctx, db, ids)
	if err != nil {
		return err
	}
	return a.print(term, summaries, len(ids))
}

// print prints the summaries, and returns errPartial if they are fewer than were asked for.
func (a *reportAction) print(term *terminal, summaries []report.Summary, asked int) error {
	err := term.printReports(a.source.folder(), summaries, a.source.JSON)
	if err == nil && len(summaries) < asked {
		return errPartial
	}
	return err
}
