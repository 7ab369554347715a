-- +goose Up

-- One row. The id tells this database's queues from those of others on a shared broker.
CREATE TABLE identity (id TEXT NOT NULL) STRICT;
INSERT INTO identity VALUES (lower(hex(randomblob(16))));

-- Times are Unix milliseconds. Images and molecules are in the encodings of internal/payload.
CREATE TABLE runs (
    id             INTEGER PRIMARY KEY AUTOINCREMENT,
    key            TEXT    NOT NULL UNIQUE, -- hash of the pixels, selection, settings and method version
    created        INTEGER NOT NULL,
    task           TEXT    NOT NULL,
    method_version INTEGER NOT NULL,
    dataset        TEXT    NOT NULL,
    input          TEXT    NOT NULL,        -- where the stack was last seen; never opened from here
    first_frame    INTEGER NOT NULL,
    frame_count    INTEGER NOT NULL,
    origin_x       INTEGER NOT NULL,
    origin_y       INTEGER NOT NULL,
    width          INTEGER NOT NULL,
    height         INTEGER NOT NULL,
    pixel_size     REAL    NOT NULL,        -- nm; 0 when unknown
    settings       TEXT    NOT NULL,        -- JSON, as the task reads it
    calibration    TEXT    NOT NULL,        -- JSON, as the task reads it
    quantities     TEXT    NOT NULL,        -- JSON list
    options        TEXT    NOT NULL,        -- JSON list
    config         TEXT    NOT NULL,        -- the settings file, TOML
    warnings       TEXT    NOT NULL         -- JSON list
) STRICT;

CREATE TABLE mean_frames (
    run   INTEGER PRIMARY KEY REFERENCES runs,
    image BLOB NOT NULL
) STRICT;

-- A frame without a row here has no result yet.
CREATE TABLE results (
    run         INTEGER NOT NULL REFERENCES runs,
    frame       INTEGER NOT NULL,
    failure     TEXT,                       -- NULL when the frame is done
    objective   REAL    NOT NULL,
    iterations  INTEGER NOT NULL,
    converged   INTEGER NOT NULL,
    molecules   INTEGER NOT NULL,
    nanoseconds INTEGER NOT NULL,
    worker      TEXT    NOT NULL,
    vector_path TEXT    NOT NULL,
    recorded    INTEGER NOT NULL,
    PRIMARY KEY (run, frame)
) STRICT, WITHOUT ROWID;

-- Apart from results, so that counting frames reads no pixels.
CREATE TABLE payloads (
    run     INTEGER NOT NULL REFERENCES runs,
    frame   INTEGER NOT NULL,
    payload BLOB    NOT NULL,
    PRIMARY KEY (run, frame)
) STRICT;

CREATE TABLE samples (
    run   INTEGER NOT NULL REFERENCES runs,
    frame INTEGER NOT NULL,
    input BLOB    NOT NULL,
    model BLOB    NOT NULL,
    trace BLOB    NOT NULL,
    PRIMARY KEY (run, frame)
) STRICT;

CREATE TABLE truths (
    run         INTEGER PRIMARY KEY REFERENCES runs,
    name        TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    details     TEXT NOT NULL               -- JSON
) STRICT;

CREATE TABLE truth_frames (
    run                  INTEGER NOT NULL REFERENCES runs,
    frame                INTEGER NOT NULL,
    input_psnr           REAL,
    input_ssim           REAL,
    input_relative_error REAL,
    points               BLOB    NOT NULL,
    image                BLOB    NOT NULL,
    PRIMARY KEY (run, frame)
) STRICT;

PRAGMA user_version = 1;
