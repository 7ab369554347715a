package pipeline

import (
	"cmp"
	"context"
	"time"

	"github.com/punctum/punctum/store"
)

// After a check of the files, the next waits recheckPause times as long as that one took.
const recheckPause = 20

// stamper is a source that can name the state of its files. Two sources with one stamp have the same pixels,
// unless it is empty.
type stamper interface{ Stamp() string }

// checksumLog stores the checksums of the frames that a sampled run reads, and watches its files for a change.
type checksumLog struct {
	db          *store.DB
	frames      *checkedFrames
	run         store.SampledRun
	storedStamp string
	// runsWithSample counts the stored runs that have the same sample.
	runsWithSample int
	// due is when the files are next checked, and firstReads is checkedFrames.firstReads at the last check.
	due        time.Time
	firstReads int
}

func newChecksumLog(db *store.DB, frames *checkedFrames, sample string) *checksumLog {
	l := &checksumLog{db: db, frames: frames}
	l.run = store.SampledRun{Sample: sample, Stamp: l.stamp()}
	return l
}

func (l *checksumLog) stamp() string {
	if source, ok := l.frames.source.(stamper); ok {
		return source.Stamp()
	}
	return ""
}

// save stores the checksums of the frames that have been read, and must come before any of them is queued
// or fails. It first makes sure that the frames read earlier are still the same, unless that was done only
// just now and these are not the last, so that no run is completed from two versions of a file. A Growing source
// sees to that itself.
func (l *checksumLog) save(ctx context.Context, last bool) error {
	checksums, firstReads := l.frames.pending()
	_, growing := l.frames.source.(Growing)
	if began := time.Now(); !growing && firstReads > l.firstReads && (last || began.After(l.due)) {
		if err := l.checkUnchanged(ctx); err != nil {
			return err
		}
		l.due, l.firstReads = time.Now().Add(recheckPause*time.Since(began)), firstReads
	}
	if len(checksums) == 0 && l.run.Stamp == l.storedStamp {
		return nil
	}
	return l.store(ctx, checksums)
}

func (l *checksumLog) store(ctx context.Context, pending []store.Checksum) error {
	err := l.db.RecordChecksums(ctx, l.run, pending)
	if err == nil {
		l.frames.saved(len(pending))
		l.storedStamp = l.run.Stamp
	}
	return err
}

// checkUnchanged reads all known frames again, unless the files still have their stamp. If they do not, it gives
// that stamp up: the files that had it may come back, and may differ in the frames that were read meanwhile.
func (l *checksumLog) checkUnchanged(ctx context.Context) error {
	if l.run.Stamp != "" && l.stamp() == l.run.Stamp {
		return nil
	}
	l.run.Stamp = ""
	for i := range l.frames.Len() {
		if _, known := l.frames.checksum(i); known {
			if _, err := l.frames.check(i); err != nil || ctx.Err() != nil {
				return cmp.Or(err, ctx.Err())
			}
		}
	}
	return nil
}

// conclude stores what a command has learnt of the stack: a mean of most of its frames, or that its stamp is not
// to be trusted.
func (l *checksumLog) conclude(ctx context.Context) error {
	if ctx = context.WithoutCancel(ctx); l.frames.err() != nil {
		l.run.Stamp = ""
		return l.store(ctx, nil)
	}
	if mean, count := l.frames.average(); 2*count > l.frames.Len() {
		return l.db.SetMeanFrame(ctx, l.run.ID, mean)
	}
	return nil
}
