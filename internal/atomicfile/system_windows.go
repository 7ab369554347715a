package atomicfile

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/windows"
)

// Virus scanners, indexers and browsers hold a file for a moment, so a refusal is tried again for this long.
const replacePatience, replaceInterval = 2 * time.Second, 20 * time.Millisecond

const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE

// open opens a file with the given rights, and those that it leaves to others.
func open(path string, access, share, flags uint32) (*os.File, error) {
	var handle windows.Handle
	name, err := windows.UTF16PtrFromString(path)
	if err == nil {
		handle, err = windows.CreateFile(name, access, share, nil, windows.OPEN_EXISTING, flags, 0)
	}
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

// OpenShared opens a file for reading, and leaves other programs free to write, rename or delete it. os.Open
// would forbid the last two, and so get in the way of a camera's program that renames a finished file.
func OpenShared(path string) (*os.File, error) { return open(path, windows.GENERIC_READ, shareAll, 0) }

// markInUse keeps a temporary file open until release, which covers the time between closing and renaming it.
func markInUse(file *os.File) (release func(), ok bool) {
	holder, _ := OpenShared(file.Name()) // unmarked, it is still open while it is written
	return func() { _ = holder.Close() }, true
}

// removeIfAbandoned deletes a temporary file that no process has open.
func removeIfAbandoned(path string) {
	file, _ := open(path, windows.DELETE, 0, windows.FILE_FLAG_DELETE_ON_CLOSE)
	_ = file.Close() // which a nil file allows
}

func inUse(path string) bool {
	file, err := open(path, windows.DELETE, 0, 0)
	_ = file.Close()
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION)
}

// replace renames a temporary file. A file that another program has open may stay if it has the new content
// already, as a run's raw table has whenever the report is written again.
func replace(temporary, path string) error {
	for deadline := time.Now().Add(replacePatience); ; time.Sleep(replaceInterval) {
		err := os.Rename(temporary, path)
		switch {
		case !errors.Is(err, windows.ERROR_ACCESS_DENIED) && !errors.Is(err, windows.ERROR_SHARING_VIOLATION):
			return err
		case time.Now().Before(deadline):
		case !inUse(path):
			return os.Rename(temporary, path)
		case sameContent(temporary, path):
			_ = os.Remove(temporary) // or else the next sweep does
			return nil
		default:
			return ErrInUse
		}
	}
}

func sameContent(a, b string) bool {
	sum := checksum(a)
	return sum != nil && bytes.Equal(sum, checksum(b))
}

// checksum is nil for a file that cannot be read.
func checksum(path string) []byte {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close() //nolint:errcheck // only read
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return nil
	}
	return hash.Sum(nil)
}
