-- +goose Up

-- What a run's units of work are. In the other tables, "frame" is the number of a unit.
-- A run of an earlier schema has no row here; its task and its calibration tell the same.
CREATE TABLE units (
    run      INTEGER PRIMARY KEY REFERENCES runs,
    results  TEXT NOT NULL,                 -- 'rows' or 'pixels'
    layout   TEXT NOT NULL,                 -- JSON
    sections BLOB NOT NULL                  -- views of the first volume, or no bytes
) STRICT;

-- Sums of a unit's residuals, for the self-check. A result may have none.
CREATE TABLE residuals (
    run   INTEGER NOT NULL REFERENCES runs,
    frame INTEGER NOT NULL,
    sums  BLOB    NOT NULL,
    PRIMARY KEY (run, frame)
) STRICT;

PRAGMA user_version = 6;
