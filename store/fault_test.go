package store

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

var newFixture = flag.Bool("new-fixture", false, "write the fixture of the present schema version, if there is none")

func fixture(version int) string {
	return filepath.Join("testdata", fmt.Sprintf("schema%d.db", version))
}

func copyFixture(t *testing.T, version int) string {
	t.Helper()
	content, err := os.ReadFile(fixture(version))
	if err != nil {
		t.Fatalf("%v; make it with go test ./store -run EverySchema -new-fixture", err)
	}
	path := filepath.Join(t.TempDir(), "punctum.db")
	check(t, os.WriteFile(path, content, 0o666))
	return path
}

func TestEverySchemaVersionOpensWhole(t *testing.T) {
	if _, err := os.Stat(fixture(schemaVersion())); *newFixture && err != nil {
		check(t, os.MkdirAll("testdata", 0o777))
		must(exampleDB(t).writer.Exec(`PRAGMA page_size = 4096; VACUUM INTO ?`, fixture(schemaVersion())))
	}
	for version := 1; version <= schemaVersion(); version++ {
		for _, open := range []func(context.Context, string) (*DB, error){Open, OpenExisting} {
			path := copyFixture(t, version)
			execute(t, path, `PRAGMA journal_mode = WAL`) // as Open leaves it, so that open views block no write
			db := must(open(t.Context(), path))
			checkExampleOfSchema(t, db, version)
			added := Outcome{Frame: 6, Stalled: true}
			check(t, db.Record(t.Context(), 1, []Record{{Outcome: added}}))
			equal(t, "version", must(db.inspect(t.Context())), schemaVersion())
			equal(t, "added outcome", must(collect(viewOf(t, db, 1).Outcomes(t.Context())))[3], added)
			check(t, db.SetTruth(t.Context(), 1, exampleTruth, sequence(exampleAnswers...)))
			equal(t, "truth with depths", must(collect(viewOf(t, db, 1).TruthFrames(t.Context()))), exampleAnswers)
			check(t, db.Close())
		}
	}
}

func TestReadingLeavesAnOlderSchemaAsItIs(t *testing.T) {
	path := copyFixture(t, 1)
	db := must(OpenExisting(t.Context(), path))
	checkExampleOfSchema(t, db, 1)
	check(t, db.Close())
	if !bytes.Equal(must(os.ReadFile(path)), must(os.ReadFile(fixture(1)))) || len(must(os.ReadDir(filepath.Dir(path)))) != 1 {
		t.Error("the file or its folder was changed")
	}
}

func TestAReaderFollowsAnUpgradeByAnotherProcess(t *testing.T) {
	path := copyFixture(t, 1)
	execute(t, path, `PRAGMA journal_mode = WAL`)
	reader := must(OpenExisting(t.Context(), path))
	t.Cleanup(func() { _ = reader.Close() })
	before := viewOf(t, reader, 1)
	check(t, openAt(t, path).Record(t.Context(), 1, []Record{{Outcome: Outcome{Frame: 6, Stalled: true}}}))
	equal(t, "stalled before", must(before.Progress(t.Context())).Stalled, 0)
	equal(t, "stalled after", must(viewOf(t, reader, 1).Progress(t.Context())).Stalled, 1)
}

func execute(t *testing.T, path, statements string) {
	t.Helper()
	other := must(sql.Open("sqlite3", path))
	must(other.Exec(statements))
	check(t, other.Close())
}

func wantFault(t *testing.T, err error, phrase string) {
	t.Helper()
	if !errors.As(err, new(*Fault)) || !strings.Contains(err.Error(), phrase) {
		t.Errorf("got %v, want a fault with %q", err, phrase)
	}
}

func TestAFileThatIsNotOursIsLeftUntouched(t *testing.T) {
	for phrase, spoil := range map[string]func(path string){
		"not a Punctum database": func(path string) { check(t, os.WriteFile(path, []byte("frame,x,y\n1,2,3\n"), 0o666)) },
		"another program": func(path string) {
			check(t, os.Remove(path))
			execute(t, path, `CREATE TABLE runs (distance)`)
		},
		"newer Punctum": func(path string) { execute(t, path, `PRAGMA user_version = 999`) },
		"damaged": func(path string) {
			content := must(os.ReadFile(path))
			copy(content[len(content)/2:], bytes.Repeat([]byte{0xAA}, 8192))
			check(t, os.WriteFile(path, content, 0o666))
		},
		"is damaged": func(path string) { check(t, os.Truncate(path, 10000)) },
	} {
		path := copyFixture(t, 1)
		spoil(path)
		before := must(os.ReadFile(path))
		if _, err := Open(t.Context(), path); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want %q", err, phrase)
		}
		if !bytes.Equal(before, must(os.ReadFile(path))) || len(must(os.ReadDir(filepath.Dir(path)))) != 1 {
			t.Errorf("%s: the file or its folder was changed", phrase)
		}
	}
}

