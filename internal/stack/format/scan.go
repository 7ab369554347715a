package format

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/punctum/punctum/internal/stack/pixel"
)

// Scan is the scanning of one file or folder that is linked to no other. Its methods fill in the
// acquisition, and check what the file claims.
type Scan struct {
	Acquisition
	Path string
	// File is nil for a folder.
	File   *File
	Labels *Labels
	// Watch is nil unless it may still be being written.
	Watch *Watch
	// Focus is for ReadWith to give to its Reader.
	Focus func(Address) (float64, bool)

	position int
}

// Standalone makes a Format's NewScanner of a function that sets a scan's shape, planes and Open.
func Standalone(scan func(*Scan) error) func(*Labels, int) Scanner {
	return func(labels *Labels, position int) Scanner {
		return &standalone{scan: scan, labels: labels, position: position}
	}
}

type standalone struct {
	scan     func(*Scan) error
	labels   *Labels
	position int
	watch    *Watch
}

func (a *standalone) ExpectGrowth(w *Watch) { a.watch = w }

func (a *standalone) Scan(path string, _ bool) (_ Acquisition, err error) {
	s := &Scan{Acquisition: Acquisition{Files: []string{path}}, Path: path, Labels: a.labels, Watch: a.watch, position: a.position}
	if info, _ := os.Stat(path); info == nil || !info.IsDir() {
		if s.File, err = OpenFile(path); err != nil {
			return Acquisition{}, FileError(path, err)
		}
		defer s.File.Close() //nolint:errcheck // only read
	}
	if err = a.scan(s); err == nil && len(s.Planes) == 0 {
		err = Damaged("it has no whole frame")
	}
	if err != nil {
		return Acquisition{}, FileError(path, err)
	}
	return s.Acquisition, nil
}

// Warn adds a warning about the file.
func (s *Scan) Warn(message string, args ...any) {
	s.Warnings = append(s.Warnings, s.Path+": "+fmt.Sprintf(message, args...))
}

// WarnIfFewer warns if there are fewer planes than the metadata promise.
func (s *Scan) WarnIfFewer(promised int) {
	if len(s.Planes) < promised {
		s.Warn("the metadata promise %d planes but there are %d, which are used; it was stopped or is cut short", promised, len(s.Planes))
	}
}

// Calibrate records the width and height of a pixel and the step between slices, in nm or 0.
func (s *Scan) Calibrate(width, height, zStep float64) {
	var doubt string
	if s.PixelSize, doubt = PixelSizeOf(width, height); doubt != "" {
		s.Warn("%s", doubt)
	}
	s.ZStep = ZStepOf(zStep)
}

// Choose records the file's series, of which there is at least one, and returns the index of the one to scan.
func (s *Scan) Choose(series []Series) int {
	if len(series) == 1 {
		return 0
	}
	first := 1
	for i := range series {
		series[i].FirstPosition = first
		first += series[i].Positions
	}
	s.Series = series
	s.Chosen = max(0, slices.IndexFunc(series, func(one Series) bool { return one.Holds(s.position) }))
	return s.Chosen
}

// SetShape records the shape of the planes. A fourth sample is transparency.
func (s *Scan) SetShape(width, height, samples int, t pixel.Type) error {
	if width < 1 || height < 1 {
		return Damaged("its frames are %dx%d pixels", width, height)
	}
	if width > MaxSide || height > MaxSide || int64(width)*int64(height) > MaxPixels {
		return fmt.Errorf("frames of %dx%d pixels are past the limit of %d a side and %d in all; "+
			"the file is damaged, or needs cropping", width, height, MaxSide, MaxPixels)
	}
	s.Shape = Shape{Width: width, Height: height, Samples: samples, Colours: min(samples, 3), Type: t}
	return nil
}

// ErrTooManyPlanes refuses a file of more than MaxPlanes.
var ErrTooManyPlanes = fmt.Errorf("it has more than the limit of %d planes; the file is damaged, or needs splitting", MaxPlanes)

// Add appends a plane.
func (s *Scan) Add(at Coordinate, address Address) error {
	if len(s.Planes) == MaxPlanes {
		return ErrTooManyPlanes
	}
	s.Planes = append(s.Planes, Plane{Address: address, At: at, Placed: true})
	return nil
}

// ReadWith sets Open, for a format whose planes are drawn from the scanned file.
func (s *Scan) ReadWith(draw func(*File, Request, pixel.Canvas) error) {
	size, focus := s.File.Size, s.Focus
	s.Open = func(path string) (Reader, error) {
		f, err := OpenFile(path)
		if err != nil {
			return Reader{}, err
		}
		if f.Size < size {
			return Reader{}, errors.Join(ErrChanged, f.Close())
		}
		return Reader{Closer: f, Draw: func(r Request, c pixel.Canvas) error { return draw(f, r, c) }, Focus: focus}, nil
	}
}
