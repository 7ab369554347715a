//go:build unix

package endtoend

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/punctum/punctum/internal/testbed"
)

// acquisition is a stack that is copied to a path bit by bit.
type acquisition struct {
	path    string
	data    []byte
	written int
}

const acquisitionFrames = 330

func newAcquisition(t *testing.T, seed string) (a *acquisition, whole string) {
	whole = simulate(t, "--frames", "330", "--width", "32", "--height", "32", "--molecules", "6", "--seed", seed)
	return &acquisition{path: filepath.Join(t.TempDir(), "stack.tif"), data: must(os.ReadFile(whole))}, whole
}

// writeTo writes on into the middle of about the given frame.
func (a *acquisition) writeTo(t *testing.T, frame int) {
	f, end := must(os.OpenFile(a.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)), min(frame*32*32*2+1500, len(a.data))
	a.written += must(f.Write(a.data[a.written:end]))
	if err := f.Close(); err != nil {
		t.Fatal(err)
	}
}

func TestAFollowedRunIsKilledAndGoesOnAtTheExactFrame(t *testing.T) {
	t.Parallel()
	a, whole := newAcquisition(t, "1")
	unbroken := summary(t, start(t, "punctum", "run", "--follow", "--exit-idle", "0.1", "--json", "--out", t.TempDir(), whole))

	out := t.TempDir()
	command := []string{"run", "--follow", "--json", "--out", out, a.path}
	p := start(t, "punctum", command...)
	p.Err.Await(t, "following")
	a.writeTo(t, 170)
	awaitRecorded(t, out, 100)
	live := p.Err.Await(t, "watch it at ")
	testbed.Eventually(t, "the live page shows frame 100", func() bool {
		page, _ := os.ReadFile(live)
		return strings.Contains(string(page), "Frame 100: ")
	})
	p.Kill()
	status := start(t, "punctum", "status", "--out", out)
	if status.Wait(t, 0); !strings.Contains(status.Out.String(), "incomplete") {
		t.Errorf("a run whose frames are still coming has the status\n%s", &status.Out)
	}

	a.writeTo(t, 260)
	p = start(t, "punctum", command...)
	awaitRecorded(t, out, 200)
	a.writeTo(t, 2*acquisitionFrames)
	if err := p.Cmd.Process.Signal(syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	got := summary(t, p)
	if f := got.Frames; got.ID != 1 || got.State != "complete" || f.Done != acquisitionFrames || f.Reused != 100 || len(got.Warnings) != len(unbroken.Warnings) {
		t.Errorf("the run ended as %+v", got)
	}
	wantSameFile(t, got.Files.Localizations, unbroken.Files.Localizations)
	if page := string(must(os.ReadFile(live))); !strings.Contains(page, "url=./report.html") {
		t.Errorf("the live page does not lead to the report:\n%s", page)
	}
	again := summary(t, start(t, "punctum", "run", "--config", got.Files.Settings, "--exit-idle", "0.1", "--json", "--out", out, a.path))
	if again.ID != 1 || again.Frames.Reused != acquisitionFrames {
		t.Errorf("its settings file gave %+v", again)
	}
}

func TestIngestFollowsAndNoticesAReplacedFile(t *testing.T) {
	skipIfShort(t, "starts a server")
	t.Parallel()
	a, _ := newAcquisition(t, "1")
	_, other := newAcquisition(t, "2")
	out, url := t.TempDir(), testbed.NewServer(t, testbed.Current, "").Start(t).URL
	start(t, "worker", "--nats", url, "--jobs", "1")
	p := start(t, "ingest", "--follow", "--nats", url, "--out", out, a.path)
	a.writeTo(t, 120)
	awaitRecorded(t, out, 50)
	if err := os.Rename(other, a.path); err != nil {
		t.Fatal(err)
	}
	p.Wait(t, 1)
	if wantSaid(t, p, "it was replaced"); len(recorded(t, out)) != 50 {
		t.Errorf("the first run has %d frames", len(recorded(t, out)))
	}
	got := summary(t, start(t, "ingest", "--follow", "--exit-idle", "0.1", "--nats", url, "--json", "--out", out, a.path))
	if got.ID != 2 || got.Frames.Done != acquisitionFrames || got.Frames.Reused != 0 {
		t.Errorf("the new file gave %+v", got)
	}
}

func TestAFollowedFileThatIsMovedAwayLeavesItsResults(t *testing.T) {
	t.Parallel()
	a, _ := newAcquisition(t, "1")
	out, moved := t.TempDir(), filepath.Join(t.TempDir(), "saved.tif")
	a.writeTo(t, 2*acquisitionFrames)
	p := start(t, "punctum", "run", "--follow", "--out", out, a.path)
	awaitRecorded(t, out, 250)
	if err := errors.Join(os.Rename(a.path, moved), p.Cmd.Process.Signal(syscall.SIGINT)); err != nil {
		t.Fatal(err)
	}
	p.Wait(t, 1)
	if wantSaid(t, p, "with its new name or place"); len(must(filepath.Glob(filepath.Join(out, "*", "localizations.incomplete.csv")))) != 1 {
		t.Error("there is no table")
	}
	if got := summary(t, start(t, "punctum", "run", "--follow", "--exit-idle", "0.1", "--json", "--out", out, moved)); got.ID != 1 || got.Frames.Reused != 250 {
		t.Errorf("the new name gave %+v", got)
	}
}

func TestARunEndsWhenItsDatabaseIsDeleted(t *testing.T) {
	t.Parallel()
	a, _ := newAcquisition(t, "1")
	out := t.TempDir()
	a.writeTo(t, 120)
	p := start(t, "punctum", "run", "--follow", "--out", out, a.path)
	awaitRecorded(t, out, 50)
	if err := os.Remove(filepath.Join(out, "punctum.db")); err != nil {
		t.Fatal(err)
	}
	p.Wait(t, 1)
	wantSaid(t, p, "the database was deleted")
	summary(t, start(t, "punctum", "run", "--json", "--out", out, a.path))
}
