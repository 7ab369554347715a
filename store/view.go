package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/unit"
)

// View reads one run as it stood when the view was opened, whatever is recorded meanwhile. Its
// sequences are in frame order, hold one frame in memory, end after an error, and may be repeated,
// nested or interleaved, also from several goroutines.
type View struct {
	Run Run
	db  *DB
	tx  *sql.Tx
	// schema is the version of the schema, which may be an older one.
	schema int
	// inferred says that the run was stored without its units, and shape is theirs.
	inferred bool
	shape    unit.Shape
}

// View opens a view of a run, which the caller must close.
func (db *DB) View(ctx context.Context, run int64) (*View, error) {
	tx, err := db.readers().BeginTx(context.WithoutCancel(ctx), nil)
	if err != nil {
		return nil, db.explain(err)
	}
	view := &View{db: db, tx: tx}
	view.Run, err = db.scanRun(tx.QueryRowContext(ctx, `SELECT `+runColumns+` FROM runs WHERE id = ?`, run))
	if err == nil {
		// Asked inside the transaction, since another process may upgrade the schema at any time.
		err = tx.QueryRowContext(ctx, `PRAGMA user_version`).Scan(&view.schema)
	}
	if err == nil {
		err = view.readUnits(ctx)
	}
	if err != nil {
		view.Close()
		if errors.Is(err, ErrNoRun) {
			return nil, fmt.Errorf("%s: run %d: %w; punctum status lists the runs", db.path, run, ErrNoRun)
		}
		return nil, db.explain(err)
	}
	view.shape = view.Run.Units.Shape()
	return view, nil
}

// Close ends the view.
func (v *View) Close() {
	_ = v.tx.Rollback() // it wrote nothing
}

// stalledColumn is the SQL for a result's Stalled: its column, or a constant in a schema that has none.
func (v *View) stalledColumn() string {
	if v.schema < 2 {
		return "0"
	}
	return "stalled"
}

func (v *View) outcomeColumns() string {
	return `frame, ifnull(failure, ''), objective, iterations, converged, ` + v.stalledColumn() + `, molecules, nanoseconds, worker, vector_path`
}

func (o *Outcome) columns() []any {
	return []any{&o.Frame, &o.Failure, &o.Objective, &o.Iterations, &o.Converged, &o.Stalled, &o.MoleculeCount, &o.Time, &o.Worker, &o.VectorPath}
}

func scanOutcome(row scanner) (Outcome, error) {
	var outcome Outcome
	err := row.Scan(outcome.columns()...)
	return outcome, err
}

// Outcomes yields every frame that is done or has failed, without its data.
func (v *View) Outcomes(ctx context.Context) iter.Seq2[Outcome, error] {
	return query(ctx, v.db, v.tx, scanOutcome, `SELECT `+v.outcomeColumns()+` FROM results WHERE run = ? ORDER BY frame`, v.Run.ID)
}

// Failures yields the frames that failed.
func (v *View) Failures(ctx context.Context) iter.Seq2[Outcome, error] {
	return query(ctx, v.db, v.tx, scanOutcome,
		`SELECT `+v.outcomeColumns()+` FROM results WHERE run = ? AND failure IS NOT NULL ORDER BY frame`, v.Run.ID)
}

// Results yields the frames that are done. The caller may keep and change their data.
func (v *View) Results(ctx context.Context) iter.Seq2[Result, error] {
	return v.ResultsBetween(ctx, v.Run.FirstFrame, v.Run.FirstFrame+v.Run.FrameCount-1)
}

// ResultsBetween is Results for the frames from first to last, both included.
func (v *View) ResultsBetween(ctx context.Context, first, last int) iter.Seq2[Result, error] {
	return query(ctx, v.db, v.tx, v.scanResult, `SELECT `+v.outcomeColumns()+`, payload FROM results JOIN payloads USING (run, frame)
		WHERE run = ? AND frame BETWEEN ? AND ? ORDER BY frame`, v.Run.ID, first, last)
}

func (v *View) scanResult(row scanner) (Result, error) {
	var result Result
	var data []byte
	err := row.Scan(append(result.columns(), &data)...)
	if err != nil {
		return result, err
	}
	if result.MoleculeCount > 0 {
		result.Molecules, err = payload.AppendMolecules(make([]Molecule, 0, min(result.MoleculeCount, len(data))), data)
	} else {
		result.Image, err = payload.Image(data)
		result.Pixels = unit.Unpack(result.Image, v.shape)
	}
	return result, v.damagedFrame(result.Frame, err)
}

// Residuals yields the sums of those units that have any. A worker of an earlier version sends none.
func (v *View) Residuals(ctx context.Context) iter.Seq2[Residuals, error] {
	return v.ResidualsBetween(ctx, 0, math.MaxInt)
}

// ResidualsBetween is Residuals for the frames from first to last.
func (v *View) ResidualsBetween(ctx context.Context, first, last int) iter.Seq2[Residuals, error] {
	if v.schema < unitsSchema {
		return func(func(Residuals, error) bool) {}
	}
	return query(ctx, v.db, v.tx, func(row scanner) (r Residuals, err error) {
		err = row.Scan(&r.Frame, &r.Sums)
		return r, err
	}, `SELECT frame, sums FROM residuals WHERE run = ? AND frame BETWEEN ? AND ? ORDER BY frame`, v.Run.ID, first, last)
}

func (v *View) damagedFrame(number int, err error) error {
	if err == nil {
		return nil
	}
	return v.db.damaged(fmt.Errorf("run %d, frame %d: %w", v.Run.ID, number, err))
}

// MeanFrame returns the mean of the run's frames, done or not: of all, or for a SampledRun of those that one
// command read. Samples that are not finite are left out of it. A run of volumes that an earlier version
// made has its Sections instead.
func (v *View) MeanFrame(ctx context.Context) (frame.Frame, error) {
	return v.image(ctx, "mean frame", `SELECT image FROM mean_frames WHERE run = ?`)
}

func (v *View) image(ctx context.Context, name, statement string) (frame.Frame, error) {
	var data []byte
	if err := v.tx.QueryRowContext(ctx, statement, v.Run.ID).Scan(&data); err != nil {
		return frame.Frame{}, v.db.explain(err)
	}
	image, err := payload.Image(data)
	if err != nil {
		return frame.Frame{}, v.db.damaged(fmt.Errorf("run %d, %s: %w", v.Run.ID, name, err))
	}
	return image, nil
}

// Samples returns the sample frames that are done.
func (v *View) Samples(ctx context.Context) ([]Sample, error) {
	return collect(query(ctx, v.db, v.tx, func(row scanner) (Sample, error) {
		var sample Sample
		var input, model, trace []byte
		if err := row.Scan(&sample.Frame, &input, &model, &trace); err != nil {
			return sample, err
		}
		var errs [3]error
		sample.Input, errs[0] = payload.Image(input)
		sample.Model, errs[1] = payload.Image(model)
		sample.InputPixels, sample.ModelPixels = unit.Unpack(sample.Input, v.shape), unit.Unpack(sample.Model, v.shape)
		sample.Trace, errs[2] = payload.Numbers(trace)
		return sample, v.damagedFrame(sample.Frame, errors.Join(errs[:]...))
	}, `SELECT frame, input, model, trace FROM samples WHERE run = ? ORDER BY frame`, v.Run.ID))
}
