package tiffstack

import (
	"cmp"
	"errors"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// acquisition is the files that one recording was written to, in natural order.
type acquisition struct {
	parts []*part
	// ome is the document that places the planes of all the parts, or nil if each part speaks for
	// itself.
	ome *omeDocument
	// unrelated are files that are only named like its own.
	unrelated []string
}

// relatives finds the files of the acquisition that a part belongs to, itself included.
func (p *part) relatives() (k relatedFiles) {
	switch {
	case p.ome != nil && len(p.ome.files) > 1:
		k.members = slices.DeleteFunc(slices.Clone(p.ome.files), func(path string) bool { return !format.IsFile(path) })
	case p.stackPrefix != "":
		k = findRelated(p.path, p.stackPrefix)
	default:
		// Lone files of one plane come by the thousand, and are not searched for a gap.
		if k.members = splitSet(p.path, p.format); len(p.planes) > 1 || len(k.members) > 1 {
			k.warnings = p.splitGap()
		}
		return k
	}
	if !slices.Contains(k.members, p.path) {
		return relatedFiles{members: []string{p.path}}
	}
	slices.SortFunc(k.members, extensions.Compare)
	return k
}

// readAcquisition reads the file at path and, unless it is to stand alone, those linked to it.
func readAcquisition(path string, alone bool, s *shared) (*acquisition, []string, error) {
	given, err := readPart(path, s, dialects)
	if err != nil {
		return nil, nil, err
	}
	a, paths, known := &acquisition{}, []string{path}, dialects
	if !alone {
		k := given.relatives()
		if paths, a.unrelated, given.warnings = k.members, k.unrelated, append(given.warnings, k.warnings...); k.gap != nil {
			return nil, paths, k.gap
		}
	}
	if given.ome != nil && len(given.ome.files) > 1 {
		a.ome, known = given.ome, nil
	}
	for i, other := range paths {
		p := given
		if other != path {
			p, err = readPart(other, s, known)
		}
		switch {
		case err != nil && i == len(paths)-1 && (format.IsUnfinished(err) || errors.Is(err, tiff.ErrNotTIFF)):
			given.warnings = append(given.warnings, format.UnfinishedWarning(other))
		case err != nil:
			return nil, paths, err
		case p.shape != given.shape:
			return nil, paths, format.DifferentShapes(other, p.shape, path, given.shape)
		default:
			a.parts = append(a.parts, p)
		}
	}
	if a.ome != nil {
		a.ome.place(a.parts, given, alone)
	}
	return a, paths, nil
}

func (a *acquisition) planeCount() (n int) {
	for _, p := range a.parts {
		n += len(p.planes)
	}
	return n
}

// order is the order of the planes, where they are known by their place in the sequence. It is nil
// where each has a coordinate of its own.
func (a *acquisition) order() order {
	if a.ome != nil || a.parts[0].ome != nil || a.parts[0].locate != nil {
		return nil
	}
	if a.parts[0].order == nil {
		return order{}
	}
	return a.parts[0].order
}

// place gives each plane its coordinate. The sequence runs on from one file into the next, because
// files are split by size, in the middle of a time point too; phase is where it starts.
func (a *acquisition) place(phase int) {
	o, first := a.order(), a.parts[0]
	spill := format.Time
	if o.Has(format.Slice) && !o.Has(format.Time) && !first.deep {
		spill = format.Slice
	}
	i, endless := phase, o.Endless(spill)
	for _, p := range a.parts {
		switch {
		case a.ome != nil:
		case o == nil && p.ome != nil:
			p.ome.place([]*part{p}, p, false)
		case o == nil:
			p.warnOfUnplaced()
		default:
			for k := range p.planes {
				p.planes[k].At, _ = endless.Locate(i)
				p.planes[k].Placed, i = true, i+1
			}
			if p.damage != nil {
				i += (cycle(o) - i%cycle(o)) % cycle(o)
			}
		}
	}
	a.warnOfCount(o)
}

func (p *part) warnOfUnplaced() {
	unplaced := 0
	for _, each := range p.planes {
		if !each.Placed {
			unplaced++
		}
	}
	if unplaced > 0 {
		p.warn("the metadata do not say where %d of its %d planes belong, so they are left out", unplaced, len(p.planes))
	}
}

// warnOfCount tells of files that end early, and of metadata that do not fit the planes.
func (a *acquisition) warnOfCount(o order) {
	promisedByEach, damaged := 0, false
	for _, p := range a.parts {
		promisedByEach += cmp.Or(p.promised(), len(p.planes))
		if p.damage != nil {
			damaged = true
			p.warn("the file is cut short; its %d whole planes are used", len(p.planes))
		}
	}
	first, have := a.parts[0], a.planeCount()
	promised := first.promised()
	if o == nil || damaged || promised == 0 || have == promised || have == promisedByEach {
		return
	}
	if have < promised {
		first.warn("the metadata promise %d planes but there are %d, which are used; it may be cut short", promised, have)
	} else if len(o) > 1 || o.Has(format.Channel) {
		first.warn("the metadata describe %d planes but there are %d; check the axes that `punctum info` shows", promised, have)
	}
}

// promised is the number of planes that the metadata speak of, or 0.
func (p *part) promised() int {
	if n := max(p.bare, p.order.Count()); n > 1 && n < maxExtent {
		return n
	}
	return 0
}

// depths gives the stage's z that OME-XML states, by file and by a plane's Index. The planes must have their places.
func (a *acquisition) depths() (depths map[string]map[int32]float64) {
	i := slices.IndexFunc(a.parts, func(p *part) bool { return len(p.focus) > 0 })
	if i < 0 {
		return nil
	}
	depths = map[string]map[int32]float64{}
	for _, p := range a.parts {
		depths[p.path] = map[int32]float64{}
		for _, plane := range p.planes {
			if z, stated := a.parts[i].focus[plane.At]; stated {
				depths[p.path][plane.Address.Index] = z
			}
		}
	}
	return depths
}
