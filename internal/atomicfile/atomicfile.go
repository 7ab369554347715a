// Package atomicfile writes a file so that it appears whole or not at all.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const bufferSize = 128 << 10

// A temporary file's name is random text between these.
const prefix, suffix = ".punctum-", ".part"

// ErrInUse means that another program has the file open, in which case Windows neither replaces nor deletes it.
var ErrInUse = errors.New("another program has it open")

// File is a buffered file that takes its name only when it is committed. Until then it is a hidden
// file in the same folder, and whatever had the name is untouched.
type File struct {
	path      string
	temporary *os.File
	buffer    *bufio.Writer
	finished  bool
	// release ends the mark that keeps the temporary file from being swept.
	release func()
}

// Create starts the file at path. Its folder must exist, and is swept of what killed processes left there.
func Create(path string) (*File, error) {
	sweep(filepath.Dir(path))
	for {
		// os.CreateTemp would make the file private, whatever the user's umask.
		name := filepath.Join(filepath.Dir(path), prefix+rand.Text()+suffix)
		temporary, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil {
			return nil, failure(path, err)
		}
		f, marked := &File{path: path, temporary: temporary, buffer: bufio.NewWriterSize(temporary, bufferSize)}, false
		if f.release, marked = markInUse(temporary); marked {
			return f, nil
		}
		f.Discard()
	}
}

// sweep deletes the temporary files in a folder that no process is writing.
func sweep(folder string) {
	entries, _ := os.ReadDir(folder) // Create reports a folder that is of no use
	for _, e := range entries {
		if e.Type().IsRegular() && strings.HasPrefix(e.Name(), prefix) && strings.HasSuffix(e.Name(), suffix) {
			removeIfAbandoned(filepath.Join(folder, e.Name()))
		}
	}
}

// Write appends to the file.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.buffer.Write(p)
	if err != nil {
		return n, failure(f.path, err)
	}
	return n, nil
}

// Commit puts the content on disk and gives it its name. After a failure nothing is left behind.
func (f *File) Commit() error {
	defer f.Discard()
	rename := func() error { return replace(f.temporary.Name(), f.path) }
	for _, step := range []func() error{f.buffer.Flush, f.temporary.Sync, f.temporary.Close, rename} {
		if err := step(); err != nil {
			return failure(f.path, err)
		}
	}
	f.finished = true
	f.release()
	return nil
}

// Discard drops the file. After Commit it does nothing, so it can be deferred.
func (f *File) Discard() {
	if f.finished {
		return
	}
	f.finished = true
	_ = f.temporary.Close() // the content is being thrown away
	_ = os.Remove(f.temporary.Name())
	f.release()
}

// Write makes the file at path from what write produces, unless write fails.
func Write(path string, write func(w io.Writer) error) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Discard()
	if err := write(f); err != nil {
		return err
	}
	return f.Commit()
}

// Remove deletes a file that is no longer needed, unless it is gone or another program has it open.
func Remove(path string) error {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) && !inUse(path) {
		return err
	}
	return nil
}

// failure names the file that the user asked for in place of the temporary one.
func failure(path string, err error) error {
	if errors.Is(err, ErrInUse) {
		return fmt.Errorf("%s: %w, so it was left as it was; close it there and repeat the command, which computes no frame again", path, err)
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	} else if e, ok := errors.AsType[*os.LinkError](err); ok {
		err = e.Err
	}
	return fmt.Errorf("%s: cannot be written: %w; choose a writable folder with enough space", path, err)
}
