package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/unit"
)

// unitsSchema is the first schema that has the tables units and residuals.
const unitsSchema = 6

// ResultKind says what the results of a run hold.
type ResultKind string

// The kinds of result.
const (
	RowResults   ResultKind = "rows"   // molecules
	PixelResults ResultKind = "pixels" // restored pixels, in the shape of their unit
)

// readUnits completes the view's run with its units and the kind of their results.
func (v *View) readUnits(ctx context.Context) error {
	run, err := &v.Run, sql.ErrNoRows
	var layout []byte
	if v.schema >= unitsSchema {
		err = v.tx.QueryRowContext(ctx, `SELECT results, layout FROM units WHERE run = ?`, run.ID).Scan(&run.Results, &layout)
	}
	if v.inferred = errors.Is(err, sql.ErrNoRows); v.inferred {
		inferUnits(run)
		return nil
	} else if err == nil && (json.Unmarshal(layout, &run.Units) != nil || run.Units.Depth < 1) {
		return v.db.damaged(errors.New("the layout of a run's units cannot be read"))
	}
	return err
}

// inferUnits completes a run that was stored without its units, as by the releases before unitsSchema.
func inferUnits(run *Run) {
	run.Results, run.Units = PixelResults, unit.Frames(run.Width, run.Height)
	var restoration struct{ Layout unit.Layout }
	if run.Task == "localize" {
		run.Results = RowResults
	} else if json.Unmarshal(run.Calibration, &restoration) == nil && restoration.Layout.Depth > 0 {
		run.Units, run.Width, run.Height = restoration.Layout, restoration.Layout.Width, restoration.Layout.Height
	}
}

// Sections returns the sections and projections of the first volume of a run whose units are blocks.
func (v *View) Sections(ctx context.Context) (frame.Frame, error) {
	if v.inferred {
		return v.MeanFrame(ctx)
	}
	return v.image(ctx, "sections", `SELECT sections FROM units WHERE run = ?`)
}
