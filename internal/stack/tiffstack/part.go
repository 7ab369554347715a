package tiffstack

import (
	"errors"
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// dialect recognises one program's metadata and records what they say in the part.
type dialect func(p *part, h *header) error

// dialects is in order of trust: the first to give a pixel size or axes is believed.
var dialects = []dialect{
	readNDTiff,
	readMicroManager,
	readOME,
	readLSM,
	readMetaMorph,
	readScanImage,
	readFluoView,
	readImageJ,
	readTifffile,
}

// header is what dialects read: a file's first directory and its descriptions.
type header struct {
	*tiff.Directory
	file         *tiff.File
	descriptions [][]byte
}

// part is one file.
type part struct {
	path     string
	shared   *shared
	warnings []string

	// What the dialects found.
	format string
	// pixelSize is in nm; calibrated says that the question is settled, perhaps at 0.
	pixelSize  float64
	calibrated bool
	zStep      float64
	optics     []format.Optics
	timing     format.Timing
	firstPlane planeJSON
	// focus has the stage's z in nm at the planes that OME-XML describes.
	focus map[format.Coordinate]float64
	// stamps are the times of some planes, in ms.
	stamps format.Steps
	// The axes are given by one of order, locate and ome, or by none.
	order  order
	locate func(d *tiff.Directory, pixelOffset int64) (format.Coordinate, bool)
	ome    *omeDocument
	// deep says that slices are known to be depth, and not a movie by another name.
	deep bool
	// bare is the number of planes said to follow each other from the first page's pixels.
	bare int
	// appending says that the writer may be adding such planes, and gives their number only when it closes the file.
	appending bool
	// wrapped says that the strip tables are those of an LSM file.
	wrapped bool
	// stackPrefix, if not empty, begins the names of all files of the acquisition.
	stackPrefix string

	// What the scan found.
	shape  format.Shape
	planes []format.Plane
	// damage is why the file ends before it should, or nil.
	damage error
}

// shared is what the parts of one dataset have in common.
type shared struct {
	labels *format.Labels
	// position is the one that is to be selected, or 0.
	position int
	// watch is nil unless the files may still be being written.
	watch *format.Watch
	// ndtiff is the index of the folder, once it has been read.
	ndtiff *ndtiffIndex
	// names are those in folder, once it has been listed.
	folder string
	names  []string
}

func (p *part) warn(message string, args ...any) {
	if warning := p.path + ": " + fmt.Sprintf(message, args...); !slices.Contains(p.warnings, warning) {
		p.warnings = append(p.warnings, warning)
	}
}

func (p *part) recognise(name string) {
	if p.format == "" {
		p.format = name
	}
}

func (p *part) arranged() bool { return p.order != nil || p.locate != nil || p.ome != nil }

// arrange sets the order of the planes, unless a more trusted dialect has.
func (p *part) arrange(deep bool, extents ...format.Dimension) {
	if !p.arranged() {
		p.order, p.deep = newOrder(extents...), deep
	}
}

// readPart reads a file's metadata with the given dialects, and lists its planes.
func readPart(path string, s *shared, known []dialect) (*part, error) {
	p := &part{path: path, shared: s}
	return p, withFile(path, func(f *tiff.File) error { return p.scan(f, known) })
}

// peekPart reads a file's metadata only.
func peekPart(path string) (*part, error) {
	p := &part{path: path, shared: &shared{labels: &format.Labels{}}}
	return p, withFirst(path, func(f *tiff.File, d *tiff.Directory) error { return p.readMetadata(f, d, dialects) })
}

func withFile(path string, read func(*tiff.File) error) error {
	f, closer, err := openTIFF(path)
	if err == nil {
		defer closer.Close() //nolint:errcheck // only read
		err = read(f)
	}
	if err != nil {
		return format.FileError(path, err)
	}
	return nil
}

// withFirst lends a file with its first directory.
func withFirst(path string, read func(*tiff.File, *tiff.Directory) error) error {
	return withFile(path, func(f *tiff.File) error {
		d, err := f.First()
		if err != nil {
			return err
		}
		return read(f, d)
	})
}

func (p *part) readMetadata(f *tiff.File, d *tiff.Directory, known []dialect) (err error) {
	if len(known) == 0 {
		return nil
	}
	h := &header{Directory: d, file: f}
	h.descriptions, err = d.Texts(tiff.TagDescription)
	if err := p.tolerate(err); err != nil {
		return err
	}
	for _, read := range known {
		if err := p.tolerate(read(p, h)); err != nil {
			return err
		}
	}
	return nil
}

// tolerate lets metadata be missing: many programs write theirs last, so a cut takes them first.
func (p *part) tolerate(err error) error {
	if errors.Is(err, format.ErrIncomplete) {
		p.warn("some of its metadata are cut off; check the axes and pixel size that `punctum info` shows")
		return nil
	}
	return err
}
