package store

import (
	"context"
)

// Attempts returns the count that SetAttempts stored for a frame, or 0.
func (db *DB) Attempts(ctx context.Context, run int64, frame int) (count int, err error) {
	if db.outdated.Load() {
		return 0, nil
	}
	err = db.readers().QueryRowContext(ctx, `SELECT ifnull(max(count), 0) FROM attempts WHERE run = ? AND frame = ?`, run, frame).Scan(&count)
	return count, db.explain(err)
}

// LastAttempted returns the highest frame that has a count and no outcome, or 0.
func (db *DB) LastAttempted(ctx context.Context, run int64) (frame int, err error) {
	if db.outdated.Load() {
		return 0, nil
	}
	err = db.readers().QueryRowContext(ctx, `SELECT ifnull(max(frame), 0) FROM attempts WHERE run = ?
		AND NOT EXISTS (SELECT 1 FROM results WHERE results.run = attempts.run AND results.frame = attempts.frame)`, run).Scan(&frame)
	return frame, db.explain(err)
}

// SetAttempts stores how often a frame has been started and not finished, so that the count outlives the
// process. ForgetFailures clears it.
func (db *DB) SetAttempts(ctx context.Context, run int64, frame, count int) error {
	if count == 0 {
		return db.exec(ctx, `DELETE FROM attempts WHERE run = ? AND frame = ?`, run, frame)
	}
	return db.exec(ctx, `REPLACE INTO attempts VALUES (?, ?, ?)`, run, frame, count)
}
