package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/mattn/go-sqlite3"
	"github.com/pressly/goose/v3"

	"github.com/punctum/punctum/internal/filelock"
	"github.com/punctum/punctum/migrations"
)

const (
	// applicationID marks a SQLite file as ours: "Pnct".
	applicationID = 0x506e6374
	// pageSize lets a page of a new database hold several frames' molecules, which saves system calls.
	pageSize = 32 << 10
	// checkedSize is the largest database whose every page is checked before it is written to. In a
	// larger one, damage is found when it is met.
	checkedSize = 256 << 20
)

// schemaVersion is the number of the last migration.
func schemaVersion() int {
	files, _ := fs.Glob(migrations.Files, "*.sql") // the pattern is valid
	return len(files)
}

// inspect returns the file's schema version, having made sure that this program may use the file.
func (db *DB) inspect(ctx context.Context) (version int, err error) {
	var application, tables int
	err = db.readers().QueryRowContext(ctx, `SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&application, &version, &tables)
	switch {
	case err != nil:
		return 0, err
	case application != applicationID && (application != 0 || tables > 0 || version != 0):
		return 0, fmt.Errorf("%s: a database of another program, left untouched; choose another --db", db.path)
	case version > schemaVersion():
		return 0, fmt.Errorf("%s: written by a newer Punctum (schema %d, and this one knows %d); upgrade, or choose another --db",
			db.path, version, schemaVersion())
	}
	return version, nil
}

func (db *DB) prepareToRead(ctx context.Context) error {
	inspect := db.inspect
	if isGuest(db.file) {
		inspect = db.inspectAsGuest
	}
	version, err := inspect(ctx)
	if err != nil {
		return err
	}
	if version == 0 && db.guest.Load() != nil {
		return fmt.Errorf("%s: it holds no run yet; repeat the command once its run has started", db.path)
	}
	if version == 0 {
		return db.prepareToWrite(ctx)
	}
	db.outdated.Store(version < schemaVersion())
	return nil
}

// inspectAsGuest makes the DB a guest, and then is inspect. It tries again if the owner closes the database
// between the choice of how to read and the reading.
func (db *DB) inspectAsGuest(ctx context.Context) (version int, err error) {
	const tries = 3
	for range tries {
		g, unusable := db.newGuest()
		if err = errors.Join(unusable, db.dropGuest()); err != nil {
			return 0, err
		}
		db.guest.Store(g)
		if version, err = db.inspect(ctx); sqliteCode(err) != sqlite3.ErrCantOpen && sqliteCode(err) != sqlite3.ErrReadonly {
			break
		}
		if log, err := os.Stat(db.file + "-wal"); err == nil && log.Size() == 0 && owns(db.file+"-wal") && !owns(db.file) {
			_ = os.Remove(db.file + "-wal") // SQLite has just made it
		}
	}
	return version, err
}

// upgrade migrates a database that was opened for reading with an older schema.
func (db *DB) upgrade(ctx context.Context) error {
	if !db.outdated.Load() {
		return nil
	}
	release, err := db.lockSchema(ctx)
	if err != nil {
		return err
	}
	defer release()
	if err := db.migrate(ctx); err != nil {
		return err
	}
	db.outdated.Store(false)
	return nil
}

// lockSchema keeps other processes from setting up or migrating the database until release.
func (db *DB) lockSchema(ctx context.Context) (release func(), err error) {
	release, err = db.lock(ctx, "setup", 6*lockPatience)
	if errors.Is(err, filelock.ErrHeld) {
		return nil, sqlite3.Error{Code: sqlite3.ErrBusy}
	}
	return release, err
}

func (db *DB) prepareToWrite(ctx context.Context) error {
	if _, err := db.inspect(ctx); err != nil {
		return err
	}
	release, err := db.lockSchema(ctx)
	if err != nil {
		return err
	}
	defer release()
	if info, err := os.Stat(db.file); err == nil && info.Size() == 0 {
		// Any log is that of a deleted database, whose command may still have it open.
		_, _ = os.Remove(db.file+"-wal"), os.Remove(db.file+"-shm")
	}
	version, err := db.inspect(ctx)
	if err != nil {
		return err
	}
	if err := db.checkPages(ctx); err != nil {
		return err
	}
	if err := db.chooseJournal(ctx); err != nil || version == schemaVersion() {
		return err
	}
	return db.migrate(ctx)
}

func (db *DB) checkPages(ctx context.Context) error {
	if info, err := os.Stat(db.file); err != nil || info.Size() > checkedSize {
		return err
	}
	var verdict string
	if err := db.readers().QueryRowContext(ctx, `PRAGMA quick_check(1)`).Scan(&verdict); err != nil {
		return err
	}
	if verdict != "ok" {
		return sqlite3.Error{Code: sqlite3.ErrCorrupt}
	}
	return nil
}

// chooseJournal uses the write-ahead log, which lets reports read while results are written, except on
// a network file system, where the log's shared memory does not work.
func (db *DB) chooseJournal(ctx context.Context) error {
	mode := "WAL"
	if db.remote != "" {
		mode = "DELETE"
		// Leaving the log needs the only connection.
		_ = db.Close()
		db.connect()
	}
	_, err := db.writer.ExecContext(ctx, fmt.Sprintf(`PRAGMA page_size = %d; PRAGMA journal_mode = %s`, pageSize, mode))
	return err
}

func (db *DB) migrate(ctx context.Context) error {
	// The mark comes first, so that a process killed half way leaves a file that is known as ours.
	if _, err := db.writer.ExecContext(ctx, fmt.Sprintf(`PRAGMA application_id = %d`, applicationID)); err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.DialectSQLite3, db.writer, migrations.Files)
	if err != nil {
		return err
	}
	_, err = provider.Up(ctx)
	return err
}
