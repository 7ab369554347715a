// Package tiffstack is TIFF as a format of package stack: it reads the metadata that microscope software
// puts in TIFF files, one dialect a file. Package tiff decodes the directories and pixels.
//
// A part is one file. An acquisition is the parts that metadata or split-file names link.
package tiffstack

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// Format is TIFF and BigTIFF, in all the dialects.
var Format = &format.Format{
	Name:       "TIFF",
	Extensions: extensions,
	Matches:    matches,
	Linked:     linked,
	NewScanner: func(labels *format.Labels, position int) format.Scanner {
		return &scanner{shared: shared{labels: labels, position: position}}
	},
}

var extensions = format.Extensions{".tif", ".tiff", ".tf2", ".tf8", ".btf", ".stk", ".lsm"}

// matches also accepts the files of metadata that stand for the TIFFs beside them.
func matches(path string, head []byte) bool {
	return tiff.HasSignature(head) || head != nil && (isOMECompanion(path) || isNDTiffIndex(path))
}

func isOMECompanion(path string) bool { return strings.EqualFold(filepath.Ext(path), ".ome") }
func isNDTiffIndex(path string) bool  { return strings.EqualFold(filepath.Base(path), ndtiffIndexName) }

// entryPoint is the TIFF to open for a path, which differs when that is a file of metadata.
func entryPoint(path string) string {
	var candidates []string
	switch {
	case isOMECompanion(path):
		if document, err := readOMEFile(path); err == nil {
			candidates = document.files
		}
	case isNDTiffIndex(path):
		// With none, the index is refused as no TIFF.
		candidates, _, _ = format.ListFolder(filepath.Dir(path), func(path string, isFolder bool) bool { return !isFolder && extensions.Has(path) })
		slices.SortFunc(candidates, extensions.Compare)
	}
	if i := slices.IndexFunc(candidates, format.IsFile); i >= 0 {
		return candidates[i]
	}
	return filepath.Clean(path)
}

func linked(path string) []string {
	p, err := peekPart(entryPoint(path))
	if err != nil {
		return nil
	}
	return p.relatives().members
}

// scanner reads the acquisitions of one dataset.
type scanner struct {
	shared shared
	// open is the order of the last acquisition if that ended inside a time point, at phase.
	open  order
	phase int
}

func (s *scanner) ExpectGrowth(w *format.Watch) { s.shared.watch = w }

func (s *scanner) Scan(path string, alone bool) (format.Acquisition, error) {
	a, paths, err := readAcquisition(entryPoint(path), alone, &s.shared)
	if err != nil {
		return format.Acquisition{Files: paths}, err
	}
	s.place(a)
	o, first := a.order(), a.parts[0]
	depths := a.depths()
	found := format.Acquisition{
		Files: paths[:len(a.parts)], Skipped: slices.Concat(paths[len(a.parts):], a.unrelated), Shape: first.shape, Planes: first.planes,
		GlobalTime: a.ome != nil, SlicesMayBeTime: o.Has(format.Slice) && !o.Has(format.Time) && !first.deep,
		Open: func(path string) (format.Reader, error) { return openReader(path, depths[path]) }, Origin: first.firstPlane.origin(first.shape),
		ZStep: first.zStep, Optics: first.optics,
	}
	found.ChannelsMayBeTime = first.format == formatImageJ || first.format == formatOME
	if first.ome != nil {
		found.Series, found.Chosen = first.ome.series, first.ome.chosen
	}
	found.Planes = slices.Grow(found.Planes, a.planeCount()-len(first.planes))
	for i, p := range a.parts {
		if i > 0 {
			for k := range p.planes {
				p.planes[k].File = int32(i)
			}
			found.Planes = append(found.Planes, p.planes...)
		}
		found.Format, found.PixelSize = cmp.Or(found.Format, p.format), cmp.Or(found.PixelSize, p.pixelSize)
		found.Warnings = append(found.Warnings, p.warnings...)
	}
	found.Timing = format.Timing{FrameTime: first.stamps.Mean()}.Or(first.timing)
	if first.format == formatNDTiff {
		found.Planes = keepRetaken(found.Planes)
	}
	return found, nil
}

// place gives the planes their coordinates, going on from where the last acquisition ended.
func (s *scanner) place(a *acquisition) {
	o := a.order()
	if !slices.EqualFunc(o, s.open, func(a, b format.Dimension) bool { return a.Axis == b.Axis && a.Size == b.Size }) {
		s.phase = 0
	}
	a.place(s.phase)
	s.open, s.phase = o, (s.phase+a.planeCount())%cycle(o)
	if a.parts[len(a.parts)-1].damage != nil || !o.Has(format.Channel) {
		s.phase = 0
	}
}
