// Package stack opens what a microscope wrote, one file or many, as a dataset with known axes, and
// gives a selected part of it as a movie.
//
// An acquisition is the files that metadata or split-file names link. A dataset is one acquisition, or
// all those in a folder.
//
// This package knows no file format. To add one, write a package that exports a [format.Format], as
// packages dax and tiffstack do, and list it in formats.go.
package stack

import (
	"errors"
	"fmt"
	"image"
	"time"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// Description is what a dataset holds, before any part of it is chosen.
type Description struct {
	Path string `json:"path"`
	Name string `json:"name"`
	// Format names the program or convention that the files follow.
	Format string `json:"format"`
	Files  int    `json:"files"`
	// Planes counts the whole full-resolution images.
	Planes int `json:"planes"`
	Width  int `json:"width"`
	Height int `json:"height"`
	// Samples counts the values in a pixel: 3 for RGB.
	Samples int    `json:"samples"`
	DType   string `json:"dtype"`
	// Axes lists the axes that are longer than 1.
	Axes []Axis `json:"axes"`
	// PixelSize is in nm, and 0 if the metadata give none.
	PixelSize float64 `json:"pixel_size_nm,omitempty"`
	// ZStep is the distance between slices in nm. It is 0 if there is one slice or the metadata give none.
	ZStep float64 `json:"z_step_nm,omitempty"`
	// RowsAlongZ is set for an xz scan. RowStep is then the z step, and ZStep the distance between slices along y.
	RowsAlongZ bool    `json:"rows_along_z,omitempty"`
	RowStep    float64 `json:"row_step_nm,omitempty"`
	format.Timing
	// Origin is the place of the first pixel on the camera's chip, in binned pixels, or nil if unknown.
	Origin *image.Point `json:"-"`
	// Optics has an entry for each channel, or none if the metadata say nothing of any.
	Optics []Optics `json:"optics,omitempty"`
	// Series lists all those in the file, if there are several. The other fields describe one of them.
	Series   []Series `json:"series,omitempty"`
	Warnings []string `json:"warnings"`
}

// Optics is what a computed PSF needs to know of a channel.
type Optics = format.Optics

// Dataset is an open input. It is safe for concurrent use, and keeps only a few files open.
type Dataset struct {
	Description
	shape  format.Shape
	planes []format.Plane
	// sizes and labels describe each axis, not counting the samples in a pixel as channels.
	sizes  format.Coordinate
	labels [format.AxisCount][]string
	files  *filePool
	// series is the one that was opened, if there are several.
	series Series
	// opened is a time before any of the files was read.
	opened time.Time
}

// Open reads the metadata of an input, and none of its pixels. Of a file with several series it opens the one
// that holds the position to be selected, or with 0 the first.
func Open(in Input, position int) (*Dataset, error) {
	return (&joiner{in: in, position: position}).open()
}

func (j *joiner) open() (*Dataset, error) {
	opened := time.Now()
	j.scanners = map[*format.Format]format.Scanner{}
	if err := j.read(); err != nil {
		return nil, err
	}
	d := j.dataset()
	if j.mismatch != nil {
		return nil, j.mismatch
	}
	d.opened = opened
	return d, nil
}

// OpenPath opens one file, with those linked to it, or one folder.
func OpenPath(path string) (*Dataset, error) {
	return Open(Input{Path: path, Name: baseName(path)}, 0)
}

// Close releases the files.
func (d *Dataset) Close() error { return d.files.close() }

// PixelSizeWarning returns a warning if a given pixel size contradicts the metadata, else "".
func (d *Dataset) PixelSizeWarning(given float64) string {
	if given == 0 || d.PixelSize == 0 || format.SamePixelSize(given, d.PixelSize) {
		return ""
	}
	return fmt.Sprintf("%s: --pixel-size %g is used, but the metadata say %.6g nm; check which is right", d.Path, given, d.PixelSize)
}

// draw reads one sample of a plane. Stored is as in format.Request.
func (d *Dataset) draw(p format.Plane, sample int, stored bool, canvas pixel.Canvas) error {
	return d.files.use(int(p.File), func(r format.Reader) error {
		return r.Draw(format.Request{Address: p.Address, Shape: d.shape, Sample: sample, Stored: stored}, canvas)
	})
}

// ReadImage reads a file that holds one greyscale image, such as a PSF or a mask.
func ReadImage(path string) (frame.Frame, error) {
	frames, err := readWhole(path, func(d *Dataset) error {
		if d.Planes > 1 {
			return fmt.Errorf("%s: it holds %d planes where one image is needed; save the one you mean by itself", path, d.Planes)
		}
		return nil
	})
	if err != nil {
		return frame.Frame{}, err
	}
	return frames[0], nil
}

// ReadFrames reads a small greyscale stack whole.
func ReadFrames(path string) (frame.Frames, error) {
	return readWhole(path, func(d *Dataset) error {
		if d.Planes*d.Width*d.Height > format.MaxPixels {
			return fmt.Errorf("%s: %d planes of %s are too many to hold in memory; crop the stack", path, d.Planes, d.shape)
		}
		return nil
	})
}

func readWhole(path string, accept func(*Dataset) error) (frame.Frames, error) {
	d, err := Open(Input{Path: path, Name: baseName(path), alone: true}, 0)
	if err != nil {
		return nil, err
	}
	defer d.Close() //nolint:errcheck // only read
	if d.Series != nil {
		return nil, fmt.Errorf("%s: it holds %d series where one is needed; save the one you mean by itself", path, len(d.Series))
	}
	if err := accept(d); err != nil {
		return nil, err
	}
	whole := &Movie{dataset: d, Region: Region{Width: d.Width, Height: d.Height}, grey: true}
	frames := make(frame.Frames, d.Planes)
	for i, p := range d.planes {
		if frames[i], err = whole.read(p, nil); errors.Is(err, errColoured) {
			return nil, fmt.Errorf("%s: it is a colour image; save it as greyscale", path)
		} else if err != nil {
			return nil, err
		}
	}
	return frames, nil
}
