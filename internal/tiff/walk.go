package tiff

import (
	"errors"
	"fmt"

	"github.com/punctum/punctum/internal/stack/format"
)

// Count returns the length of the chain of directories, with a last one that may be damaged. It only
// follows the pointers, so a loop or an excess is refused before any memory is spent on pages.
func (f *File) Count() (int, error) {
	// Brent's method: a loop must come back to a landmark that moves ever more rarely, and does so
	// within three times its length. Only a chain that has turned back can be a loop.
	landmark, patience := int64(-1), format.MaxPlanes
	for offset, count := f.first, 1; f.directories == 0 && count <= patience; count++ {
		if count&(count-1) == 0 {
			landmark = offset
		}
		next := f.following(offset)
		switch {
		case next == 0:
			f.directories = count
		case next == landmark:
			return 0, errors.New("its directories form a loop, so the file is damaged; copy or export it again")
		case next < offset:
			patience = 3 * format.MaxPlanes
		}
		offset = next
	}
	if f.directories == 0 || f.directories > format.MaxPlanes {
		return 0, fmt.Errorf("it has more than %d directories, the limit; split it into several files", format.MaxPlanes)
	}
	return f.directories, nil
}

// following is the offset of the directory after the one at offset, or 0 if that one is the last or
// cannot be read.
func (f *File) following(offset int64) int64 {
	start, count, err := f.table(offset)
	if err != nil {
		return 0
	}
	return f.pointer(start + count*f.entrySize())
}

// Walk visits the directories in order. A directory is valid only during its visit.
func (f *File) Walk(visit func(*Directory) error) error {
	count, err := f.Count()
	d := &Directory{file: f, next: f.first}
	for f.parsed = 0; count > 0 && err == nil; count-- {
		if f.parsed > 6*f.size+(16<<20) {
			return errors.New("its directories overlap, so the file is damaged; copy or export it again")
		}
		if err = d.read(d.next); err == nil {
			err = visit(d)
		}
	}
	return err
}
