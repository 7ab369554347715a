package batch

import (
	"context"
	"fmt"
	"log/slog"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/register"
	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

// Reports writes the reports of many runs or tables. Its methods return the summaries of those that
// were written, and an error only if all failed or ctx ended.
type Reports struct {
	Request report.Request
	// Align lays the others over the first.
	Align bool
	// Registrations, if not nil, say how.
	Registrations []register.Registration
	Ledger        *Ledger
	Log           *slog.Logger
	// OnFailure is called with each failure that is not returned. Equal ones in a row count once.
	OnFailure func(error)
}

// RegisterBy sets Align and the Registrations for count runs or tables, from one table of beads for each.
func (r *Reports) RegisterBy(ctx context.Context, patterns []string, count int, foreign report.Foreign) error {
	if count < 2 {
		return setting.Usagef("--register lays runs or tables over the first, so it needs two or more; repeat --run or --localizations")
	}
	paths, err := GlobAll(patterns)
	if err != nil {
		return asUsage(fmt.Errorf("--register: %w", err))
	}
	for _, path := range paths {
		if !isTable(path) {
			return setting.Usagef("--register %s: a report takes tables of beads; localize them with punctum run --channel all, or give that command this flag", path)
		}
	}
	if r.Registrations, err = report.RegisterTables(ctx, paths, count, foreign, locs.Field{}); err != nil {
		return asUsage(fmt.Errorf("--register: %w", err))
	}
	r.Align = true
	return nil
}

// OfTables reports on localization tables from any program.
func (r Reports) OfTables(ctx context.Context, tables []stack.Input, foreign report.Foreign) ([]report.Summary, error) {
	r.Request.Batch = len(tables) > 1
	return r.each(ctx, len(tables), func(i int, request report.Request) (report.Summary, error) {
		return report.WriteForeign(ctx, tables[i], foreign, request)
	})
}

// OfRuns reports on runs in a database.
func (r Reports) OfRuns(ctx context.Context, db *store.DB, ids []int64) ([]report.Summary, error) {
	runs := make([]store.Run, len(ids))
	for i, id := range ids {
		var err error
		if runs[i], err = db.Run(ctx, id); err != nil {
			return nil, err
		}
		if r.Align && runs[i].Results != store.RowResults {
			return nil, setting.Usagef("--align lays localizations over each other, and run %d has none; choose the runs with --run", id)
		}
		r.Request.Batch = r.Request.Batch || runs[i].Input != runs[0].Input
	}
	suited := func(run store.Run) bool { return report.TruthSuits(r.Request.Truth, run.Results) }
	together := map[int64]report.Summary{} // The first of an input's channels is written with the others.
	return r.each(ctx, len(runs), func(i int, request report.Request) (report.Summary, error) {
		if summary, written := together[runs[i].ID]; written {
			return summary, nil
		}
		if !suited(runs[i]) && slices.ContainsFunc(runs, suited) {
			r.Log.Warn(fmt.Sprintf("run %d is not scored against %s, which is the truth for another task", runs[i].ID, request.Truth))
			request.Truth = ""
		}
		channels, err := report.ChannelsOf(ctx, db, runs[i].ID)
		if err != nil {
			return report.Summary{}, err
		} else if channels == nil || r.Align {
			return report.Write(ctx, db, runs[i].ID, request)
		}
		summaries, err := report.WriteChannels(ctx, db, channels, request)
		for _, s := range summaries {
			together[s.ID] = s
		}
		return together[runs[i].ID], err
	})
}

// each goes on past a report that fails, so that it does not cost the others.
func (r Reports) each(ctx context.Context, count int, write func(int, report.Request) (report.Summary, error)) ([]report.Summary, error) {
	if r.Align {
		return r.overlaid(count, write)
	}
	var summaries []report.Summary
	var failures []error
	for i := range count {
		if summary, err := write(i, r.Request); err == nil {
			summaries = append(summaries, summary)
			r.Ledger.record(i, summary)
		} else if ctx.Err() != nil {
			return nil, err
		} else {
			failures = append(failures, err)
		}
	}
	failures = slices.CompactFunc(failures, func(a, b error) bool { return a.Error() == b.Error() })
	for i, err := range failures {
		switch {
		case len(summaries) > 0 || i < len(failures)-1:
			r.OnFailure(err)
		default:
			return nil, asUsage(err)
		}
	}
	return summaries, nil
}

// overlaid writes the first report last, since it shows the others. It needs them all.
func (r Reports) overlaid(count int, write func(int, report.Request) (report.Summary, error)) (summaries []report.Summary, err error) {
	if count < 2 {
		return nil, setting.Usagef("--align lays runs or tables over the first, so it needs two or more; repeat --run or --localizations")
	}
	if r.Registrations != nil && len(r.Registrations) != count-1 {
		return nil, setting.Usagef("--register has %d tables of beads for %d different runs or tables; name each of those once", len(r.Registrations)+1, count)
	}
	overlay := report.Overlay{Registrations: r.Registrations}
	defer overlay.Close()
	summaries = make([]report.Summary, count)
	for next := 1; next <= count; next++ {
		i, request := next%count, r.Request
		if i == 0 {
			request.Shows = &overlay
		} else {
			request.Joins = &overlay
		}
		if summaries[i], err = write(i, request); err != nil {
			return nil, asUsage(err)
		}
		r.Ledger.record(i, summaries[i])
	}
	return summaries, nil
}
