package pipeline

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/punctum/punctum/frame"
)

// A stack of more than scanPixels is known by a sample of that many, or of leastScanned frames. Hashing them
// takes about 20 ms. Both are part of the identity of stored runs, so neither may change.
const scanPixels, leastScanned = 1 << 23, 8

// stackScan is what one pass over some or all of a run's units finds.
type stackScan struct {
	// digest is the SHA-256 of those units.
	digest []byte
	// sampled says that they were not all.
	sampled bool
	// unitBytes is the size of the largest encoded unit.
	unitBytes int
}

// scanSample scans frames that are spread evenly through a large stack, and all those of a small one. It scans
// all units of another kind, since that is little beside restoring one.
func scanSample(ctx context.Context, units *unitReader, observe func(Progress)) (stackScan, error) {
	if l := units.layout; !l.Framewise() {
		s, err := scanUnits(ctx, units, units.Len(), observe)
		s.digest = fmt.Appendf(s.digest, "{%d %d %d %d}", l.Width, l.Height, l.Depth, l.BlockSide)
		return s, err
	}
	for _, i := range frame.Spread(units.Len(), leastScanned) {
		if f, err := units.frames.Frame(i); err == nil {
			if s, err := scanUnits(ctx, units, max(scanPixels/len(f.Pix), leastScanned), observe); s.digest != nil || !s.sampled {
				return s, err
			}
			break
		}
	}
	return scanUnits(ctx, units, units.Len(), observe)
}

// scanUnits reads up to count units. It fails, and gives no digest, if none is readable.
func scanUnits(ctx context.Context, units *unitReader, count int, observe func(Progress)) (s stackScan, err error) {
	hash, indexes := sha256.New(), frame.Spread(units.Len(), count)
	var encoded []byte
	var unreadable error
	for done, i := range indexes {
		if err := cmp.Or(ctx.Err(), units.frames.err()); err != nil {
			return s, err
		}
		observe(Progress{Reading: true, Total: len(indexes), Done: done})
		if encoded, err = units.appendEncoded(encoded[:0], i); err != nil {
			unreadable, encoded = cmp.Or(unreadable, err), append(encoded, 0) // no encoded image starts with a zero byte
		} else {
			s.unitBytes = max(s.unitBytes, len(encoded))
		}
		hash.Write(encoded)
	}
	observe(Progress{Reading: true, Total: len(indexes), Done: len(indexes)})
	if s.sampled = len(indexes) < units.Len(); s.sampled {
		hash.Write(fmt.Append(nil, "a sample of ", units.Len()))
	}
	if s.unitBytes == 0 {
		return s, cmp.Or(unreadable, errors.New("there are no frames"))
	}
	s.digest = hash.Sum(nil)
	return s, units.frames.err()
}
