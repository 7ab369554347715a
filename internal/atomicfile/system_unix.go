//go:build unix

package atomicfile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// OpenShared opens a file for reading, and leaves other programs free to write, rename or delete it.
func OpenShared(path string) (*os.File, error) { return os.Open(path) }

// markInUse locks a temporary file until release, or until the process dies. It reports false if a sweep
// took the file first. On a file system without locks nothing is marked, and nothing swept.
func markInUse(file *os.File) (release func(), ok bool) {
	// The lock has a descriptor of its own, since the file is closed before it is renamed.
	holder, err := os.OpenFile(file.Name(), os.O_WRONLY, 0)
	if err != nil {
		return func() {}, !errors.Is(err, os.ErrNotExist)
	}
	taken := errors.Is(unix.Flock(int(holder.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK)
	_, gone := os.Stat(file.Name())
	return func() { _ = holder.Close() }, !taken && gone == nil
}

// removeIfAbandoned deletes a temporary file that no process has marked.
func removeIfAbandoned(path string) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close() //nolint:errcheck // only locked
	if unix.Flock(int(file.Fd()), unix.LOCK_SH|unix.LOCK_NB) == nil {
		_ = os.Remove(path) // it may be another user's
	}
}

func replace(temporary, path string) error { return os.Rename(temporary, path) }

func inUse(string) bool { return false }
