package pipeline

// A run is known by its content. A small stack is read whole, and its hash is in the run's key. A large one is
// looked up by the hash of a sample, and the run stores each frame's checksum before any result that depends
// on that frame. A stack continues such a run only if it agrees with all those checksums. Unless its files
// have the stamp of those that last did, that is found by reading the frames again. checksums.go keeps this
// true while the run goes on.

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/punctum/punctum/store"
)

// claimRun finds or creates the run of the scanned dataset, and claims it.
func (in *Ingest) claimRun(ctx context.Context, dataset Dataset) error {
	key, err := runKey(dataset, in.task, in.scan.digest)
	if err != nil {
		return err
	}
	if in.scan.sampled {
		return in.claimSampledRun(ctx, key, dataset)
	}
	in.run, err = in.db.FindRun(ctx, key)
	return in.claimOrCreate(ctx, err, func() string { return key }, dataset)
}

// claimOrCreate takes the error of looking for the run. It claims the run that was found, or a new one if there was none.
func (in *Ingest) claimOrCreate(ctx context.Context, err error, key func() string, dataset Dataset) error {
	if in.resumed = err == nil; errors.Is(err, store.ErrNoRun) {
		in.run, err = in.createRun(ctx, key, dataset)
	}
	if err == nil {
		in.release, err = in.db.Claim(ctx, in.run.ID, claimTimeout)
	}
	return err
}

// claimSampledRun looks again whenever the run that it claims turns out to have become another stack's.
func (in *Ingest) claimSampledRun(ctx context.Context, sample string, dataset Dataset) error {
	in.checksums = newChecksumLog(in.db, in.frames, sample)
	for {
		var err error
		if in.run, err = in.findSampledRun(ctx); errors.Is(err, store.ErrNoRun) && in.source == nil {
			in.run, err = in.findWholeRun(ctx, dataset)
		}
		if err = in.claimOrCreate(ctx, err, in.sampledKey, dataset); err != nil {
			return err
		}
		joined, err := in.joinRun(ctx)
		if joined && err == nil {
			return nil
		}
		if in.release(); err != nil {
			return err
		}
	}
}

// sampledKey is the key of a new sampled run. Commands that start at once on the same stack get the same key,
// unless the frames that they have read for the calibration differ. The number of runs with this sample keeps it from
// being the key of one of those, from which a stack may differ only in a frame that it lacks or cannot read.
func (in *Ingest) sampledKey() string {
	checksums, _ := in.frames.pending()
	checksums = slices.SortedFunc(slices.Values(checksums), func(a, b store.Checksum) int { return a.Frame - b.Frame })
	key := sha256.Sum256(fmt.Append(nil, in.checksums.run.Sample, checksums, in.checksums.runsWithSample))
	return hex.EncodeToString(key[:])
}

// findSampledRun returns a run that the frames agree with, or store.ErrNoRun.
func (in *Ingest) findSampledRun(ctx context.Context) (store.Run, error) {
	runs, err := in.db.SampledRuns(ctx, in.checksums.run.Sample)
	if err != nil {
		return store.Run{}, err
	}
	in.checksums.runsWithSample = len(runs)
	if i := slices.IndexFunc(runs, in.hasStamp); i > 0 {
		runs[0], runs[i] = runs[i], runs[0]
	}
	for _, run := range runs {
		if _, agree, err := in.compare(ctx, run); err != nil {
			return store.Run{}, err
		} else if agree {
			return in.db.Run(ctx, run.ID)
		}
	}
	return store.Run{}, store.ErrNoRun
}

// findWholeRun returns the run that an earlier version made of a large stack, with the hash of all its frames
// in the key, or store.ErrNoRun. It reads the stack only if there may be one.
func (in *Ingest) findWholeRun(ctx context.Context, dataset Dataset) (store.Run, error) {
	possible, err := in.db.HasUnsampledRun(ctx, in.newRun(dataset))
	if err != nil || !possible {
		return store.Run{}, cmp.Or(err, store.ErrNoRun)
	}
	whole, err := scanUnits(ctx, in.units, in.units.Len(), in.observe)
	if err != nil {
		return store.Run{}, err
	}
	key, err := runKey(dataset, in.task, whole.digest)
	if err != nil {
		return store.Run{}, err
	}
	return in.db.FindRun(ctx, key)
}

// joinRun makes the checksums of the claimed run and of the frames the same. It reports false if they disagree:
// until the claim, another process could add those of other pixels.
func (in *Ingest) joinRun(ctx context.Context) (bool, error) {
	in.checksums.run.ID = in.run.ID
	runs, err := in.db.SampledRuns(ctx, in.checksums.run.Sample)
	if err != nil {
		return false, err
	}
	if i := slices.IndexFunc(runs, func(r store.SampledRun) bool { return r.ID == in.run.ID }); i >= 0 {
		stored, agree, err := in.compare(ctx, runs[i])
		if err != nil || !agree {
			return false, err
		}
		in.frames.adopt(stored)
	}
	checksums, _ := in.frames.pending()
	return true, in.checksums.store(ctx, checksums)
}

func (in *Ingest) hasStamp(run store.SampledRun) bool {
	return run.Stamp != "" && run.Stamp == in.checksums.run.Stamp
}

// compare returns a run's checksums, and whether the frames agree with them.
func (in *Ingest) compare(ctx context.Context, run store.SampledRun) (stored []store.Checksum, agree bool, err error) {
	for checksum, err := range in.db.Checksums(ctx, run.ID) {
		if err != nil {
			return nil, false, err
		}
		stored = append(stored, checksum)
	}
	for done, checksum := range stored {
		index := checksum.Frame - in.frames.first
		if err := cmp.Or(in.reach(ctx, index+1), ctx.Err()); err != nil || index < 0 || index >= in.frames.Len() {
			return nil, false, err
		}
		value, known := in.frames.checksum(index)
		if !known && in.hasStamp(run) {
			continue
		} else if !known {
			in.observe(Progress{Reading: true, Total: len(stored), Done: done})
			value, err = in.frames.check(index)
		}
		if err != nil || value != checksum.Value {
			return nil, false, in.frames.err()
		}
	}
	return stored, true, nil
}
