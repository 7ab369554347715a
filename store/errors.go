package store

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/mattn/go-sqlite3"
)

// The errors that callers tell apart.
var (
	// ErrNoRun means that the database holds no such run.
	ErrNoRun = errors.New("no such run")
	// ErrClaimed means that another caller has claimed the run.
	ErrClaimed = errors.New("another command is working on it")
	// ErrLocked means that another program kept the database locked; trying again may succeed.
	ErrLocked = errors.New("the database is locked by another program")
)

// explain turns an error of SQLite or the file system into a line with the cause and the way out.
func (db *DB) explain(err error) error {
	var pathError *fs.PathError
	switch code := sqliteCode(err); {
	case code == sqlite3.ErrBusy || code == sqlite3.ErrLocked:
		return fmt.Errorf("%s: %w; close that program and repeat the command", db.path, ErrLocked)
	case code == sqlite3.ErrFull || errors.Is(err, syscall.ENOSPC):
		return fmt.Errorf("%s: the disk is full; recorded frames are safe, so free some space and repeat the command", db.path)
	case code == sqlite3.ErrIoErr:
		return fmt.Errorf("%s: %w; the disk may be full or over quota. Recorded frames are safe: repeat the command once that is mended", db.path, err)
	case code == sqlite3.ErrNotADB:
		return fmt.Errorf("%s: not a Punctum database, left untouched; choose another --db", db.path)
	case code == sqlite3.ErrCorrupt:
		return db.damaged(errors.New("its pages are corrupt"))
	case code == sqlite3.ErrReadonly || code == sqlite3.ErrCantOpen || code == sqlite3.ErrPerm:
		return fmt.Errorf("%s: %w; check the permissions of the file and its folder, or choose another --out or --db", db.path, err)
	case code != 0:
		return fmt.Errorf("%s: %w", db.path, err)
	case errors.As(err, &pathError) && pathError == err: //nolint:errorlint // a wrapped one is explained already
		return fmt.Errorf("%s: cannot write beside the database (%w); choose another --out or --db", db.path, pathError.Err)
	}
	return err
}

func (db *DB) damaged(why error) error {
	return fmt.Errorf("%s: the database is damaged: %w; restore it from a copy, or start afresh with another --db", db.path, why)
}

func sqliteCode(err error) sqlite3.ErrNo {
	var sqliteError sqlite3.Error
	if errors.As(err, &sqliteError) {
		return sqliteError.Code
	}
	return 0
}

// cause drops the operation and path from a file system error.
func cause(err error) error {
	var pathError *fs.PathError
	if errors.As(err, &pathError) {
		return pathError.Err
	}
	return err
}
