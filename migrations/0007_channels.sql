-- +goose Up

-- The runs that are the channels of one input, with their names and their registration, under the first of them.
CREATE TABLE channels (
    run         INTEGER PRIMARY KEY REFERENCES runs,
    description TEXT NOT NULL               -- JSON
) STRICT;

PRAGMA user_version = 7;
