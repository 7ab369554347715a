package zarr

// zarr-python saves by replacing: the metadata whenever an array grows, and a chunk or a shard whenever a plane is
// added to it. While a store is followed, those files are read through a format.Watch.

import (
	"slices"
	"sort"

	"github.com/punctum/punctum/internal/stack/format"
)

// growth is the dimension along which the image is written.
func (m *multiscale) growth() int { return max(slices.Index(m.axes, format.Time), 0) }

// hasFile reports whether the file exists that lies so many steps further along the growth than another.
func (s store) hasFile(m *multiscale, file []int, steps int) bool {
	file = slices.Clone(file)
	file[m.growth()] += steps
	_, err := s.Stat(m.key(file))
	return err == nil
}

// openChunks opens the file with an index, or returns nil if there is none. One with several planes may be replaced
// until the writer has begun the next.
func (s store) openChunks(m *multiscale, file []int) (*format.File, error) {
	name := m.key(file)
	if s.watch == nil || product(m.fileShape) == m.fileShape[m.x]*m.fileShape[m.y] {
		return s.open(name)
	} else if s.hasFile(m, file, 1) {
		s.watch.Forget(name)
		return s.open(name)
	}
	f, _, err := s.openWatched(name, false)
	return f, err
}

// extend makes an image whose metadata are out of date as long as its files show.
func (s store) extend(m *multiscale) {
	d, last := m.growth(), make([]int, len(m.shape))
	if !m.stale || d == m.x || d == m.y {
		return
	}
	last[d] = m.files()[d] - 1
	bound := 1
	for bound < format.MaxPlanes && s.hasFile(m, last, bound) {
		bound *= 2
	}
	further := sort.Search(bound, func(k int) bool { return !s.hasFile(m, last, k+1) })
	m.shape[d] = (last[d] + 1 + further) * m.fileShape[d]
}
