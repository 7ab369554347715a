package tiffstack

import (
	"errors"
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// walker is the state of a walk over a part's directories.
type walker struct {
	*part
	// pages counts the directories that have been visited, of all there are.
	pages       int32
	directories int
	// sawImage is set from the first directory that is no thumbnail.
	sawImage bool
	// kinds holds the planes of each shape; nearly always there is one.
	kinds []kind
	// start, span and room describe the first plane's pixels: see tiff.Page and tiff.Directory.Room.
	start, span, room int64
	// scattered says that the planes do not follow each other without gaps.
	scattered bool
	nextShift int64
}

type kind struct {
	shape  format.Shape
	planes []format.Plane
}

const maxKinds = 64

func (p *part) scan(f *tiff.File, known []dialect) error {
	directories, err := f.Count()
	if err != nil {
		return err
	}
	s := walker{part: p, directories: directories}
	err = f.Walk(func(d *tiff.Directory) error {
		defer func() { s.pages++ }()
		// Where a thumbnail comes first, either it or the first image may carry the metadata.
		if s.pages == 0 || !s.sawImage && p.damage == nil && !d.Reduced() {
			if err := p.readMetadata(f, d, known); err != nil {
				return err
			}
		}
		if s.sawImage = s.sawImage || !d.Reduced(); d.Reduced() || p.ome.excludes(int(s.pages)) {
			return nil
		}
		return s.visit(d)
	})
	if errors.Is(err, format.ErrIncomplete) && !errors.Is(err, format.ErrGap) {
		p.damage = err
	} else if err != nil {
		return err
	}
	if err := s.chooseKind(); err != nil {
		return err
	}
	return s.addBarePlanes()
}

func (s *walker) visit(d *tiff.Directory) error {
	page, err := d.Page()
	found := format.Plane{Address: format.Address{Offset: d.Offset(), Index: s.pages}}
	if err == nil && s.wrapped {
		found.Address.Shift, found.Address.Flags = s.nextShift, flagWrapped
		page.Shift(s.nextShift)
		s.nextShift = page.Unwrap()
	}
	if err == nil {
		err = page.Check()
	}
	switch {
	case errors.Is(err, format.ErrIncomplete):
		if s.damage == nil {
			s.damage = fmt.Errorf("page %d is %w", s.pages+1, err)
		}
		return nil
	case err != nil:
		return err
	case s.damage != nil:
		return fmt.Errorf("%w; %w", s.damage, format.ErrGap)
	}
	if s.locate != nil {
		found.At, found.Placed = s.locate(d, page.Start())
	}
	if len(s.kinds) == 0 {
		s.start, s.span, s.room = page.Start(), page.Span(), d.Room(page.Start())
	} else if page.Start() != s.start+s.span*int64(len(s.kinds[0].planes)) {
		s.scattered = true
	}
	return s.add(page.Shape, found)
}

func (s *walker) add(shape format.Shape, found format.Plane) error {
	i := slices.IndexFunc(s.kinds, func(k kind) bool { return k.shape == shape })
	if i < 0 {
		if i = len(s.kinds); i == maxKinds {
			return mixedShapes(s.kinds[0].shape, shape)
		}
		if s.kinds = append(s.kinds, kind{shape: shape}); i == 0 {
			s.kinds[0].planes = make([]format.Plane, 0, s.directories)
		}
	}
	s.kinds[i].planes = append(s.kinds[i].planes, found)
	return nil
}

func mixedShapes(a, b format.Shape) error {
	return fmt.Errorf("its pages differ in size or type (%s and %s); save each kind as a file of its own", a, b)
}

// chooseKind keeps the planes of the largest shape. Smaller pages beside a stack are previews that
// the writer did not mark; any other mixture is refused.
func (s *walker) chooseKind() error {
	if len(s.kinds) == 0 {
		if s.damage != nil {
			return s.damage
		}
		return errors.New("it holds only thumbnails; export the full-resolution images")
	}
	area := func(k kind) int { return k.shape.Width * k.shape.Height }
	main := slices.MaxFunc(s.kinds, func(a, b kind) int { return area(a) - area(b) })
	for _, k := range s.kinds {
		if k.shape == main.shape {
			continue
		}
		if area(k) == area(main) || len(main.planes) < max(2, len(k.planes)) {
			return mixedShapes(main.shape, k.shape)
		}
		s.warn("%d smaller pages (%s) are left out as previews", len(k.planes), k.shape)
	}
	s.shape, s.planes = main.shape, main.planes
	return nil
}

// addBarePlanes adds the planes that have no directory, as far as their bytes are there. Either the
// writer gave only the first a directory, or the others were at the end and are cut off.
func (s *walker) addBarePlanes() error {
	have := len(s.planes)
	// Room for only two may be a second page whose directory is not yet linked.
	if s.appending && s.directories == 1 && s.span > 0 && s.room/s.span > 2 {
		s.bare = int(s.room / s.span)
	}
	if have >= s.bare || s.span == 0 || s.scattered || len(s.kinds) > 1 || have > 1 && s.damage == nil {
		return nil
	}
	present := int(min(int64(s.bare), s.room/s.span))
	if present > format.MaxPlanes {
		return fmt.Errorf("it has more than %d planes, the limit; split it into several files", format.MaxPlanes)
	}
	s.planes = slices.Grow(s.planes, max(present-have, 0))
	for i := have; i < present; i++ {
		address := format.Address{Offset: s.planes[0].Address.Offset, Shift: int64(i) * s.span, Index: int32(i)}
		s.planes = append(s.planes, format.Plane{Address: address})
	}
	if present < s.bare && present > have {
		s.damage = format.ErrIncomplete
	}
	return nil
}
