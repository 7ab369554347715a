package batch

import (
	"context"
	"fmt"
	"log/slog"
	"slices"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/internal/stack"
	"github.com/punctum/punctum/store"
)

// Reports writes the reports of many runs or tables. Its methods return the summaries of those that
// were written, and an error only if all failed or ctx ended.
type Reports struct {
	Request report.Request
	Ledger  *Ledger
	Log     *slog.Logger
	// OnFailure is called with each failure that is not returned. Equal ones in a row count once.
	OnFailure func(error)
}

// OfTables reports on localization tables from any program.
func (r Reports) OfTables(ctx context.Context, tables []stack.Input, foreign report.Foreign) ([]report.Summary, error) {
	r.Request.Batch = len(tables) > 1
	return r.each(ctx, len(tables), func(i int) (report.Summary, error) {
		return report.WriteForeign(ctx, tables[i], foreign, r.Request)
	})
}

// OfRuns reports on runs in a database.
func (r Reports) OfRuns(ctx context.Context, db *store.DB, ids []int64) ([]report.Summary, error) {
	request := r.Request
	runs := make([]store.Run, len(ids))
	for i, id := range ids {
		var err error
		if runs[i], err = db.Run(ctx, id); err != nil {
			return nil, err
		}
		request.Batch = request.Batch || runs[i].Input != runs[0].Input
	}
	suited := func(run store.Run) bool { return report.TruthSuits(request.Truth, run.Results) }
	return r.each(ctx, len(runs), func(i int) (report.Summary, error) {
		request := request
		if !suited(runs[i]) && slices.ContainsFunc(runs, suited) {
			r.Log.Warn(fmt.Sprintf("run %d is not scored against %s, which is the truth for another task", runs[i].ID, request.Truth))
			request.Truth = ""
		}
		return report.Write(ctx, db, runs[i].ID, request)
	})
}

// each goes on past a report that fails, so that it does not cost the others.
func (r Reports) each(ctx context.Context, count int, write func(int) (report.Summary, error)) ([]report.Summary, error) {
	var summaries []report.Summary
	var failures []error
	for i := range count {
		if summary, err := write(i); err == nil {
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
