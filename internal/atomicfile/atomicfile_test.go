package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "table.csv")
	holds := func(want string) {
		t.Helper()
		if got, err := os.ReadFile(path); err != nil || string(got) != want {
			t.Fatalf("the file holds %.20q (%v), want %q", got, err, want)
		}
	}
	if err := writeBytes(path, []byte("old")); err != nil {
		t.Fatal(err)
	}
	stopped := errors.New("stopped")
	err := Write(path, func(w io.Writer) error {
		_, err := w.Write(make([]byte, 2*bufferSize))
		holds("old")
		return errors.Join(err, stopped)
	})
	if !errors.Is(err, stopped) {
		t.Fatalf("got %v", err)
	}
	holds("old")
	if err := writeBytes(path, []byte("new")); err != nil {
		t.Fatal(err)
	}
	holds("new")
	if entries, _ := os.ReadDir(folder); len(entries) != 1 {
		t.Errorf("left behind: %v", entries)
	}
}

func TestAFailureNamesTheFileAndLeavesNothing(t *testing.T) {
	folder := t.TempDir()
	taken := filepath.Join(folder, "taken")
	if err := os.MkdirAll(filepath.Join(taken, "inner"), 0o777); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{taken, filepath.Join(folder, "missing", "file")} {
		if err := writeBytes(path, nil); err == nil || !strings.HasPrefix(err.Error(), path+": ") || strings.Contains(err.Error(), ".part") {
			t.Errorf("%s: got %v", path, err)
		}
	}
	if entries, _ := os.ReadDir(folder); len(entries) != 1 {
		t.Errorf("left behind: %v", entries)
	}
}

func TestWhatAKilledProcessLeftIsSweptAndWhatIsBeingWrittenIsNot(t *testing.T) {
	folder := t.TempDir()
	live, err := Create(filepath.Join(folder, "live"))
	if err != nil {
		t.Fatal(err)
	}
	abandoned, users := filepath.Join(folder, prefix+"KILLED"+suffix), filepath.Join(folder, "download.part")
	err = errors.Join(os.WriteFile(abandoned, nil, 0o666), os.WriteFile(users, nil, 0o666), writeBytes(filepath.Join(folder, "next"), nil), live.Commit())
	if entries, _ := os.ReadDir(folder); err != nil || len(entries) != 3 || entries[0].Name() != "download.part" {
		t.Errorf("got %v, and the folder holds %v", err, entries)
	}
}

func writeBytes(path string, data []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}
