package tiffstack

import (
	"cmp"
	"errors"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

const formatOME = "OME-TIFF"

// readOME reads OME-TIFF, whose XML may be in this file, in another of the set or in a companion.
func readOME(p *part, h *header) error {
	i := slices.IndexFunc(h.descriptions, isOME)
	// A Micro-Manager stack has said the same in a fraction of the space.
	if i < 0 || p.stackPrefix != "" && p.calibrated && p.arranged() {
		return nil
	}
	p.recognise(formatOME)
	own, err := parseOME(h.descriptions[i])
	if err != nil {
		p.warn("its OME-XML cannot be read (%v); check the axes and pixel size that `punctum info` shows", err)
		return nil
	}
	document := own
	if own.metadataFile == "" {
		document.resolve(p.path)
	} else if document, err = readOMEFile(beside(p.path, own.metadataFile)); err != nil {
		p.warn("its axes and pixel size are in %q, which is missing or unreadable; put that file beside it", own.metadataFile)
		return nil //nolint:nilerr // the pixels are still good
	}
	if len(document.images) == 0 {
		return nil
	}
	document.chooseSeries(p.shared.position)
	first := &document.images[0]
	p.calibrate(first.width, first.height)
	p.calibrateDepth(p.checkedStep(first))
	p.optics, p.timing = first.optics, format.Timing{FrameTime: first.stamps.Mean()}.Or(first.timing)
	p.focus = map[format.Coordinate]float64{}
	for i, m := range document.images {
		for at, z := range m.focus {
			at[format.Position] = int32(i)
			p.focus[at] = z
		}
	}
	for i, name := range first.channels {
		p.shared.labels.Set(format.Channel, int32(i), name)
	}
	switch {
	case p.arranged() && (p.stackPrefix != "" || len(document.files) == 1):
	case !document.adopt(p.path, own.uuid):
		p.warn("its OME-XML describes other files, so it may have been renamed; check the axes that `punctum info` shows")
		p.arrange(first.deep, document.unfolded(first)...)
	case document.sequential():
		p.arrange(first.deep, document.unfolded(first)...)
	default:
		p.ome, p.locate, p.deep = document, nil, true
	}
	return nil
}

// checkedStep compares an image's z step with the places of its planes. Those are believed where it has none, or
// the 1 µm that Bio-Formats and others write when they know none.
func (p *part) checkedStep(m *omeImage) float64 {
	const placeholder, tolerance = 1000, 0.05
	spacing := format.ZStepOf(m.depths.Mean())
	if spacing == 0 || m.zStep == 0 || math.Abs(spacing-m.zStep) <= tolerance*m.zStep {
		return cmp.Or(m.zStep, spacing)
	}
	used := m.zStep
	if used == placeholder {
		used = spacing
	}
	p.warn("its z step is given as %.6g nm, but its planes lie %.6g nm apart; %.6g nm is used, so pass --z-step if that is wrong", m.zStep, spacing, used)
	return used
}

// readOMEFile reads the document in a companion file or in another TIFF.
func readOMEFile(path string) (*omeDocument, error) {
	var data []byte
	err := withFirst(path, func(_ *tiff.File, d *tiff.Directory) (err error) {
		data, err = d.Bytes(tiff.TagDescription)
		return err
	})
	if errors.Is(err, tiff.ErrNotTIFF) {
		data, err = format.ReadSidecar(path)
	}
	if err != nil {
		return nil, err
	}
	document, err := parseOME(data)
	if err == nil {
		document.resolve(path)
	}
	return document, err
}

func (d *omeDocument) eachRun(visit func(*omeRun)) {
	for i := range d.images {
		for k := range d.images[i].runs {
			visit(&d.images[i].runs[k])
		}
	}
}

// resolve turns the names in the runs into paths, given that of the document.
func (d *omeDocument) resolve(path string) {
	page := 0
	for i := range d.images {
		if m := &d.images[i]; m.runs == nil {
			m.runs = []omeRun{{page: page, count: m.order().Count()}}
			page += m.order().Count()
		}
	}
	paths := map[string]string{"": filepath.Clean(path)}
	d.eachRun(func(r *omeRun) {
		if paths[r.file] == "" {
			paths[r.file] = beside(path, r.file)
		}
		r.file = paths[r.file]
	})
	d.listFiles()
}

func (d *omeDocument) listFiles() {
	d.files = nil
	seen := map[string]bool{}
	d.eachRun(func(r *omeRun) {
		if !seen[r.file] {
			seen[r.file], d.files = true, append(d.files, r.file)
		}
	})
}

// adopt finds the file at path among those of the document, though it may have been renamed: by its
// name, by its UUID, or because there is only one. It reports whether it did.
func (d *omeDocument) adopt(path, uuid string) bool {
	if slices.Contains(d.files, path) {
		return true
	}
	formerly := ""
	d.eachRun(func(r *omeRun) {
		if len(d.files) == 1 || uuid != "" && r.uuid == uuid {
			formerly = r.file
		}
	})
	d.eachRun(func(r *omeRun) {
		if r.file == formerly {
			r.file = path
		}
	})
	d.listFiles()
	return formerly != ""
}

// sequential reports whether the document says no more than the order of one file's pages.
func (d *omeDocument) sequential() bool {
	if len(d.images) > 1 || len(d.files) > 1 || d.series != nil {
		return false
	}
	o := d.images[0].order()
	return !slices.ContainsFunc(d.images[0].runs, func(r omeRun) bool { return indexIn(o, r.first) != r.page })
}

// place gives the planes of the parts their coordinates. Warnings about the set go to the given part.
func (d *omeDocument) place(parts []*part, given *part, alone bool) {
	byPath := map[string]*part{}
	for _, p := range parts {
		byPath[p.path] = p
	}
	promised, placed := 0, 0
	for i := range d.images {
		m := &d.images[i]
		o, unfolded, before := m.order(), d.unfolded(m), placed
		given.shared.labels.Set(format.Position, int32(i), cmp.Or(m.stage, m.name))
		for _, run := range m.runs {
			if p := byPath[run.file]; p != nil {
				placed += run.place(p.planes, indexIn(o, run.first), unfolded, int32(i))
			}
		}
		if placed > before {
			promised += o.Count()
			if first := d.images[0].width; first != 0 && m.width != 0 && !format.SamePixelSize(first, m.width) && given.pixelSize != 0 {
				given.warn("its positions differ in pixel size (%.6g and %.6g nm), so none is assumed; pass --pixel-size", first, m.width)
				given.pixelSize = 0
			}
		}
	}
	for _, p := range parts {
		p.warnOfUnplaced()
	}
	missing := slices.DeleteFunc(slices.Clone(d.files), func(path string) bool { return byPath[path] != nil })
	switch {
	case alone:
	case len(missing) > 0:
		given.warn("%d of the %d files that its metadata name are missing, such as %q; the others are used",
			len(missing), len(d.files), strings.TrimPrefix(missing[0], filepath.Dir(given.path)+string(filepath.Separator)))
	case placed < promised && given.damage == nil:
		given.warn("the metadata promise %d planes but there are %d, which are used; it may be cut short", promised, placed)
	}
}

// place returns how many of a file's planes it placed. The first is plane start of the order.
func (r omeRun) place(planes []format.Plane, start int, o order, position int32) (placed int) {
	from, _ := slices.BinarySearchFunc(planes, r.page, func(p format.Plane, page int) int { return int(p.Address.Index) - page })
	for i := from; i < len(planes) && !planes[i].Placed; i++ {
		step := int(planes[i].Address.Index) - r.page
		if step >= r.count || start+step >= o.Count() {
			break
		}
		planes[i].At, _ = o.Locate(start + step)
		planes[i].At[format.Position], planes[i].Placed = position, true
		placed++
	}
	return placed
}
