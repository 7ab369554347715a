package stack

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/punctum/punctum/internal/tiff"
)

// maxIdleFiles is how many files a dataset keeps open between reads.
const maxIdleFiles = 4

// openFile is a TIFF on disk.
type openFile struct {
	*tiff.File
	handle *os.File
	index  int
}

// openRegular refuses pipes and devices, on which opening can wait for ever.
func openRegular(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	}
	if !info.Mode().IsRegular() {
		return nil, 0, errors.New("not an ordinary file; save the stack to disk first")
	}
	handle, err := os.Open(path)
	return handle, info.Size(), err
}

func openTIFF(path string) (*openFile, error) {
	handle, size, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	f, err := tiff.NewFile(handle, size)
	if err != nil {
		return nil, errors.Join(err, handle.Close())
	}
	return &openFile{File: f, handle: handle}, nil
}

// readSidecar reads a file of metadata that lies beside the TIFFs.
func readSidecar(path string) ([]byte, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() || info.Size() > tiff.MaxMetadata {
		return nil, fmt.Errorf("not a file of at most %d MiB", tiff.MaxMetadata>>20)
	}
	return os.ReadFile(path)
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// fileError puts the file's name before a cause, and a way out after those that lack one.
func fileError(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s: %w; check the path and its permissions", path, e.Err)
	}
	if errors.Is(err, tiff.ErrIncomplete) {
		return fmt.Errorf("%s: %w; copy or export it again", path, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

// filePool lends out the files of a dataset, each to one reader at a time.
type filePool struct {
	paths []string

	mutex  sync.Mutex
	idle   []*openFile
	closed bool
}

func (p *filePool) use(index int, read func(*tiff.File) error) (err error) {
	f := p.take(index)
	if f == nil {
		if f, err = openTIFF(p.paths[index]); err != nil {
			return fileError(p.paths[index], err)
		}
		f.index = index
	}
	defer p.giveBack(f)
	if err := read(f.File); err != nil {
		return fileError(p.paths[index], err)
	}
	return nil
}

func (p *filePool) take(index int) *openFile {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for i, f := range p.idle {
		if f.index == index {
			p.idle = slices.Delete(p.idle, i, i+1)
			return f
		}
	}
	return nil
}

func (p *filePool) giveBack(f *openFile) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.idle = append(p.idle, f)
	if p.closed || len(p.idle) > maxIdleFiles {
		_ = p.idle[0].handle.Close() // only read
		p.idle = slices.Delete(p.idle, 0, 1)
	}
}

func (p *filePool) close() (err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for _, f := range p.idle {
		err = errors.Join(err, f.handle.Close())
	}
	p.idle, p.closed = nil, true
	return err
}
