// Package filelock gives one process at a time the right to do something. The operating system takes
// a lock back when its holder dies, so a killed process leaves nothing to clear up.
package filelock

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/gofrs/flock"
)

// ErrHeld means that another holder kept the lock for the whole wait.
var ErrHeld = errors.New("the lock is held")

const retryInterval = 10 * time.Millisecond

// Acquire locks the file at path, waiting for it at most patience. Release removes the file.
func Acquire(ctx context.Context, path string, patience time.Duration) (release func(), err error) {
	deadline := time.Now().Add(patience)
	for {
		lock := flock.New(path, flock.SetPermissions(0o666), flock.SetFlag(os.O_CREATE|os.O_RDWR))
		locked, err := lock.TryLock()
		if err != nil {
			return nil, err
		}
		if locked && stillAt(lock, path) {
			return func() {
				_ = os.Remove(path) // a file left behind is harmless
				_ = lock.Unlock()
			}, nil
		}
		_ = lock.Unlock()
		if !locked && time.Now().After(deadline) {
			return nil, ErrHeld
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(retryInterval):
		}
	}
}

// stillAt is false when the previous holder removed the file between our opening and locking it.
func stillAt(lock *flock.Flock, path string) bool {
	held, err := lock.Stat()
	if err != nil {
		return false
	}
	current, err := os.Stat(path)
	return err == nil && os.SameFile(held, current)
}
