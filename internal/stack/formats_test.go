package stack

import (
	"bytes"
	"cmp"
	"image"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// rampFormat is the least that a format must supply. After its signature, a file has two bytes for each
// plane: its channel, and the number that it has in numbered. A folder with such a file, called "planes",
// is a stack too.
var rampFormat = &format.Format{
	Name: "Ramp", Extensions: format.Extensions{".ramp"},
	Matches: func(path string, head []byte) bool {
		return bytes.HasPrefix(head, []byte(rampSignature)) || head == nil && format.IsFile(filepath.Join(path, "planes"))
	},
	NewScanner: func(labels *format.Labels, _ int) format.Scanner { return rampScanner{labels} },
}

const rampSignature = "RAMP"

type rampScanner struct{ labels *format.Labels }

func (s rampScanner) Scan(path string, _ bool) (format.Acquisition, error) {
	data, err := readRamp(path)
	if err != nil {
		return format.Acquisition{}, format.FileError(path, err)
	}
	a := format.Acquisition{
		Files: []string{path}, PixelSize: 110, Open: openRamp,
		Shape: format.Shape{Width: width, Height: height, Samples: 1, Colours: 1, Type: pixel.Uint16},
	}
	for i := len(rampSignature); i+1 < len(data); i += 2 {
		at := format.Coordinate{format.Channel: s.labels.ID(format.Channel, string(data[i:i+1]))}
		a.Planes = append(a.Planes, format.Plane{Address: format.Address{Offset: int64(i + 1)}, At: at, Placed: true})
	}
	return a, nil
}

func readRamp(path string) ([]byte, error) {
	if isFolder(path) {
		path = filepath.Join(path, "planes")
	}
	return os.ReadFile(path)
}

func openRamp(path string) (format.Reader, error) {
	data, err := readRamp(path)
	return format.Reader{Closer: io.NopCloser(nil), Draw: func(r format.Request, canvas pixel.Canvas) error {
		for i := range width * height {
			canvas.Fill(image.Rect(0, 0, 1, 1).Add(image.Pt(i%width, i/width)), float64(100*int(data[r.Address.Offset])+i))
		}
		return nil
	}}, err
}

func TestAFormatNeedsOnlyItsLineInTheTable(t *testing.T) {
	defer func(usual []*format.Format) { formats, extensions = usual, extensionsOf(usual) }(formats)
	formats = append(slices.Clone(formats), rampFormat)
	extensions = extensionsOf(formats)
	movie, twoChannels := []byte("RAMPg\x01g\x02"), []byte("RAMPg\x01r\x02g\x03r\x04")
	checkLayouts(t, map[string]layout{
		"a file":             {files: files{"a.ramp": movie}, open: "a.ramp", planes: "1 2", pixelSize: 110},
		"named as a TIFF":    {files: one(movie), planes: "1 2", pixelSize: 110},
		"a TIFF named as it": {files: files{"a.ramp": pages(1, 2)}, planes: "1 2"},
		"a channel":          {files: one(twoChannels), choose: Selection{Channel: 2}, planes: "2 4", pixelSize: 110},
		"labels":             {files: one(twoChannels), refusal: `1 "g", 2 "r"`},
		"beside a TIFF":      {files: files{"a.ramp": movie, "b.tif": pages(3, 4)}, planes: "3 4", warning: `only its TIFF files are read, and not "a.ramp"`},
		"a folder":           {files: files{"a.ramp/planes": movie}, open: "a.ramp", planes: "1 2", pixelSize: 110},
		"a folder's folder":  {files: files{"a.ramp/planes": movie, "other/notes.txt": nil}, planes: "1 2", pixelSize: 110},
		"no stacks":          {files: files{"notes.txt": nil}, refusal: " or .ramp files"},
	})

	folder := files{"a.ramp/planes": movie, "b.tif": pages(1, 2)}.write(t)
	inputs := Group([]string{folder}, true)
	if len(inputs) != 2 || inputs[0].Name != "a" {
		t.Fatalf("each file by itself: %v", inputs)
	}
	ramp, tiff := mustOpen(t, inputs[0].Path), mustOpen(t, inputs[1].Path)
	got, _, err := ramp.Checksum()
	want, _, tiffErr := tiff.Checksum()
	if err := cmp.Or(err, tiffErr); err != nil || got != want || ramp.Format != "Ramp" {
		t.Errorf("%s has the checksum %08x, and the same pixels as TIFF %08x (%v)", ramp.Format, got, want, err)
	}
}
