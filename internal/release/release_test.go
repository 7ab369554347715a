package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/shareddata"
)

func needsTime(t *testing.T) {
	t.Helper()
	if os.Getenv("PUNCTUM_TEST_RELEASE") != "1" {
		t.Skip("compiles SQLite afresh, which takes minutes; set PUNCTUM_TEST_RELEASE=1")
	}
}

func output(t *testing.T, folder, program string, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	command := exec.Command(program, args...)
	command.Dir, command.Stderr = folder, &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, &complaints)
	}
	return string(out)
}

// runsTheExample uses all four programs, from a folder outside the checkout.
func runsTheExample(t *testing.T, programs, examples string) {
	t.Helper()
	scratch := t.TempDir()
	output(t, scratch, filepath.Join(programs, "punctum"), "run",
		"--truth", filepath.Join(examples, "filaments.csv"), filepath.Join(examples, "filaments.tif"))
	var report struct {
		Runs []struct{ Scores []struct{ Jaccard float64 } }
	}
	if err := json.Unmarshal([]byte(output(t, scratch, filepath.Join(programs, "report"), "--json", "--tolerance", "100")), &report); err != nil {
		t.Fatal(err)
	}
	if jaccard := report.Runs[0].Scores[0].Jaccard; jaccard < 0.6 {
		t.Errorf("the example scores %g", jaccard)
	}
	for _, name := range []string{"ingest", "worker"} {
		if help := output(t, scratch, filepath.Join(programs, name), "--help"); !strings.Contains(help, "--nats") {
			t.Errorf("%s --help:\n%s", name, help)
		}
	}
}

func TestTheArchiveRunsTheExample(t *testing.T) {
	needsTime(t)
	t.Chdir(shareddata.Root(t))
	folder := t.TempDir()
	archive, err := release("1.2.3", folder)
	if err != nil {
		t.Fatal(err)
	}
	output(t, folder, "tar", "xzf", archive)
	top := filepath.Join(folder, "punctum-1.2.3-"+runtime.GOOS+"-"+runtime.GOARCH)
	if version := output(t, top, "./punctum", "--version"); !strings.Contains(version, "1.2.3") {
		t.Errorf("--version says %q", version)
	}
	runsTheExample(t, top, filepath.Join(top, "examples"))
}

func TestGoInstallFromAFreshClone(t *testing.T) {
	needsTime(t)
	clone, programs := t.TempDir(), t.TempDir()
	output(t, clone, "git", "clone", "--quiet", shareddata.Root(t), ".")
	t.Setenv("GOBIN", programs)
	output(t, clone, "go", "install", "./cmd/...")
	runsTheExample(t, programs, filepath.Join(clone, "examples"))
}
