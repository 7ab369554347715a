package tiffstack

import (
	"errors"
	"io"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
	"github.com/punctum/punctum/internal/tiff"
)

// A plane's format.Address holds:
//
//	Offset  the offset of its directory
//	Shift   the argument of tiff.Page.Shift
//	Index   the number of directories before its own, thumbnails too
//	Flags   flagWrapped, if the page needs tiff.Page.Unwrap
const flagWrapped = 1

// openTIFF returns the file, and what closes it.
func openTIFF(path string) (*tiff.File, io.Closer, error) {
	handle, size, err := format.OpenRegular(path)
	if err != nil {
		return nil, nil, err
	}
	f, err := tiff.NewFile(handle, size)
	if err != nil {
		return nil, nil, errors.Join(err, handle.Close())
	}
	return f, handle, nil
}

// openReader takes the stage's z at those planes of the file that OME-XML describes, by their Index.
func openReader(path string, depths map[int32]float64) (format.Reader, error) {
	f, closer, err := openTIFF(path)
	focus := func(a format.Address) (float64, bool) {
		if d, err := f.Directory(a.Offset); err == nil && a.Shift == 0 {
			if z := readPlaneJSON(d).ZPositionUm; z != nil {
				return float64(*z) * format.UnitLength("um"), true
			}
		}
		z, stated := depths[a.Index]
		return z, stated
	}
	return format.Reader{Closer: closer, Focus: focus, Draw: func(r format.Request, canvas pixel.Canvas) error {
		directory, err := f.Directory(r.Address.Offset)
		if err != nil {
			return err
		}
		page, err := directory.Page()
		if err != nil {
			return err
		}
		page.Shift(r.Address.Shift)
		if r.Address.Flags&flagWrapped != 0 {
			page.Unwrap()
		}
		if page.Shape != r.Shape {
			return format.ErrChanged
		}
		if err := page.Check(); err != nil {
			return err
		}
		return page.Draw(r.Sample, canvas)
	}}, err
}
