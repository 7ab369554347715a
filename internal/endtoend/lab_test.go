//go:build unix

package endtoend

import (
	"database/sql"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/punctum/punctum/internal/testbed"
)

// buildFirstRelease builds punctum from the repository's history.
func buildFirstRelease(t *testing.T) string {
	const commit = "7e246b00af58dc20f596b2667ec00ed9f4cdafbe"
	if exec.Command("git", "cat-file", "-e", commit).Run() != nil {
		t.Skip("the first release is not in this checkout's history")
	}
	folder := t.TempDir()
	const script = `git -C ../.. archive "$1" | tar -x -C "$2" && cd "$2" && go build -buildvcs=false -ldflags='-s -w' ./cmd/punctum`
	if output, err := exec.Command("sh", "-c", script, "sh", commit, folder).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return filepath.Join(folder, "punctum")
}

func TestTheFirstReleaseSharesAServerWithThisOne(t *testing.T) {
	skipIfShort(t, "builds the first release")
	t.Parallel()
	release, url := buildFirstRelease(t), testbed.NewServer(t, testbed.Current, "").Start(t).URL
	startOld := func(args ...string) *testbed.Process {
		return testbed.Start(t, exec.Command(release, append(args, "--nats", url)...))
	}
	stack := simulate(t, "--frames", "40", "--width", "32", "--height", "32", "--molecules", "5")
	out, oldOut := t.TempDir(), t.TempDir()

	// A run of this version waits for a worker of this version.
	old := startOld("worker", "--name", "antique", "--jobs", "8")
	old.Err.Await(t, "ready for frames")
	ingest := start(t, "ingest", "--nats", url, "--json", "--out", out, stack)
	ingest.Err.Await(t, "worker antique needs upgrading")
	old.Err.Await(t, "needs upgrading")
	old.Err.Await(t, "refused")
	worker := start(t, "worker", "--nats", url)
	got := summary(t, ingest)
	if old.Kill(); got.Frames.Done != 40 || strings.Count(old.Err.String(), "refused") != 1 {
		t.Errorf("the run ended with %+v, and the old worker said:\n%s", got.Frames, &old.Err)
	}
	status := start(t, "punctum", "status", "--out", out)
	if status.Wait(t, 0); !strings.Contains(status.Out.String(), "worker antique needs upgrading") {
		t.Errorf("status says:\n%s", &status.Out)
	}

	// A run of the release waits for a worker of the release, unless its method is unchanged.
	startOld("ingest", "--detach", "--out", oldOut, stack).Wait(t, 0)
	worker.Err.Await(t, "needs a worker of the earlier Punctum")
	denoise := []string{"ingest", "--task", "denoise", "--noise", "gaussian", "--prior", "tv", "--frames", "1:4", "--json", "--out", t.TempDir(), stack}
	startOld(append(denoise, "--detach")...).Wait(t, 0)
	if got := summary(t, start(t, "punctum", append(denoise, "--nats", url)...)); got.Frames.Done != 4 {
		t.Errorf("the release's restoration ended with %+v", got.Frames)
	}
	startOld("worker")
	got = summary(t, startOld("ingest", "--json", "--out", oldOut, stack))
	if worker.Kill(); got.Frames.Done != 40 || strings.Contains(worker.Err.String(), "refused") {
		t.Errorf("the release's run ended with %+v, and the new worker said:\n%s", got.Frames, &worker.Err)
	}
}

func TestAColleaguesStatusAndReportLeaveNothingBesideTheDatabase(t *testing.T) {
	t.Parallel()
	shared := must(os.MkdirTemp("", "punctum-shared-"))
	out, program := filepath.Join(shared, "out"), filepath.Join(shared, "punctum")
	t.Cleanup(func() { _, _ = os.Chmod(out, 0o777), os.RemoveAll(shared) })
	summary(t, start(t, "punctum", "run", "--json", "--out", out, simulate(t, "--frames", "4")))
	check := func(err error) { must(0, err) }
	check(os.Chmod(shared, 0o777))
	check(os.WriteFile(program, must(os.ReadFile(filepath.Join(programs, "punctum"))), 0o755))
	// Only root can act as another user. Anybody else gets the same trouble from a read-only file.
	var colleague syscall.SysProcAttr
	database := filepath.Join(out, "punctum.db")
	if check(os.Chmod(database, 0o444)); os.Geteuid() == 0 {
		colleague.Credential = &syscall.Credential{Uid: 65534, Gid: 65534}
	}
	before := len(must(os.ReadDir(out)))
	for _, mode := range []os.FileMode{0o777, 0o555} {
		check(os.Chmod(out, mode))
		for _, command := range []string{"status", "report"} {
			// A shell starts it, since a file that this process has just written may be busy for a moment.
			cmd := exec.Command("sh", "-c", `until "$0" --version >/dev/null; do sleep 0.1; done; exec "$0" "$@"`,
				program, command, "--db", database, "--out", filepath.Join(shared, "theirs"))
			cmd.SysProcAttr, cmd.Dir = &colleague, shared
			testbed.Start(t, cmd).Wait(t, 0)
			if entries := must(os.ReadDir(out)); len(entries) != before {
				t.Fatalf("%s in a folder of mode %o left %v", command, mode, entries)
			}
		}
	}
}

func TestAResumeDoesNotScoreAgainstTheSameTruthAgain(t *testing.T) {
	t.Parallel()
	stack, truth, out := simulate(t, "--frames", "2"), simulate(t, "--frames", "2", "--seed", "2"), t.TempDir()
	run := func() {
		summary(t, start(t, "punctum", "run", "--task", "denoise", "--max-iter", "2", "--truth", truth, "--json", "--out", out, stack))
	}
	run()
	db := must(sql.Open("sqlite3", filepath.Join(out, "punctum.db")))
	defer func() { _ = db.Close() }()
	must(db.Exec(`UPDATE truth_frames SET input_psnr = 1234`))
	kept := func() (rows int) {
		run()
		must(0, db.QueryRow(`SELECT count(*) FROM truth_frames WHERE input_psnr = 1234`).Scan(&rows))
		return rows
	}
	if kept() != 2 {
		t.Error("the same truth was scored again")
	}
	if must(0, os.Rename(simulate(t, "--frames", "2", "--seed", "3"), truth)); kept() != 0 {
		t.Error("a changed truth kept the scores of the old one")
	}
}

func TestAWorkerBeforeItsServerIsUp(t *testing.T) {
	t.Parallel()
	url, mistyped := "nats://"+testbed.FreeAddress(t), filepath.Join(t.TempDir(), "resluts", "punctum.db")
	refused := start(t, "worker", "--nats", url, "--db", mistyped)
	refused.Wait(t, 1)
	wantSaid(t, refused, "no database there")
	if _, err := os.Stat(filepath.Dir(mistyped)); err == nil {
		t.Error("a folder was made for a mistyped --db")
	}

	response, err := http.Get(start(t, "worker", "--nats", url, "--jobs", "3", "--metrics", "127.0.0.1:0").Err.Await(t, "metrics are at "))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	if text := string(must(io.ReadAll(response.Body))); !strings.Contains(text, "punctum_worker_connected 0") || !strings.Contains(text, "punctum_worker_jobs 3") {
		t.Errorf("the metrics are:\n%s", text)
	}
}
