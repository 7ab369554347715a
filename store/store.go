// Package store is the record of every run, in one SQLite file: what was asked, each frame's result,
// and all else that a report needs.
//
// A DB writes; a View reads one consistent state while other processes go on writing.
package store

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/punctum/punctum/internal/filelock"
)

// lockPatience is how long a write waits for another process's transaction.
var lockPatience = 10 * time.Second

// DB is an open database. Its methods may be called concurrently.
type DB struct {
	path string // as the user gave it, for messages
	file string // absolute and free of links, so that every process locks the same name
	// id is the file's own, and storedID the one that its copies have too.
	id, storedID string
	// opened is the file that was opened.
	opened fs.FileInfo
	// remote names the network file system that holds the file, if one does.
	remote         string
	writer, reader *sql.DB
	// guest, while it is not nil, takes the place of reader.
	guest atomic.Pointer[guest]
	// outdated is set while the schema is an older one, which views can read as it is.
	outdated atomic.Bool
}

// Open opens the database at path, creating it and its folder if need be, and brings its schema up to
// date. A file that belongs to another program or to a newer version is refused untouched.
func Open(ctx context.Context, path string) (*DB, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, fmt.Errorf("%s: cannot create its folder (%w); choose another --out or --db", path, cause(err))
	}
	// An existing file is not opened here: closing it would drop this process's SQLite locks.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o666); err == nil {
		_ = file.Close() // nothing was written
	} else if !errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s: cannot create the database (%w); choose another --out or --db", path, cause(err))
	}
	return open(ctx, path, (*DB).prepareToWrite)
}

// OpenExisting opens a database that must already exist. Until its first write it needs no right to write,
// leaves no file behind, and reads an older schema as it is.
func OpenExisting(ctx context.Context, path string) (*DB, error) {
	return open(ctx, path, (*DB).prepareToRead)
}

func open(ctx context.Context, path string, prepare func(*DB, context.Context) error) (*DB, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s: no database there; pass the --out or --db that the run was given", path)
	case err != nil:
		return nil, fmt.Errorf("%s: %w; check --out and --db", path, cause(err))
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s: not a file; --db takes the database file and --out its folder", path)
	}
	db := &DB{path: path, opened: info}
	if db.file, err = filepath.Abs(path); err == nil {
		db.file, err = filepath.EvalSymlinks(db.file)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, cause(err))
	}
	db.remote = networkFileSystem(filepath.Dir(db.file))
	db.connect()
	if err = prepare(db, ctx); err == nil {
		err = db.readers().QueryRowContext(ctx, `SELECT id FROM identity`).Scan(&db.storedID)
	}
	if err != nil {
		_ = db.Close()
		return nil, db.explain(err)
	}
	db.id = fmt.Sprintf("%.16x", sha256.Sum256([]byte(db.storedID+fileIdentity(db.file))))
	return db, nil
}

// connect sets up the two pools. Nothing is opened until they are used.
func (db *DB) connect() {
	db.writer, db.reader = db.newPool("mode=rw&_txlock=immediate"), db.newPool("mode=rw&_query_only=1")
	db.writer.SetMaxOpenConns(1)
}

func (db *DB) newPool(options string) *sql.DB {
	sync := "NORMAL" // with a write-ahead log, a power cut costs the last commits and damages nothing
	if db.remote != "" {
		sync = "FULL"
	}
	location := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(db.file), "/")}
	// Rows are appended and scanned in order, so a cache of 512 KB does as well as a larger one.
	source := fmt.Sprintf("%s?%s&_busy_timeout=%d&_synchronous=%s&_foreign_keys=1&_cache_size=-512", &location, options, lockPatience.Milliseconds(), sync)
	pool, _ := sql.Open("sqlite3", source) // it fails only for a driver that is not registered
	return pool
}

// Close releases the database.
func (db *DB) Close() error {
	return db.explain(errors.Join(db.dropGuest(), db.reader.Close(), db.writer.Close()))
}

// ID tells this database from every other, its copies included. It stays when the file is renamed or
// moved within its disk.
func (db *DB) ID() string { return db.id }

// StoredID is the identity that the database shares with its copies. The first release had no other.
func (db *DB) StoredID() string { return db.storedID }

// Warning is what the user should know about where the database is kept, or nothing.
func (db *DB) Warning() string {
	if db.remote == "" {
		return ""
	}
	return fmt.Sprintf("%s is on a network file system (%s), so it uses a slower, safe journal; "+
		"open it from one machine at a time, or put it on a local disk with --db", db.path, db.remote)
}

// Present fails with a Fault if the file has been deleted, moved or replaced since it was opened. SQLite would go on
// writing to it, where nobody finds the results. Every write makes this check.
func (db *DB) Present() error {
	now, err := os.Stat(db.file)
	// A network file system may give one file several identities.
	if errors.Is(err, fs.ErrNotExist) || err == nil && db.remote == "" && !os.SameFile(now, db.opened) {
		return &Fault{fmt.Errorf("%s: the database was deleted, moved or replaced while this command used it; "+
			"put it back to keep its results, and repeat the command", db.path)}
	}
	return nil
}

// Claim reserves a run for this caller until release, waiting at most patience for another to finish
// with it. The error is then ErrClaimed.
func (db *DB) Claim(ctx context.Context, run int64, patience time.Duration) (release func(), err error) {
	release, err = db.lock(ctx, fmt.Sprintf("run%d", run), patience)
	if errors.Is(err, filelock.ErrHeld) {
		return nil, fmt.Errorf("%s: run %d: %w; let it finish or stop it (punctum status shows its progress)", db.path, run, ErrClaimed)
	}
	return release, db.explain(err)
}

func (db *DB) lock(ctx context.Context, name string, patience time.Duration) (release func(), err error) {
	release, err = filelock.Acquire(ctx, db.file+"-"+name+".lock", patience)
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.ENOLCK) {
		err = &Fault{fmt.Errorf("%s: its file system offers no locks, without which it is not safe; put it on a local disk with --db", db.path)}
	}
	return release, err
}

// write runs change in one transaction. Statements get a context that cannot be cancelled, because the
// driver starts a goroutine for each one that can.
func (db *DB) write(ctx context.Context, change func(context.Context, *sql.Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := errors.Join(db.dropGuest(), db.upgrade(ctx)); err != nil {
		return db.explain(err)
	}
	if err := db.Present(); err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	tx, err := db.writer.BeginTx(ctx, nil)
	if err != nil {
		return db.explain(err)
	}
	if err := change(ctx, tx); err != nil {
		_ = tx.Rollback() // SQLite may have rolled back already
		return db.explain(err)
	}
	return db.explain(tx.Commit())
}
