package stack

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/punctum/punctum/internal/hdf5"
	"github.com/punctum/punctum/internal/stack/czi"
	"github.com/punctum/punctum/internal/stack/dax"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/lif"
	"github.com/punctum/punctum/internal/stack/mrc"
	"github.com/punctum/punctum/internal/stack/nd2"
	"github.com/punctum/punctum/internal/stack/picasso"
	"github.com/punctum/punctum/internal/stack/sif"
	"github.com/punctum/punctum/internal/stack/spe"
	"github.com/punctum/punctum/internal/stack/tiffstack"
	"github.com/punctum/punctum/internal/stack/zarr"
)

// formats are those that can be read. A file goes to the first that matches it, so those whose signature
// is short and lies deep in the file, where another's pixels could imitate it, come last.
var formats = []*format.Format{
	tiffstack.Format,
	nd2.Format,
	czi.Format,
	zarr.Format,
	lif.Format,
	sif.Format,
	dax.Format,
	picasso.Format,
	spe.Format,
	mrc.DeltaVision,
	mrc.Format,
}

// extensions are those of all the formats.
var extensions = extensionsOf(formats)

// Extensions lists how the name of a stack may end.
func Extensions() []string { return extensions }

func extensionsOf(formats []*format.Format) (all format.Extensions) {
	for _, f := range formats {
		all = append(all, f.Extensions...)
	}
	return all
}

var errUnknownFormat = fmt.Errorf("not a TIFF file, nor %s; export it as TIFF, for example with Fiji's Bio-Formats", formatNames(formats[1:]))

var errZipped = errors.New("it is a zip archive; unpack it, and give the stack or the Zarr store inside")

// formatOf chooses the format of a file by its first bytes, or that of a folder which is one stack.
func formatOf(path string) (*format.Format, error) {
	head, err := readHead(path)
	if err != nil && !isFolder(path) {
		return nil, format.FileError(path, err)
	}
	if f := matching(path, head); f != nil {
		return f, nil
	}
	if len(head) == 0 && err == nil {
		err = fmt.Errorf("%w: it is empty", format.ErrIncomplete)
	} else if bytes.HasPrefix(head, []byte("PK\x03\x04")) {
		err = errZipped
	} else if bytes.HasPrefix(head, []byte(hdf5.Signature)) {
		err = fmt.Errorf("it is HDF5; give a table of Picasso's to punctum report --localizations. As a stack it is %w", errUnknownFormat)
	} else if err == nil && zarr.Format.Matches(filepath.Dir(path), nil) {
		err = fmt.Errorf("it is one file of a Zarr store; give the store's folder, such as %s", filepath.Dir(path))
	}
	return nil, format.FileError(path, cmp.Or(err, errUnknownFormat))
}

func readHead(path string) ([]byte, error) {
	file, size, err := format.OpenRegular(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // only read
	head := make([]byte, min(size, format.HeadSize))
	_, err = io.ReadFull(file, head)
	return head, err
}

func matching(path string, head []byte) *format.Format {
	for _, f := range formats {
		if f.Matches(path, head) {
			return f
		}
	}
	return nil
}

// isPlainFolder reports whether path is a folder that is not itself a stack in some format.
func isPlainFolder(path string) bool { return isFolder(path) && matching(path, nil) == nil }

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func formatNames(formats []*format.Format) string {
	var names []string
	for _, f := range formats {
		names = append(names, f.Name)
	}
	return alternatives(names)
}

// alternatives joins words as "a, b or c".
func alternatives(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}
