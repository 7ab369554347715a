// Package zarr reads OME-Zarr 0.1 to 0.5, and bare arrays of Zarr 2 and 3: a folder of JSON metadata and
// of files that each hold a chunk of an array, or a shard of chunks. Only the finest level is read.
//
// Every file is opened through an [os.Root], so no path or link in a store can lead out of it.
package zarr

import (
	"fmt"
	"image"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
	"github.com/punctum/punctum/internal/stack/tiffstack"
)

// Format is OME-Zarr. A store is known by the files of metadata in it.
var Format = &format.Format{
	Name:       "OME-Zarr",
	Extensions: format.Extensions{".zarr"},
	Matches: func(path string, head []byte) bool {
		return head == nil && slices.ContainsFunc([]string{version3File, attributesFile, arrayFile, groupFile},
			func(name string) bool { return format.IsFile(filepath.Join(path, name)) })
	},
	NewScanner: format.Standalone(scan),
}

// A plane's format.Address holds the index of its image, and its own in that image's grid as Offset.
func scan(s *format.Scan) error {
	root, err := os.OpenRoot(s.Path)
	if err != nil {
		return err
	}
	defer root.Close() //nolint:errcheck // only read
	images, missing, err := findImages(store{root, s.Watch})
	if err != nil {
		return err
	}
	for _, m := range images {
		store{root, s.Watch}.extend(m)
	}
	if missing != nil {
		s.Warn("%d of its wells or images, such as %.200q, are missing, and positions are numbered without them; it was stopped or is cut short", len(missing), missing[0])
	}
	// Images that are alike, as a plate's are, are the positions of one series. Otherwise each is a series.
	if slices.ContainsFunc(images, func(m *multiscale) bool { return !m.like(images[0]) }) {
		series := make([]format.Series, len(images))
		for i, m := range images {
			series[i] = format.Series{Name: m.name, Positions: m.positions(), Width: m.size().X, Height: m.size().Y}
		}
		images = images[s.Choose(series):][:1]
	}
	first := images[0]
	if err := s.SetShape(first.size().X, first.size().Y, 1, first.sampleType); err != nil {
		return err
	}
	if first.bare {
		s.Format = "Zarr"
	}
	s.Calibrate(first.step(first.x), first.step(first.y), first.step(slices.Index(first.axes, format.Slice)))
	s.Timing.FrameTime = first.step(slices.Index(first.axes, format.Time))
	if first.doubtful != "" {
		s.Warn("its axis %.40q has no known meaning, and is read as channels; check the axes that `punctum info` shows", first.doubtful)
	}
	for i, name := range first.channels {
		s.Labels.Set(format.Channel, int32(i), name)
	}
	s.Optics = store{root, s.Watch}.optics(first)
	if err := addPlanes(s, store{root, s.Watch}, images); err != nil {
		return err
	}
	shared, watch := newCaches(first), s.Watch
	s.Open = func(path string) (format.Reader, error) {
		root, err := os.OpenRoot(path)
		r := &reader{store: store{root, watch}, caches: shared}
		return format.Reader{Closer: root, Draw: func(request format.Request, canvas pixel.Canvas) error {
			m := images[request.Address.Index]
			r.storedOnly = request.Stored
			return r.draw(m, m.planeAt(int(request.Address.Offset)), canvas)
		}}, err
	}
	return nil
}

func addPlanes(s *format.Scan, st store, images []*multiscale) error {
	grid := images[0].grid()
	if grid.Count() > format.MaxPlanes/len(images) {
		return format.ErrTooManyPlanes
	}
	var empty []string
	for position, m := range images {
		if s.Watch == nil && !st.hasEnoughChunks(m.array) {
			empty = append(empty, m.path)
			continue
		}
		within := m.positions()
		if within == 1 {
			s.Labels.Set(format.Position, int32(position), m.name)
		}
		for i := range grid.Count() {
			at, _ := grid.Locate(i)
			at[format.Position] += int32(position * within)
			if err := s.Add(at, format.Address{Index: int32(position), Offset: int64(i)}); err != nil {
				return err
			}
		}
	}
	switch {
	case len(empty) == len(images):
		return format.Damaged("the array %q has next to none of the chunks that its shape needs", empty[0])
	case len(empty) > 0:
		s.Warn("%d of its images, such as %q, have next to no chunks and are left out; it was stopped or is cut short", len(empty), empty[0])
	case s.Watch == nil:
		warnIfStopped(s, st, images[len(images)-1])
	}
	return nil
}

// warnIfStopped tells of time points at the end that have no chunk, or of slices if there is no time. A
// writer may leave out blank chunks, so they are still read, as the fill value.
func warnIfStopped(s *format.Scan, st store, m *multiscale) {
	d, name := slices.Index(m.axes, format.Time), "time point"
	if d < 0 || m.shape[d] == 1 {
		d, name = slices.Index(m.axes, format.Slice), "slice"
	}
	if d < 0 {
		return
	}
	if last := st.storedLength(m.array, d); last < m.shape[d] {
		s.Warn("nothing is stored after %s %d of %d, so the rest reads as %g; if it was stopped, choose the frames before with --frames", name, last, m.shape[d], m.fill)
	}
}

// optics reads those of an image from the OME-XML that bioformats2raw leaves beside its numbered groups.
func (s store) optics(m *multiscale) []format.Optics {
	number, err := strconv.Atoi(m.group)
	if err != nil {
		return nil
	}
	data, _, _ := s.read("OME/METADATA.ome.xml") // the image does not need it
	return tiffstack.OpticsInOME(data, number)
}

// size is that of a plane.
func (m *multiscale) size() image.Point { return image.Pt(m.shape[m.x], m.shape[m.y]) }

// planes is the array's shape with 1 for the rows and the columns.
func (m *multiscale) planes() []int {
	counts := slices.Clone(m.shape)
	counts[m.x], counts[m.y] = 1, 1
	return counts
}

// planeAt is the index in the array of the first pixel of plane i of the grid.
func (m *multiscale) planeAt(i int) []int { return unravel(i, m.planes()) }

func (m *multiscale) grid() (g format.Grid) {
	for i, size := range slices.Backward(m.planes()) {
		if size > 1 {
			g = append(g, format.Dimension{Axis: m.axes[i], Size: size})
		}
	}
	return g
}

// positions counts those along the image's own axes.
func (m *multiscale) positions() int {
	return slices.DeleteFunc(m.grid(), func(d format.Dimension) bool { return d.Axis != format.Position }).Count()
}

func (m *multiscale) like(other *multiscale) bool {
	return slices.Equal(m.shape, other.shape) && slices.Equal(m.axes, other.axes) && slices.Equal(m.steps, other.steps) &&
		m.x == other.x && m.sampleType == other.sampleType
}

func unsupported(feature string, args ...any) error {
	return fmt.Errorf("%s is not supported; save it again as OME-Zarr 0.4 or 0.5 with Blosc or zstd, or as TIFF", fmt.Sprintf(feature, args...))
}
