package format

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"sync"
	"time"
)

// mostWatchedBytes bounds the copies that a Watch keeps.
const mostWatchedBytes = 256 << 20

// Watch reads the files that a program saves by replacing them. Windows refuses to replace a file that is open,
// however briefly, and that may end the acquisition. So such a file is opened only once it has stayed the same for a
// while, and only once in each version: later reads get a copy. It is safe for concurrent use.
type Watch struct {
	// Quiet is how long a file must stay the same.
	Quiet time.Duration

	mutex   sync.Mutex
	files   map[string]*watched
	changed time.Time
	ended   bool
}

type watched struct {
	// info has been the file's state since a time.
	info  fs.FileInfo
	since time.Time
	// data is nil or a copy, and stale says that it is of an earlier state.
	data            []byte
	stale, metadata bool
}

// Open returns the newest copy of a file that has the given state now, and whether it is out of date. Metadata
// are read at once the first time. Any other file that has no copy yet gives ErrIncomplete.
func (w *Watch) Open(name string, info fs.FileInfo, metadata bool, open func() (*File, error)) (_ *File, stale bool, _ error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	f := w.files[name]
	if f == nil {
		f = &watched{info: info, since: time.Now(), metadata: metadata}
		if w.files == nil {
			w.files = map[string]*watched{}
		}
		w.files[name] = f
	} else if info.Size() != f.info.Size() || !info.ModTime().Equal(f.info.ModTime()) {
		f.info, f.since, f.stale, w.changed = info, time.Now(), true, time.Now()
	}
	quiet := w.ended || time.Since(f.since) >= w.Quiet
	if f.data == nil && (metadata || quiet && w.hasRoom(info.Size())) || f.data != nil && f.stale && quiet {
		file, err := open()
		if err != nil {
			return nil, false, err
		}
		f.data, err = file.Bytes(0, file.Size)
		if _ = file.Close(); err != nil { // it was only read
			f.data = nil
			return nil, false, err
		}
		f.stale = false
	}
	switch {
	case f.data != nil:
		return &File{ReaderAt: bytes.NewReader(f.data), Closer: io.NopCloser(nil), Size: int64(len(f.data))}, f.stale, nil
	case w.ended:
		file, err := open()
		return file, false, err
	}
	return nil, false, Damaged("it is still being written")
}

func (w *Watch) hasRoom(size int64) bool {
	for _, f := range w.files {
		size += int64(len(f.data))
	}
	return size <= mostWatchedBytes
}

// Forget drops the copy of a file that the writer has left behind.
func (w *Watch) Forget(name string) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	delete(w.files, name)
}

// Doubt drops the copies of metadata that are out of date, for they may be why the pixels cannot be read.
func (w *Watch) Doubt() {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	maps.DeleteFunc(w.files, func(_ string, f *watched) bool { return f.metadata && f.stale })
}

// End says that the files are to be read as they are from now on.
func (w *Watch) End() {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.ended = true
}

// Ended reports whether End has been called.
func (w *Watch) Ended() bool {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.ended
}

// Changed is when a file was last seen to have changed.
func (w *Watch) Changed() time.Time {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.changed
}
