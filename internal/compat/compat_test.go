//go:build unix

package compat

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/store"
)

// current is this version's program, in a copy of testdata whose reports are in the folder "release".
func current(t *testing.T) program {
	t.Parallel()
	folder := t.TempDir()
	check(os.CopyFS(folder, os.DirFS("testdata")))
	check(os.Rename(filepath.Join(folder, "reports"), filepath.Join(folder, "release")))
	return program{must(os.Executable()), ordinary, folder}
}

func (p program) read(name string) []byte { return must(os.ReadFile(filepath.Join(p.folder, name))) }

func decode[T any](document []byte) (value T) {
	check(json.Unmarshal(document, &value))
	return value
}

type document struct{ Runs []report.Summary }

// wantFields checks that a JSON value has all that the release's has. It may have more fields.
func wantFields(t *testing.T, path string, got, want any) {
	t.Helper()
	switch want := want.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		for name, value := range want {
			// The time left is given only while a run's results are recent.
			if name != "seconds_left" {
				wantFields(t, path+"."+name, fields[name], value)
			}
		}
		return
	case []any:
		if items, _ := got.([]any); len(items) == len(want) {
			for i := range want {
				wantFields(t, fmt.Sprintf("%s[%d]", path, i), items[i], want[i])
			}
			return
		}
	case float64:
		// Processors differ in rounding.
		if number, ok := got.(float64); ok && math.Abs(number-want) <= 1e-6*math.Abs(want) {
			return
		}
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s is %v, and was %v", path, got, want)
	}
}

// wantReleaseReports checks the JSON of status and report, and the files that report writes.
func wantReleaseReports(t *testing.T, p program, database string) {
	t.Helper()
	wantFields(t, "status", decode[any](p.run(t, "status --json --db "+database)), decode[any](p.read("status.json")))
	wantFields(t, "report", decode[any](p.run(t, "report --json --out reports --db "+database)), decode[any](p.read("report.json")))
	paths := must(filepath.Glob("testdata/reports/*/*"))
	if len(paths) < 2*len(releaseRuns) {
		t.Fatalf("testdata has only %v", paths)
	}
	for _, path := range paths {
		if name := must(filepath.Rel("testdata", path)); !bytes.Equal(p.read(name), must(os.ReadFile(path))) {
			t.Errorf("%s differs from the release's", name)
		}
	}
}

func TestTheReleasesDatabaseReportsAsBeforeAndIsNotChanged(t *testing.T) {
	p := current(t)
	wantReleaseReports(t, p, "punctum.db")
	if !bytes.Equal(p.read("punctum.db"), must(os.ReadFile("testdata/punctum.db"))) {
		t.Error("the database was changed")
	}
}

func TestItReportsAsBeforeOnceUpgraded(t *testing.T) {
	p := current(t)
	check(must(store.Open(t.Context(), filepath.Join(p.folder, "punctum.db"))).Close())
	wantReleaseReports(t, p, "punctum.db")
}

func TestItReportsAsBeforeFromAReadOnlyFolder(t *testing.T) {
	p := current(t)
	p.role = unprivileged
	archive := filepath.Join(p.folder, "archive")
	check(os.Mkdir(archive, 0o755))
	check(os.WriteFile(filepath.Join(archive, "punctum.db"), p.read("punctum.db"), 0o444))
	for folder, mode := range map[string]os.FileMode{filepath.Dir(p.folder): 0o755, p.folder: 0o777, archive: 0o555} {
		check(os.Chmod(folder, mode))
	}
	t.Cleanup(func() { check(os.Chmod(archive, 0o755)) })
	wantReleaseReports(t, p, "archive/punctum.db")
}

// settingsFile is the one that the release wrote for a run.
func settingsFile(p program, run int) string {
	return must(filepath.Rel(p.folder, must(filepath.Glob(fmt.Sprintf("%s/release/spots-run%d-*/settings.toml", p.folder, run)))[0]))
}

func TestTheReleasesRunsResumeWithTheirFramesReused(t *testing.T) {
	for run, reused := range map[int]int{2: 2, 3: 3} {
		for _, by := range []string{"flags", "settings file"} {
			t.Run(fmt.Sprint("run ", run, " by its ", by), func(t *testing.T) {
				p, flags := current(t), releaseRuns[run-1]
				if by != "flags" {
					flags = "--config " + settingsFile(p, run)
				}
				got := decode[document](p.run(t, "run --json --jobs 1 --db punctum.db "+flags+" spots.tif")).Runs[0]
				want := decode[document](p.read("finished.json")).Runs[run-1]
				if want.Frames.Reused = reused; got.ID != want.ID || got.Frames != want.Frames {
					t.Fatalf("got run %d with frames %+v, want run %d with %+v", got.ID, got.Frames, want.ID, want.Frames)
				}
				// Vector paths differ in rounding, which leads CEL0 to other local minima: the release's own paths differ by 3.5 %.
				if math.Abs(*got.MeanObjective / *want.MeanObjective - 1) > 0.05 {
					t.Errorf("the mean objective is %v, and the release's was %v", *got.MeanObjective, *want.MeanObjective)
				}
			})
		}
	}
}

func TestTheReleasesDefaultRunsAreKeptAndNotMixedWithTodaysMethods(t *testing.T) {
	for run, c := range map[int]struct{ flags, file string }{
		1: {"", "spots-run1-b1f37c/localizations.csv"}, 4: {releaseRuns[3], "spots-run4-ad69b5/restored.incomplete.tif"},
	} {
		t.Run(fmt.Sprint("run ", run), func(t *testing.T) {
			p := current(t)
			got := decode[document](p.run(t, "run --json --jobs 1 --db punctum.db spots.tif "+c.flags)).Runs[0]
			if got.ID != int64(len(releaseRuns)+1) || got.Frames.Reused != 0 || got.Frames.Done != 6 {
				t.Errorf("got run %d with frames %+v, want a new run", got.ID, got.Frames)
			}
			if p.run(t, fmt.Sprint("report --out reports --db punctum.db --run ", run)); !bytes.Equal(p.read("reports/"+c.file), p.read("release/"+c.file)) {
				t.Error("the release's run has changed")
			}
		})
	}
}

func TestTheReleasesSettingsFilesAreReadWhole(t *testing.T) {
	for run := 1; run <= len(releaseRuns); run++ {
		t.Run(fmt.Sprint("run ", run), func(t *testing.T) {
			p := current(t)
			p.wantSettingsKept(t, settingsFile(p, run), "spots.tif")
		})
	}
}

// wantSettingsKept checks that a run from a settings file writes the same settings.
func (p program) wantSettingsKept(t *testing.T, given, input string) {
	t.Helper()
	written := decode[document](p.run(t, "run --json --jobs 1 --config "+given+" "+input)).Runs[0].Files.Settings
	var got, want map[string]any
	check(toml.Unmarshal(p.read(written), &got))
	check(toml.Unmarshal(p.read(given), &want))
	if path, ok := got["psf"].(string); ok {
		got["psf"] = filepath.Base(path) // a run records the absolute path
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("the run has the settings %v, and the file %v", got, want)
	}
}
