//go:build unix

package compat

import (
	"archive/zip"
	"bytes"
	"database/sql"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/punctum/punctum/internal/report"
	"github.com/punctum/punctum/store"
)

// second is this version's program, in a copy of what the second release wrote.
func second(t *testing.T) program {
	t.Parallel()
	archive, folder := must(zip.OpenReader(secondArchive)), t.TempDir()
	check(os.CopyFS(folder, archive))
	check(archive.Close())
	return program{must(os.Executable()), ordinary, folder}
}

// released is the name of a file that the release wrote for a run, or for all if the run is 0.
func (p program) released(state string, run int, name string) (names []string) {
	folder := "*"
	if run > 0 {
		folder = fmt.Sprintf("*-run%d-*", run)
	}
	for _, path := range must(filepath.Glob(filepath.Join(p.folder, state, "release", folder, name))) {
		names = append(names, must(filepath.Rel(p.folder, path)))
	}
	return names
}

// wantFiles checks that the folder reports has the files that the release wrote, byte for byte.
func (p program) wantFiles(t *testing.T, state string, run int) {
	t.Helper()
	names := p.released(state, run, "*")
	if len(names) < 2 {
		t.Fatalf("the archive has only %v", names)
	}
	for _, name := range names {
		if !bytes.Equal(p.read("reports/"+must(filepath.Rel(state+"/release", name))), p.read(name)) {
			t.Errorf("%s differs from the release's", name)
		}
	}
}

func TestTheSecondReleasesDatabasesReportAsBefore(t *testing.T) {
	for _, state := range []string{"finished", "half"} {
		t.Run(state, func(t *testing.T) {
			p, database := second(t), state+"/punctum.db"
			before := p.read(database)
			for _, upgraded := range []bool{false, true} {
				wantFields(t, "status", decode[any](p.run(t, "status --json --db "+database)), decode[any](p.read(state+"/status.json")))
				wantFields(t, "report", decode[any](p.run(t, "report --json --out reports --db "+database)), decode[any](p.read(state+"/report.json")))
				if p.wantFiles(t, state, 0); !upgraded && !bytes.Equal(p.read(database), before) {
					t.Error("reading changed the database")
				}
				check(os.RemoveAll(filepath.Join(p.folder, "reports")))
				check(must(store.Open(t.Context(), filepath.Join(p.folder, database))).Close())
			}
		})
	}
}

func (p program) methodVersion(database string, run int64) (version int) {
	db := must(sql.Open("sqlite3", filepath.Join(p.folder, database)))
	check(db.QueryRow(`SELECT method_version FROM runs WHERE id = ?`, run).Scan(&version))
	check(db.Close())
	return version
}

// A run resumes while its method has the release's version. Once that has risen, the same command starts a new run
// and leaves the release's as it is. With -v the test says which applies.
func TestTheSecondReleasesHalfFinishedRunsResumeOrAreKept(t *testing.T) {
	const database = "half/punctum.db"
	for i, run := range secondRuns {
		for _, by := range []string{"flags", "settings file"} {
			t.Run(run.name+" by its "+by, func(t *testing.T) {
				p, flags := second(t), run.flags
				if by != "flags" {
					flags = "--config " + p.released("half", i+1, "settings.toml")[0]
				}
				got := decode[document](p.run(t, "run --json --jobs 1 --db "+database+" "+flags+" "+run.input)).Runs[0]
				want := decode[document](p.read("finished/report.json")).Runs[i]
				if was, now := p.methodVersion(database, want.ID), p.methodVersion(database, got.ID); now != was {
					t.Logf("the method's version has risen from %d to %d, so a new run starts", was, now)
					if got.ID != int64(len(secondRuns)+1) || got.State != "complete" || got.Frames.Reused != 0 {
						t.Errorf("got run %d with frames %+v, want a new and complete run", got.ID, got.Frames)
					}
					p.run(t, fmt.Sprint("report --out reports --db ", database, " --run ", want.ID))
					p.wantFiles(t, "half", i+1)
					return
				}
				t.Log("the method is the release's, so the run resumes")
				if want.Frames.Reused = run.kept; got.ID != want.ID || got.Frames != want.Frames {
					t.Fatalf("got run %d with frames %+v, want run %d with %+v", got.ID, got.Frames, want.ID, want.Frames)
				}
				// Vector paths differ in rounding, which leads to other local minima.
				if math.Abs(*got.MeanObjective / *want.MeanObjective - 1) > 0.05 {
					t.Errorf("the mean objective is %v, and the release's was %v", *got.MeanObjective, *want.MeanObjective)
				}
				if got.Task == "localize" {
					p.wantMolecules(t, got, i+1, 10)
				}
			})
		}
	}
}

// wantMolecules checks that a run has nine in ten of the rows of the release's finished one, within a distance in nm.
func (p program) wantMolecules(t *testing.T, got report.Summary, run int, distance float64) {
	t.Helper()
	type row struct{ frame, x, y, z float64 }
	read := func(name string) (rows []row) {
		records := must(csv.NewReader(bytes.NewReader(p.read(name))).ReadAll())
		for _, record := range records[1:] {
			cell := func(column string) float64 {
				if i := slices.Index(records[0], column); i >= 0 {
					return must(strconv.ParseFloat(record[i], 64))
				}
				return 0
			}
			rows = append(rows, row{cell("frame"), cell("x [nm]"), cell("y [nm]"), cell("z [nm]")})
		}
		return rows
	}
	now, before := read(got.Files.Localizations), read(p.released("finished", run, "localizations.csv")[0])
	found := 0
	for _, a := range before {
		if slices.ContainsFunc(now, func(b row) bool {
			return a.frame == b.frame && math.Hypot(math.Hypot(a.x-b.x, a.y-b.y), a.z-b.z) < distance
		}) {
			found++
		}
	}
	if found == 0 || 10*found < 9*max(len(now), len(before)) {
		t.Errorf("of the release's %d rows, %d are among today's %d", len(before), found, len(now))
	}
}

func TestTheSecondReleasesPSFsServeANewRun(t *testing.T) {
	p := second(t)
	deep := decode[document](p.run(t, "run --json --jobs 1 --camera-gain 1 --psf "+p.released("finished", 2, "psf.tif")[0]+" deep.tif")).Runs[0]
	p.wantMolecules(t, deep, 2, 40)

	restored := p.released("finished", 3, "restored.tif")[0]
	volume := decode[document](p.run(t, "run --json --jobs 1 --task deblur --z-step 250 --psf "+p.released("finished", 3, "psf.tif")[0]+" --truth "+restored+" volume.tif")).Runs[0]
	// The release's method gives 45 dB. The floor leaves room for a better one.
	if *volume.PSNR < 25 {
		t.Errorf("the volume is at %.1f dB from the release's result", *volume.PSNR)
	}
}

func TestTheSecondReleasesSettingsFilesAreReadWhole(t *testing.T) {
	for i, run := range secondRuns {
		t.Run(run.name, func(t *testing.T) {
			p := second(t)
			p.wantSettingsKept(t, p.released("finished", i+1, "settings.toml")[0], run.input)
		})
	}
}
