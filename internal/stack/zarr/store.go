package zarr

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path"
	"regexp"

	"github.com/punctum/punctum/internal/stack/format"
)

// The files of metadata. Version 3 has one for a group or an array, with its attributes inside.
const (
	version3File   = "zarr.json"
	attributesFile = ".zattrs"
	arrayFile      = ".zarray"
	groupFile      = ".zgroup"
)

// store is the folder. Its names have forward slashes.
type store struct {
	*os.Root
	// watch is nil unless the store is being written.
	watch *format.Watch
}

// stat returns nil if there is no such file.
func (s store) stat(name string) (fs.FileInfo, error) {
	info, err := s.Stat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err == nil && !info.Mode().IsRegular() {
		return nil, cannotOpen(name, errors.New("not an ordinary file"))
	}
	return info, cannotOpen(name, err)
}

func cannotOpen(name string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	} else if err == nil {
		return nil
	}
	return fmt.Errorf("%.200q cannot be opened (%w); a store must hold all its files itself, and be readable", name, err)
}

// open opens an ordinary file, or returns nil if there is none.
func (s store) open(name string) (*format.File, error) {
	info, err := s.stat(name)
	if info == nil {
		return nil, err
	}
	handle, err := s.Open(name)
	if err != nil {
		return nil, cannotOpen(name, err)
	}
	return &format.File{ReaderAt: handle, Closer: handle, Size: info.Size()}, nil
}

// openWatched is open for a file that the writer may replace. It may then give a copy that is stale.
func (s store) openWatched(name string, metadata bool) (f *format.File, stale bool, err error) {
	if s.watch == nil {
		f, err = s.open(name)
		return f, false, err
	}
	info, err := s.stat(name)
	if info == nil {
		return nil, false, err
	}
	return s.watch.Open(name, info, metadata, func() (*format.File, error) {
		f, err := s.open(name)
		if f == nil && err == nil {
			err = format.ErrChanged
		}
		return f, err
	})
}

// read reads a file of metadata, or returns nil if there is none.
func (s store) read(name string) (data []byte, stale bool, err error) {
	f, stale, err := s.openWatched(name, true)
	if f == nil {
		return nil, false, err
	}
	defer f.Close() //nolint:errcheck // only read
	if f.Size == 0 {
		return nil, false, format.Damaged("%.200q is empty", name)
	}
	data, err = f.Bytes(0, f.Size)
	return data, stale, err
}

// bareConstant matches the values that Python writes though JSON has none such.
var bareConstant = regexp.MustCompile(`([:,\[]\s*)(NaN|-?Infinity)\b`)

// decode reads a JSON file into v, and reports whether there is one. A field of another type than v's is
// passed over, so what is needed must be checked afterwards.
func (s store) decode(folder, name string, v any) (found bool, err error) {
	name = path.Join(folder, name)
	data, stale, err := s.read(name)
	if a, ok := v.(*arrayJSON); ok {
		a.stale = stale
	}
	if data == nil || err != nil {
		return false, err
	}
	if !json.Valid(data) {
		data = bareConstant.ReplaceAll(data, []byte(`$1"$2"`))
	}
	if err := json.Unmarshal(data, v); err != nil && !errors.As(err, new(*json.UnmarshalTypeError)) {
		return false, format.Damaged("%.200q cannot be read (%v)", name, err)
	}
	return true, nil
}

// storedFiles yields the index of each file that an array has.
func (s store) storedFiles(a *array) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		// What cannot be listed is passed over here, and reported when it is read.
		_ = fs.WalkDir(s.FS(), a.path, func(name string, e fs.DirEntry, _ error) error {
			if index := a.indexOf(name); index != nil && e != nil && !e.IsDir() && !yield(index) {
				return fs.SkipAll
			}
			return nil
		})
	}
}

// hasEnoughChunks reports whether an array has at least one file in format.MaxSparsity. Otherwise nothing
// bears its shape out, and reading it could take any time.
func (s store) hasEnoughChunks(a *array) bool {
	unmatched := product(a.files())
	for range s.storedFiles(a) {
		if unmatched -= format.MaxSparsity; unmatched <= 0 {
			return true
		}
	}
	return false
}

// storedLength is how far along a dimension an array has chunks.
func (s store) storedLength(a *array, dimension int) (length int) {
	last := make([]int, len(a.shape))
	last[dimension] = a.files()[dimension] - 1
	if s.reach(a, last, dimension) == a.shape[dimension] {
		return a.shape[dimension]
	}
	for index := range s.storedFiles(a) {
		if (index[dimension]+1)*a.fileShape[dimension] > length {
			length = max(length, s.reach(a, index, dimension))
		}
	}
	return length
}

// reach is where along a dimension the chunks in a file end, or 0 if it has none. A shard whose index
// cannot be read counts as full, and is reported when its pixels are read.
func (s store) reach(a *array, file []int, dimension int) (end int) {
	f, err := s.open(a.key(file))
	if f == nil && err == nil {
		return 0
	}
	var index []byte
	if f != nil {
		defer f.Close() //nolint:errcheck // only read
		if a.index != nil {
			index, _ = new(reader).readIndex(a, f)
		}
	}
	start, counts := file[dimension]*a.fileShape[dimension], a.shardChunks()
	inner := product(counts[dimension+1:])
	for i := range product(counts) {
		if index == nil || !isAbsent(index[indexEntrySize*i:]) {
			end = max(end, start+(i/inner%counts[dimension]+1)*a.chunkShape[dimension])
		}
	}
	return min(end, a.shape[dimension])
}
