package format

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/atomicfile"
)

// OpenRegular opens a file and gives its size. It refuses pipes and devices, on which opening can wait for ever.
func OpenRegular(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	}
	if !info.Mode().IsRegular() {
		return nil, 0, errors.New("not an ordinary file; save the stack to disk first")
	}
	handle, err := atomicfile.OpenShared(path)
	return handle, info.Size(), err
}

// ReadSidecar reads a file of metadata that lies beside the pixels.
func ReadSidecar(path string) ([]byte, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() || info.Size() > MaxMetadata {
		return nil, fmt.Errorf("not a file of at most %d MiB", MaxMetadata>>20)
	}
	file, err := atomicfile.OpenShared(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // only read
	return io.ReadAll(file)
}

// Sidecar is the path of the file that has the same name but for its extension, which may be in capitals.
func Sidecar(path, extension string) string {
	stem := strings.TrimSuffix(path, filepath.Ext(path))
	if capitals := stem + strings.ToUpper(extension); !IsFile(stem+extension) && IsFile(capitals) {
		return capitals
	}
	return stem + extension
}

// IsFile reports whether there is an ordinary file at path.
func IsFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// ListFolder lists the stacks in a folder, and its other folders. Micro-Manager and NDTiff put stacks one
// level down, so a folder with none stands for its only subfolder.
func ListFolder(folder string, isStack func(path string, isFolder bool) bool) (stacks, folders []string, err error) {
	if stacks, folders, err = readFolder(folder, isStack); err != nil {
		return nil, nil, err
	}
	if full := filepath.Join(folder, "Full resolution"); slices.Contains(folders, full) {
		folders = []string{full}
	}
	if len(stacks) == 0 && len(folders) == 1 {
		stacks, _, err = readFolder(folders[0], isStack)
	}
	return stacks, folders, err
}

func readFolder(folder string, isStack func(string, bool) bool) (stacks, folders []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, nil, FileError(folder, err)
	}
	for _, e := range entries {
		switch path := filepath.Join(folder, e.Name()); {
		case strings.HasPrefix(e.Name(), "."):
		case isStack(path, e.IsDir()):
			stacks = append(stacks, path)
		case e.IsDir():
			folders = append(folders, path)
		}
	}
	return stacks, folders, nil
}
