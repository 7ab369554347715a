//go:build unix

package endtoend

import (
	"database/sql"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/punctum/punctum/internal/testbed"
)

// wantSaid checks the messages of a program that has ended. Those of a running one are awaited with Err.Await.
func wantSaid(t *testing.T, p *testbed.Process, phrase string) {
	t.Helper()
	select {
	case <-p.Exited:
	default:
		t.Fatalf("%v is still running, so its messages may be incomplete", p.Cmd.Args)
	}
	if !strings.Contains(p.Err.String(), phrase) {
		t.Errorf("%q is missing from:\n%s", phrase, &p.Err)
	}
}

func TestAWorkerJoinsARunAndCtrlCSaysHowToGoOn(t *testing.T) {
	skipIfShort(t, "localizes 1,500 frames")
	t.Parallel()
	stack, out := simulate(t, "--frames", "1500", "--width", "32", "--height", "32", "--molecules", "10"), t.TempDir()
	run := start(t, "punctum", "run", "--listen", "127.0.0.1:0", "--nats-token", "s3cret", "--jobs", "0", "--json", "--out", out, stack)
	url := run.Err.Await(t, "workers can join with: punctum worker --nats ")
	run.Err.Await(t, "waiting for a worker")

	second := start(t, "punctum", "run", "--out", out, stack)
	second.Wait(t, 1)
	wantSaid(t, second, "another command is working on it")

	worker := start(t, "worker", "--nats", url, "--nats-token", "s3cret", "--jobs", "1", "--metrics", "127.0.0.1:0")
	metrics := worker.Err.Await(t, "metrics are at ")
	awaitRecorded(t, out, 1)
	response, err := http.Get(metrics)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	if text := string(must(io.ReadAll(response.Body))); !strings.Contains(text, "punctum_worker_connected 1") {
		t.Errorf("the metrics are:\n%s", text)
	}

	for _, p := range []*testbed.Process{worker, run} {
		_ = p.Cmd.Process.Signal(os.Interrupt) // Wait shows whether it arrived
		p.Wait(t, 130)
	}
	wantSaid(t, run, "repeat the same command")
	kept := len(recorded(t, out))
	if text := run.Out.String(); !json.Valid([]byte(text)) || !strings.Contains(text, `"state": "incomplete"`) || !strings.Contains(text, `"total": 1500`) {
		t.Errorf("the interrupted run printed:\n%s", text)
	}
	if got := summary(t, start(t, "punctum", "run", "--json", "--out", out, stack)); got.Frames.Reused != kept || got.Frames.Done != 1500 {
		t.Errorf("after %d frames were kept, the run ended with %+v", kept, got.Frames)
	}
}

func TestFailedFramesGiveStatus3UntilTheyAreRetried(t *testing.T) {
	t.Parallel()
	stack, out := simulate(t, "--frames", "8"), t.TempDir()
	run := func(flags ...string) *testbed.Process {
		return start(t, "punctum", append(flags, "--json", "--out", out, stack)...)
	}
	before := must(os.ReadFile(summary(t, run("run")).Files.Localizations))
	db := must(sql.Open("sqlite3", filepath.Join(out, "punctum.db")))
	must(db.Exec(`UPDATE results SET failure = 'its worker died' WHERE frame = 3; DELETE FROM payloads WHERE frame = 3; DELETE FROM samples WHERE frame = 3;
		DELETE FROM residuals WHERE frame = 3`))
	_ = db.Close() // the next command shows whether the change was kept

	failed, status := run("run"), start(t, "punctum", "status", "--out", out)
	failed.Wait(t, 3)
	status.Wait(t, 0)
	if !strings.Contains(failed.Out.String(), `"state": "failed"`) || !strings.Contains(status.Out.String(), "its worker died") {
		t.Errorf("run and status say:\n%s%s", &failed.Out, &status.Out)
	}
	if got := summary(t, run("run", "--retry-failed")); got.Frames.Reused != 7 || string(must(os.ReadFile(got.Files.Localizations))) != string(before) {
		t.Errorf("the retry ended with %+v", got.Frames)
	}
}

func TestARunGoesOnAfterItsDiskWasFull(t *testing.T) {
	skipIfShort(t, "localizes 600 frames")
	t.Parallel()
	stack, out := simulate(t, "--frames", "300"), t.TempDir()
	// A limit on the size of a file stops the database from growing, as a full disk does.
	limited := testbed.Start(t, exec.Command("sh", "-c", `ulimit -f 2400; exec "$@"`, "sh", filepath.Join(programs, "punctum"), "run", "--out", out, stack))
	limited.Wait(t, 1)
	wantSaid(t, limited, "full")
	kept := len(recorded(t, out))
	got := summary(t, start(t, "punctum", "run", "--json", "--out", out, stack))
	if got.Frames.Reused != kept {
		t.Errorf("%d of %d frames were reused", got.Frames.Reused, kept)
	}
	wantSameFile(t, got.Files.Localizations, summary(t, start(t, "punctum", "run", "--json", "--out", t.TempDir(), stack)).Files.Localizations)
}
