package stack

import (
	"hash/maphash"
	"io"
	"path/filepath"

	"github.com/punctum/punctum/internal/atomicfile"
)

// warnOfCopies names each file that has the size of an earlier one, and its bytes at the start, middle and end.
func (j *joiner) warnOfCopies(paths []string) {
	seed, originals := maphash.MakeSeed(), map[uint64]string{}
	for _, path := range paths {
		sum, err := sampleHash(seed, path)
		if err != nil {
			continue // it is reported when its frames are read
		}
		if original, seen := originals[sum]; seen {
			j.warn("%q seems a copy of %q, so those frames come twice; move it away", filepath.Base(path), filepath.Base(original))
		} else {
			originals[sum] = path
		}
	}
}

func sampleHash(seed maphash.Seed, path string) (uint64, error) {
	const sampleBytes = 64 << 10
	file, err := atomicfile.OpenShared(path)
	if err != nil {
		return 0, err
	}
	defer file.Close() //nolint:errcheck // only read
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return 0, err
	}
	var hash maphash.Hash
	hash.SetSeed(seed)
	maphash.WriteComparable(&hash, size)
	for _, start := range []int64{0, size / 2, max(size-sampleBytes, 0)} {
		if _, err := io.Copy(&hash, io.NewSectionReader(file, start, sampleBytes)); err != nil {
			return 0, err
		}
	}
	return hash.Sum64(), nil
}
