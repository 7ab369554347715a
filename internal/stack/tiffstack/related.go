package tiffstack

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// relatedFiles is the files whose names begin like that of a Micro-Manager stack. Positions have names of the user's
// choosing, so only a file's content tells a part of the recording from a copy or a result.
type relatedFiles struct {
	// members are the recording's files, and unrelated the others. Each of those has a warning.
	members, unrelated, warnings []string
	// gap is the error for a missing file that has others after it, or nil.
	gap error
}

// fileStart is how a file begins.
type fileStart struct {
	path string
	size int64
	// readable is false for a damaged file, which is reported when it is read.
	readable, isStack, placed bool
	at                        format.Coordinate
	shape                     format.Shape
	pixels                    uint32
}

func readFileStart(path string) fileStart {
	const comparedBytes = 64 << 10
	f := fileStart{path: path}
	if info, err := os.Stat(path); err == nil {
		f.size = info.Size()
	}
	f.readable = withFirst(path, func(file *tiff.File, d *tiff.Directory) error {
		page, err := d.Page()
		if err != nil {
			return err
		}
		var index map[int64]format.Coordinate
		index, _, f.isStack = readStackHeader(file)
		if f.at, f.placed = index[d.Offset()]; !f.placed {
			f.at, f.placed = readPlaneJSON(d).coordinate()
		}
		pixels, _ := file.Bytes(page.Start(), min(page.Span(), comparedBytes)) // a cut is reported when the file is read
		f.shape, f.pixels = page.Shape, crc32.ChecksumIEEE(pixels)
		return nil
	}) == nil
	return f
}

// continues returns the first file of the position that this one continues, going by its name, and its
// number after that file. The number is 0 if the name has none.
func (f fileStart) continues() (first string, number int) {
	stem, extension := extensions.Split(f.path)
	match := underscoreNumber.FindStringSubmatch(stem)
	if match == nil {
		return "", 0
	}
	first = strings.TrimSuffix(stem, match[0]) + extension
	if f.at[format.Time] == 0 && !format.IsFile(first) {
		return "", 0 // the number is in the position's name
	}
	number, _ = strconv.Atoi(match[1]) // the pattern allows only digits
	return first, number
}

// findRelated sorts the files that begin with a prefix. Of a file and its copies it keeps the given one, or else
// the largest, or else the one with the shortest name.
func findRelated(given, prefix string) (r relatedFiles) {
	var files []fileStart
	for _, name := range namesWithPrefix(listNames(filepath.Dir(given)), prefix) {
		if path := filepath.Join(filepath.Dir(given), name); extensions.Has(name) {
			files = append(files, readFileStart(path))
		}
	}
	rank := func(f fileStart) int {
		if f.path == given {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(files, func(a, b fileStart) int {
		return cmp.Or(rank(a)-rank(b), cmp.Compare(b.size, a.size), len(a.path)-len(b.path))
	})
	beginnings := map[format.Coordinate][]fileStart{}
	for _, f := range files {
		first, number := f.continues()
		repeated := slices.IndexFunc(beginnings[f.at], func(other fileStart) bool {
			_, otherNumber := other.continues()
			return other.pixels == f.pixels || number == 0 && otherNumber == 0
		})
		switch gap := checkContinuation(f.path, first, number); {
		// A file without a stack's header is kept only if its name and its frames both continue the recording.
		case f.readable && !f.isStack && (number == 0 || gap != nil || f.shape != files[0].shape):
			r.leaveOut(f.path, "it is no Micro-Manager stack")
		case f.placed && repeated >= 0:
			r.leaveOut(f.path, fmt.Sprintf("it repeats the planes of %q", filepath.Base(beginnings[f.at][repeated].path)))
		default:
			if r.members = append(r.members, f.path); f.placed {
				beginnings[f.at] = append(beginnings[f.at], f)
			}
			if f.isStack {
				r.gap = cmp.Or(r.gap, gap)
			}
		}
	}
	return r
}

func (r *relatedFiles) leaveOut(path, reason string) {
	r.unrelated, r.warnings = append(r.unrelated, path), append(r.warnings, path+": left out, as "+reason)
}

// checkContinuation fails if a file that should come before this one is missing.
func checkContinuation(path, first string, number int) error {
	stem, extension := extensions.Split(first)
	for n, earlier := 0, first; n < number; n, earlier = n+1, fmt.Sprintf("%s_%d%s", stem, n+1, extension) {
		if !format.IsFile(earlier) {
			return fmt.Errorf("%s: it is missing, so the frames of %q would be misnumbered; restore it, or pass --each-file", earlier, filepath.Base(path))
		}
	}
	return nil
}
