package stack

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// Two writes within one tick of a file system's clock leave the same time. A tick is taken to be coarseTick,
// that of FAT, if the time is in whole seconds, and otherwise fineTick, which is several of any kernel's.
const coarseTick, fineTick = 2 * time.Second, 50 * time.Millisecond

var errRecent = errors.New("changed too recently for its time to show a further change")

// Stamp is a hash of the paths, sizes and times of the movie's files, and of where its pixels lie in them. Two
// movies with one stamp have the same pixels, as far as changeTime shows every write. It is empty if a file is
// gone, or has changed since about when the dataset was opened.
func (m *Movie) Stamp() string {
	hash := sha256.New()
	for _, f := range m.dataset.files.files {
		root, err := filepath.Abs(f.path)
		if err == nil {
			err = walkFiles(root, func(path string, info fs.FileInfo) error {
				changed, tick := changeTime(path, info), fineTick
				if changed.Nanosecond() == 0 {
					tick = coarseTick
				}
				if changed.Add(tick).After(m.dataset.opened) {
					return errRecent
				}
				_, err := fmt.Fprintf(hash, "%q %d %d %d\n", path, info.Size(), info.ModTime().UnixNano(), changed.UnixNano())
				return err
			})
		}
		if err != nil {
			return ""
		}
	}
	hash.Write(m.layout())
	return hex.EncodeToString(hash.Sum(nil))
}

// hashLayout is a hash of the places of the movie's pixels in its files.
func (m *Movie) hashLayout() []byte {
	hash, row := sha256.New(), fmt.Appendln(nil, m.dataset.shape, m.InPlane(), m.sample)
	hash.Write(row)
	for _, i := range m.planes {
		p := m.dataset.planes[i]
		row, _ = binary.Append(row[:0], binary.LittleEndian, []int64{ // the size is fixed
			int64(p.File), p.Address.Offset, p.Address.Shift, int64(p.Address.Index), int64(p.Address.Flags),
		})
		hash.Write(row)
	}
	return hash.Sum(nil)
}

// walkFiles visits a file, or all those in a folder such as a Zarr array's.
func walkFiles(root string, visit func(string, fs.FileInfo) error) error {
	info, err := os.Stat(root)
	if err != nil {
		return err
	} else if !info.IsDir() {
		return visit(root, info)
	}
	return fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		path := filepath.Join(root, name)
		if info, err = os.Stat(path); err != nil {
			return err
		} else if info.IsDir() {
			return errors.New("a link to a folder, which may lead in a circle")
		}
		return visit(path, info)
	})
}
