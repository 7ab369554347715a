package store

import "context"

const channelsSchema = 7

// SetChannels stores with a run the description, in JSON, of the channels of which it is the first.
func (db *DB) SetChannels(ctx context.Context, run int64, description []byte) error {
	return db.exec(ctx, `INSERT OR REPLACE INTO channels VALUES (?, ?)`, run, string(description))
}

// Channels returns what SetChannels stored with the run, or nothing.
func (v *View) Channels(ctx context.Context) (description []byte, err error) {
	if v.schema >= channelsSchema {
		err = v.tx.QueryRowContext(ctx, `SELECT (SELECT description FROM channels WHERE run = ?)`, v.Run.ID).Scan(&description)
	}
	if err != nil {
		return nil, v.db.explain(err)
	}
	return description, nil
}
