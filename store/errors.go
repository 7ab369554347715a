package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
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

// Fault is trouble with the database as a whole, and not with one run in it.
type Fault struct{ Err error }

func (f *Fault) Error() string { return f.Err.Error() }

func (f *Fault) Unwrap() error { return f.Err }

// explain turns an error of SQLite or the file system into a Fault, and leaves any other as it is.
func (db *DB) explain(err error) error {
	if errors.As(err, new(*Fault)) {
		return err
	}
	if described := db.describe(err); described != nil {
		return cmp.Or(db.Present(), db.checkSnapshot(), error(&Fault{described}))
	}
	return err
}

// describe gives the cause and the way out, or nil for an error that is not the database's.
func (db *DB) describe(err error) error {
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
		if _, statErr := os.Stat(db.file + "-shm"); statErr == nil && !isGuest(db.file) && !mayWrite(db.file+"-shm") {
			return fmt.Errorf("%s: another user's %[1]s-shm and %[1]s-wal are in the way; "+
				"once that user's command has ended, delete the first, and the second if it is empty", db.path)
		}
		return fmt.Errorf("%s: %w; check the permissions of the file and its folder, or choose another --out or --db", db.path, err)
	case code != 0:
		return fmt.Errorf("%s: %w", db.path, err)
	case errors.As(err, &pathError) && pathError == err: //nolint:errorlint // a wrapped one is explained already
		return fmt.Errorf("%s: cannot write beside the database (%w); choose another --out or --db", db.path, pathError.Err)
	}
	return nil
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