func TestADamagedResultIsNeverMisread(t *testing.T) {
	db := exampleDB(t)
	must(db.writer.Exec(`UPDATE payloads SET payload = unhex('4D00' || substr(hex(payload), 5)) WHERE run = 1 AND frame = 3`))
	if _, err := collect(viewOf(t, db, 1).Results(t.Context())); err == nil || !strings.Contains(err.Error(), "frame 3") {
		t.Errorf("got %v", err)
	}
}

func TestAFullDiskKeepsWhatWasRecorded(t *testing.T) {
	db := exampleDB(t)
	must(db.writer.Exec(`PRAGMA max_page_count = 1`)) // SQLite then refuses to grow, as on a full disk
	large := []Record{{Outcome: Outcome{Frame: 6}, Payload: make([]byte, 1<<20)}}
	wantFault(t, db.Record(t.Context(), 1, large), "the disk is full")
	checkExample(t, db)
	must(db.writer.Exec(`PRAGMA max_page_count = 100000`))
	check(t, db.Record(t.Context(), 1, large))
}

func TestALockedDatabaseSaysSoAndCanStillBeRead(t *testing.T) {
	defer func(usual time.Duration) { lockPatience = usual }(lockPatience)
	lockPatience = 20 * time.Millisecond
	db := exampleDB(t)
	holder := must(openAt(t, db.path).writer.Begin())
	record := []Record{{Outcome: Outcome{Frame: 6}}}
	wantFault(t, db.Record(t.Context(), 1, record), ErrLocked.Error())
	checkExample(t, db)
	check(t, holder.Rollback())
	check(t, db.Record(t.Context(), 1, record))
}

func TestARunHasOneClaimAtATime(t *testing.T) {
	db := exampleDB(t)
	other := openAt(t, db.path)
	release := must(db.Claim(t.Context(), 1, 0))
	if _, err := other.Claim(t.Context(), 1, 0); !errors.Is(err, ErrClaimed) {
		t.Errorf("got %v", err)
	}
	must(other.Claim(t.Context(), 2, 0))()
	release()
	must(other.Claim(t.Context(), 1, 0))()
}

func TestManyMayCreateOneDatabaseAtOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "punctum.db")
	ids := make([]string, 6)
	var opening sync.WaitGroup
	for i := range ids {
		opening.Go(func() {
			db, err := Open(t.Context(), path)
			if err == nil {
				ids[i], err = db.ID(), db.Close()
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	opening.Wait()
	for _, id := range ids {
		equal(t, "identity", id, ids[0])
	}
}

func TestANetworkFileSystemGetsNoWriteAheadLog(t *testing.T) {
	local := exampleDB(t)
	check(t, local.Close())
	defer func(usual func(string) string) { networkFileSystem = usual }(networkFileSystem)
	networkFileSystem = func(string) string { return "NFS" }
	db := openAt(t, local.path)
	var mode string
	check(t, db.writer.QueryRow(`PRAGMA journal_mode`).Scan(&mode))
	if mode != "delete" || !strings.Contains(db.Warning(), "NFS") {
		t.Errorf("the journal is %s and the warning %q", mode, db.Warning())
	}
	checkExample(t, db)
}

func TestOthersMayWriteWhileATruthIsComputed(t *testing.T) {
	defer func(usual time.Duration) { truthTurn = usual }(truthTurn)
	db := exampleDB(t)
	other := openAt(t, db.path)
	for _, truthTurn = range []time.Duration{time.Hour, 0} {
		check(t, db.SetTruth(t.Context(), 1, Truth{Name: truthTurn.String()}, func(yield func(TruthFrame, error) bool) {
			_ = yield(TruthFrame{Frame: 4}, nil) && yield(TruthFrame{Frame: 3}, other.Record(t.Context(), 1, []Record{{Outcome: Outcome{Frame: 6}}}))
		}))
		view := viewOf(t, db, 1)
		truth, _, err := view.Truth(t.Context())
		check(t, err)
		equal(t, "name", truth.Name, truthTurn.String())
		equal(t, "frames", len(must(collect(view.TruthFrames(t.Context())))), 2)
	}
}

func TestADeletedDatabaseIsNoticedAndANewOneTakesItsPlace(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows deletes no open database")
	}
	first := exampleDB(t)
	viewOf(t, first, 1)
	check(t, os.Remove(first.file))
	wantNoticed := func() {
		t.Helper()
		if err := first.Record(t.Context(), 1, []Record{{Outcome: Outcome{Frame: 6}}}); !errors.As(err, new(*Fault)) || !strings.Contains(err.Error(), "was deleted") {
			t.Errorf("the error is %v", err)
		}
	}
	wantNoticed()
	second := openAt(t, first.file)
	writeExample(t, second)
	wantNoticed()
	_ = first.Close()
	checkExample(t, openAt(t, first.file))
}
