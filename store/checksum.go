package store

import (
	"context"
	"database/sql"
	"iter"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/payload"
)

// SampledRun is a run that is found by a sample of its frames, and told from others by its Checksums.
type SampledRun struct {
	ID int64
	// Sample is a hash like the run's key, of a sample of the frames.
	Sample string
	// Stamp names files that are known to agree with the run's checksums. It may be empty.
	Stamp string
}

// Checksum is that of a frame's pixels, as a run read them.
type Checksum struct {
	// Frame counts from 1 in the whole stack.
	Frame int
	Value uint32
}

// SampledRuns lists the runs with this sample, oldest first.
func (db *DB) SampledRuns(ctx context.Context, sample string) ([]SampledRun, error) {
	if err := db.upgrade(ctx); err != nil {
		return nil, db.explain(err)
	}
	return collect(query(ctx, db, db.readers(), func(row scanner) (run SampledRun, err error) {
		err = row.Scan(&run.ID, &run.Sample, &run.Stamp)
		return run, err
	}, `SELECT run, sample, stamp FROM sampled_runs WHERE sample = ? ORDER BY run`, sample))
}

// HasUnsampledRun reports whether a run that is no SampledRun has the task, the method and the frames'
// numbers and size of the given one.
func (db *DB) HasUnsampledRun(ctx context.Context, like Run) (found bool, err error) {
	err = db.readers().QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM runs WHERE id NOT IN (SELECT run FROM sampled_runs)
		AND (task, method_version, first_frame, frame_count, width, height) = (?, ?, ?, ?, ?, ?))`,
		like.Task, like.MethodVersion, like.FirstFrame, like.FrameCount, like.Width, like.Height).Scan(&found)
	return found, db.explain(err)
}

// RecordChecksums stores a run's sample and stamp, and adds checksums of frames that have none, in one transaction.
func (db *DB) RecordChecksums(ctx context.Context, run SampledRun, checksums []Checksum) error {
	return db.write(ctx, func(ctx context.Context, tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, `INSERT INTO sampled_runs VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET stamp = ?3 WHERE stamp != ?3`,
			run.ID, run.Sample, run.Stamp)
		if err != nil {
			return err
		}
		insert, err := tx.PrepareContext(ctx, `INSERT INTO checksums VALUES (?, ?, ?)`)
		for i := 0; i < len(checksums) && err == nil; i++ {
			_, err = insert.ExecContext(ctx, run.ID, checksums[i].Frame, checksums[i].Value)
		}
		return err
	})
}

// Checksums yields those of a SampledRun, in frame order.
func (db *DB) Checksums(ctx context.Context, run int64) iter.Seq2[Checksum, error] {
	return query(ctx, db, db.readers(), func(row scanner) (c Checksum, err error) {
		err = row.Scan(&c.Frame, &c.Value)
		return c, err
	}, `SELECT frame, checksum FROM checksums WHERE run = ? ORDER BY frame`, run)
}

// SetMeanFrame replaces the mean that a run was created with.
func (db *DB) SetMeanFrame(ctx context.Context, run int64, mean frame.Frame) error {
	return db.exec(ctx, `UPDATE mean_frames SET image = ? WHERE run = ?`, payload.FromImage(mean), run)
}
