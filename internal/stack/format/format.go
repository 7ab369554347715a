// Package format is the interface between package stack and the file formats that it reads, with what
// those have in common: axes, units, optics, file names, errors and bounded reading. A format whose files
// stand alone need only fill in a [Scan].
//
// A format lists the planes of an acquisition and reads their pixels. Package stack does the rest: it
// joins acquisitions, numbers the axes, applies a selection and limits the number of open files.
package format

import (
	"fmt"
	"image"
	"io"

	"github.com/punctum/punctum/internal/stack/pixel"
)

// Limits on what a file of any format may claim. They are far above real use, and keep a damaged file
// from taking time or memory.
const (
	MaxSide     = 1 << 16   // pixels in a row or column
	MaxPixels   = 1 << 28   // pixels in a frame
	MaxSamples  = 64        // samples in a pixel
	MaxMetadata = 256 << 20 // bytes in one block or file of metadata
	MaxPlanes   = 2_000_000 // in a file
	MaxLength   = 1 << 46   // bytes in a stride, so that no product with a side overflows
	MaxSparsity = 1000      // pixels in a mosaic or an array for each one that is stored
)

// HeadSize is how many of a file's first bytes Format.Matches is given.
const HeadSize = 4096

// Format is one file format.
type Format struct {
	// Name is the one that users know: "TIFF".
	Name string
	// Extensions pick the format's files out of a folder. They do not decide how a file is read.
	Extensions Extensions
	// Ambiguous are those of the extensions that other kinds of file have too. They pick only files that match.
	Ambiguous Extensions
	// Matches reports whether the file with these first bytes is in the format. The path serves formats
	// that have no signature. For a folder, head is nil.
	Matches func(path string, head []byte) bool
	// Linked lists the files that were recorded together with a file, itself included, reading as little
	// as it can. It is nil if the format's files stand alone.
	Linked func(path string) []string
	// NewScanner returns the scanner for one dataset, which records the names of channels and positions
	// in labels. Of a file with several series it scans the one that holds the position, or else the first.
	NewScanner func(labels *Labels, position int) Scanner
}

// Scanner reads metadata. It is given the files of a dataset in order, so it may carry state from one
// to the next.
type Scanner interface {
	// Scan describes the acquisition that a file belongs to or, if alone is set, only that file. It decodes
	// no pixels. An error begins with the path at fault. If the file is one of a linked set, Files is set
	// beside the error, and the whole dataset is refused.
	Scan(path string, alone bool) (Acquisition, error)
}

// GrowingScanner is a Scanner that reads files differently while they are being written.
type GrowingScanner interface {
	// ExpectGrowth is called before the first Scan.
	ExpectGrowth(*Watch)
}

// Reader reads the pixels of one file, for one goroutine at a time.
type Reader struct {
	io.Closer
	// Draw fills the canvas with values as they are stored.
	Draw func(Request, pixel.Canvas) error
	// Focus, if not nil, returns the stage's z at a plane in nm, and whether the file states it.
	Focus func(Address) (float64, bool)
}

// Request names one sample of each pixel of a plane.
type Request struct {
	Address Address
	// Shape is that of the plane when it was scanned. If it now has another, the error is ErrChanged.
	Shape  Shape
	Sample int
	// Stored asks for ErrIncomplete where a part of the region is not stored, and would read as a fill value.
	Stored bool
}

// Acquisition is one recording, in one file or several.
type Acquisition struct {
	// Format names the program or convention that the files follow: "OME-TIFF".
	Format string
	// Files hold the planes. Skipped are linked to them, but add no whole plane.
	Files, Skipped []string
	// Open opens one of the Files. The caller adds the path to its errors and the reader's.
	Open  func(path string) (Reader, error)
	Shape Shape
	// Planes are in the order of the files. There is at least one.
	Planes []Plane
	// PixelSize and ZStep are in nm, and 0 if the metadata give none.
	PixelSize, ZStep float64
	// RowsAlongZ is set for an xz scan. RowStep is then the z step, and ZStep the distance between planes along y.
	RowsAlongZ bool
	RowStep    float64
	// Origin is the place of the first pixel on the camera's chip, in binned pixels, or nil if unknown.
	Origin *image.Point
	Timing Timing
	// Optics is indexed by the planes' channel, and may be shorter than that axis.
	Optics []Optics
	// Series is nil unless the file holds several. The acquisition is then the Chosen one.
	Series []Series
	Chosen int
	// GlobalTime is set if time coordinates run through all the files. Otherwise each file's time points
	// follow those of the file before.
	GlobalTime bool
	// SlicesMayBeTime is set if there are slices, no time, and nothing to show that the slices are depth.
	SlicesMayBeTime bool
	// ChannelsMayBeTime is set if the writer may have guessed the axes. Python's tifffile labels a movie as
	// channels unless it is told otherwise.
	ChannelsMayBeTime bool
	// Warnings each begin with the path that they concern.
	Warnings []string
}

// Series is one of several recordings in a file, which may differ in size, axes and calibration.
type Series struct {
	Name string `json:"name"`
	// FirstPosition counts from 1, through the positions of all the series.
	FirstPosition int `json:"first_position"`
	Positions     int `json:"positions"`
	Width         int `json:"width"`
	Height        int `json:"height"`
}

// Holds reports whether a position of the file is in the series.
func (s Series) Holds(position int) bool {
	return position >= s.FirstPosition && position < s.FirstPosition+s.Positions
}

// Plane is one full-resolution image. A dataset may hold millions.
type Plane struct {
	Address Address
	// At may start anywhere and have gaps: only its order on each axis counts.
	At Coordinate
	// File is an index into the acquisition's Files.
	File int32
	// Placed says that At is known. A plane that is not placed belongs to no movie.
	Placed bool
}

// Address is what a format needs to find a plane in its file. Only that format interprets the fields.
type Address struct {
	Offset, Shift int64
	Index         int32
	Flags         uint32
}

// Shape is what the planes of one dataset have in common.
type Shape struct {
	Width, Height int
	// Samples counts the values in a pixel, and Colours those that are not transparency.
	Samples, Colours int
	Type             pixel.Type
}

// String describes the shape: "48x40 uint16".
func (s Shape) String() string {
	if s.Samples > 1 {
		return fmt.Sprintf("%dx%dx%d %s", s.Width, s.Height, s.Samples, s.Type)
	}
	return fmt.Sprintf("%dx%d %s", s.Width, s.Height, s.Type)
}
