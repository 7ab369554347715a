package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
	"github.com/punctum/punctum/internal/unit"
)

// Run is one dataset, the part of it that was selected, and the settings that decide its results.
type Run struct {
	// ID counts from 1 within a database, and is never reused.
	ID int64
	// Key is the run's identity: a hash of everything that decides its results.
	Key     string
	Created time.Time
	// Task is localize, deblur, denoise or inpaint, and MethodVersion the version of its numerics.
	Task          string
	MethodVersion int
	// Dataset is the name that the input had when the run was created. It is the user's text.
	Dataset string
	// Input is the path at which the stack was last seen.
	Input string
	// Units cuts the pixels into units of work, and Results says what each gives. If Results is empty,
	// both follow from Task and Calibration.
	Units   unit.Layout
	Results ResultKind
	// The units have the FrameCount consecutive numbers from FirstFrame, counting from 1. A unit that is
	// a frame has that frame's number.
	FirstFrame, FrameCount int
	// OriginX and OriginY place the region in the uncropped image, in pixels from 0. Width and Height
	// are the region's.
	OriginX, OriginY, Width, Height int
	// PixelSize is in nanometres, or 0 when unknown.
	PixelSize float64
	// Settings and Calibration are the task's own, as JSON.
	Settings, Calibration []byte
	Quantities            []frame.Quantity
	// Options lists the settings that have a value, for display.
	Options []Option
	// Config is a settings file that continues this run when passed to --config.
	Config string
	// Warnings come from reading the stack and from calibration.
	Warnings []string
}

// Option is one setting as a user would write it.
type Option struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	// Given is false for a default.
	Given bool `json:"given"`
}

// CreateRun stores a run with the mean of its frames, and returns it with its ID. If a run with the
// same key exists, that one is returned unchanged.
func (db *DB) CreateRun(ctx context.Context, run Run, mean frame.Frame) (Run, error) {
	return db.CreateRunWithSections(ctx, run, mean, frame.Frame{})
}

// CreateRunWithSections is CreateRun with the image that [View.Sections] returns.
func (db *DB) CreateRunWithSections(ctx context.Context, run Run, mean, sections frame.Frame) (Run, error) {
	quantities, err := json.Marshal(run.Quantities)
	if err != nil {
		return Run{}, fmt.Errorf("calibration of %s: %w", run.Dataset, err)
	}
	image := payload.FromImage(mean)
	err = db.write(ctx, func(ctx context.Context, tx *sql.Tx) error {
		var id int64
		err := tx.QueryRowContext(ctx, `INSERT INTO runs (`+runColumns+`)
			SELECT NULL, ?1, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?
			WHERE NOT EXISTS (SELECT 1 FROM runs WHERE key = ?1) RETURNING id`,
			run.Key, time.Now().UnixMilli(), run.Task, run.MethodVersion, run.Dataset, run.Input,
			run.FirstFrame, run.FrameCount, run.OriginX, run.OriginY, run.Width, run.Height, run.PixelSize,
			string(run.Settings), string(run.Calibration), string(quantities), jsonOf(run.Options), run.Config, jsonOf(run.Warnings),
		).Scan(&id)
		if errors.Is(err, sql.ErrNoRows) {
			return nil
		} else if err != nil {
			return err
		}
		if _, err = tx.ExecContext(ctx, `INSERT INTO mean_frames VALUES (?, ?)`, id, image); err == nil && run.Results != "" {
			_, err = tx.ExecContext(ctx, `INSERT INTO units VALUES (?, ?, ?, ?)`, id, run.Results, jsonOf(run.Units), payload.FromImage(sections))
		}
		return err
	})
	if err != nil {
		return Run{}, err
	}
	return db.FindRun(ctx, run.Key)
}

// Redescribe stores the fields of a run that can change without changing its results: Input, Config,
// Quantities and Warnings.
func (db *DB) Redescribe(ctx context.Context, run Run) error {
	quantities, err := json.Marshal(run.Quantities)
	if err != nil {
		return fmt.Errorf("calibration of %s: %w", run.Dataset, err)
	}
	return db.exec(ctx, `UPDATE runs SET input = ?, config = ?, quantities = ?, warnings = ? WHERE id = ?`,
		run.Input, run.Config, string(quantities), jsonOf(run.Warnings), run.ID)
}

// SetFrameCount stores the number of frames of a run whose stack is still being taken.
func (db *DB) SetFrameCount(ctx context.Context, run int64, count int) error {
	return db.exec(ctx, `UPDATE runs SET frame_count = ? WHERE id = ?`, count, run)
}

// FindRun returns the run whose key is or starts with the given one, or ErrNoRun.
func (db *DB) FindRun(ctx context.Context, key string) (Run, error) {
	var id int64
	err := db.readers().QueryRowContext(ctx, `SELECT id FROM runs WHERE substr(key, 1, length(?1)) = ?1 ORDER BY key`, key).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		return Run{}, ErrNoRun
	} else if err != nil {
		return Run{}, db.explain(err)
	}
	return db.Run(ctx, id)
}

// Run returns the run with an ID.
func (db *DB) Run(ctx context.Context, id int64) (Run, error) {
	view, err := db.View(ctx, id)
	if err != nil {
		return Run{}, err
	}
	view.Close()
	return view.Run, nil
}

// RunIDs lists the runs, oldest first.
func (db *DB) RunIDs(ctx context.Context) ([]int64, error) {
	return collect(query(ctx, db, db.readers(), func(row scanner) (id int64, err error) {
		err = row.Scan(&id)
		return id, err
	}, `SELECT id FROM runs ORDER BY id`))
}

const runColumns = `id, key, created, task, method_version, dataset, input, first_frame, frame_count,
	origin_x, origin_y, width, height, pixel_size, settings, calibration, quantities, options, config, warnings`

func (db *DB) scanRun(row scanner) (Run, error) {
	var run Run
	var created int64
	var quantities, options, warnings []byte
	err := row.Scan(&run.ID, &run.Key, &created, &run.Task, &run.MethodVersion, &run.Dataset, &run.Input,
		&run.FirstFrame, &run.FrameCount, &run.OriginX, &run.OriginY, &run.Width, &run.Height, &run.PixelSize,
		&run.Settings, &run.Calibration, &quantities, &options, &run.Config, &warnings)
	if errors.Is(err, sql.ErrNoRows) {
		return Run{}, ErrNoRun
	} else if err != nil {
		return Run{}, err
	}
	run.Created = time.UnixMilli(created)
	err = errors.Join(json.Unmarshal(quantities, &run.Quantities), json.Unmarshal(options, &run.Options), json.Unmarshal(warnings, &run.Warnings))
	if err != nil {
		return Run{}, db.damaged(err)
	}
	return run, nil
}

func jsonOf[T []string | []Option | unit.Layout](value T) string {
	text, _ := json.Marshal(value) // strings, integers and booleans always encode
	return string(text)
}
