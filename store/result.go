package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/unit"
)

// Molecule is one localization. Lengths are nanometres, and X and Y count from the outer corner of the
// uncropped image. X and Y are stored in double precision and the rest in single. Z and ZUncertainty are zero
// unless the run is 3-D.
type Molecule = payload.Molecule

// Outcome is how the work on one frame went.
type Outcome struct {
	// Frame counts from 1 in the whole stack.
	Frame int
	// Failure is the reason that the frame has no result, or empty when it is done.
	Failure    string
	Objective  float64
	Iterations int
	// Converged is set when the solver met its tolerance, and Stalled when it could make no further
	// progress short of it. With neither, it reached its limit on iterations.
	Converged, Stalled bool
	// MoleculeCount is 0 for a restored frame.
	MoleculeCount int
	// Time is what the worker spent on the frame.
	Time               time.Duration
	Worker, VectorPath string
}

// Result is a unit that is done. It has Molecules or Pixels, as its run's Results say.
type Result struct {
	Outcome
	Molecules []Molecule
	Pixels    unit.Pixels
	// Image is the same memory as Pixels, with the planes one below another.
	Image frame.Frame
}

// Sample is one of the few frames that are kept with the details of their fit.
type Sample struct {
	Frame int
	// InputPixels is the unit as read and ModelPixels its fit, in the same counts.
	InputPixels, ModelPixels unit.Pixels
	// Input and Model are the same memory, with the planes one below another.
	Input, Model frame.Frame
	// Trace is the objective at each iteration.
	Trace []float64
}

// Record is a frame's outcome as workers send it, with its data already encoded.
type Record struct {
	Outcome
	// Payload holds the molecules or the restored image.
	Payload []byte
	// Input, Model and Trace are empty unless the frame is a sample.
	Input, Model, Trace []byte
	// Residuals holds sums of the unit's residuals, in the task's own encoding. It may be empty.
	Residuals []byte
}

// Residuals is the sums of one unit's residuals, as its Record had them.
type Residuals struct {
	Frame int
	Sums  []byte
}

// Record stores outcomes in one transaction. A frame that already has one keeps it, so a second
// delivery changes nothing.
func (db *DB) Record(ctx context.Context, run int64, records []Record) error {
	return db.write(ctx, func(ctx context.Context, tx *sql.Tx) error {
		outcomes, err := tx.PrepareContext(ctx, `INSERT INTO results VALUES (?, ?, nullif(?, ''), ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`)
		if err != nil {
			return err
		}
		payloads, err := tx.PrepareContext(ctx, `INSERT INTO payloads VALUES (?, ?, ?)`)
		if err != nil {
			return err
		}
		residuals, err := tx.PrepareContext(ctx, `INSERT INTO residuals VALUES (?, ?, ?)`)
		if err != nil {
			return err
		}
		now := time.Now().UnixMilli()
		for _, r := range records {
			inserted, err := outcomes.ExecContext(ctx, run, r.Frame, r.Failure, r.Objective, r.Iterations, r.Converged,
				r.MoleculeCount, r.Time.Nanoseconds(), r.Worker, r.VectorPath, now, r.Stalled)
			if err != nil {
				return err
			}
			if rows, _ := inserted.RowsAffected(); rows == 0 || r.Failure != "" {
				continue
			}
			if _, err = payloads.ExecContext(ctx, run, r.Frame, blob(r.Payload)); err == nil && len(r.Input) > 0 {
				_, err = tx.ExecContext(ctx, `INSERT INTO samples VALUES (?, ?, ?, ?, ?)`, run, r.Frame, r.Input, blob(r.Model), blob(r.Trace))
			}
			if err == nil && len(r.Residuals) > 0 {
				_, err = residuals.ExecContext(ctx, run, r.Frame, r.Residuals)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// ForgetFailures makes a run's failed frames ones that have no result.
func (db *DB) ForgetFailures(ctx context.Context, run int64) error {
	return db.exec(ctx, `DELETE FROM results WHERE run = ? AND failure IS NOT NULL; DELETE FROM attempts WHERE run = ?`, run, run)
}

// blob keeps the driver from storing no bytes as NULL.
func blob(data []byte) []byte {
	if data == nil {
		return []byte{}
	}
	return data
}
