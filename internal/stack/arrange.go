package stack

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// arrange turns the coordinates that each acquisition gave its planes into those of the dataset,
// which count from 0 without gaps on every axis.
func (j *joiner) arrange(d *Dataset) {
	paths, singlePlanes := make([]string, len(j.members)), true
	for i, m := range j.members {
		paths[i], singlePlanes = m.path, singlePlanes && m.to-m.from == 1
	}
	names := readNames(paths, singlePlanes)
	if names.doubt != "" {
		j.warn("%s", names.doubt)
	}
	if len(j.members) > 1 {
		j.slicesToTime()
	} else if j.members[0].channelsMayBeTime {
		j.channelsToTime()
	}
	for a := format.Channel; a < format.AxisCount; a++ {
		var entries []entry
		entries, d.labels[a] = j.rank(a, &names)
		if d.sizes[a] = int32(len(entries)); a == format.Channel {
			d.Optics = opticsOf(entries, d.shape.Colours)
		}
	}
	var joined bool
	d.sizes[format.Time], joined = j.numberTime()
	if joined && !singlePlanes {
		j.warn("%d files that no metadata link are joined in the order of their names; "+
			"pass --each-file if each is a dataset of its own", len(j.members))
		j.warnOfCopies(paths)
	} else if joined {
		j.warnOfOddName(paths)
	}
}

// warnOfOddName tells of a lone file, such as a projection, among numbered frames of its size.
func (j *joiner) warnOfOddName(paths []string) {
	counts := map[string]int{}
	for _, path := range paths {
		counts[namePattern(path)]++
	}
	if len(counts) == 1 || 2*len(counts) > len(paths) {
		return
	}
	if i := slices.IndexFunc(paths, func(path string) bool { return counts[namePattern(path)] == 1 }); i >= 0 {
		j.warn("%s is not named like the other files, and is read as a frame; move it away if it is none", paths[i])
	}
}

// slicesToTime makes time of slices that are a file's only axis, so that such files join end to
// end.
func (j *joiner) slicesToTime() {
	for _, m := range j.members {
		for i := m.from; m.slicesMayBeTime && i < m.to; i++ {
			at := &j.planes[i].At
			at[format.Time], at[format.Slice] = at[format.Slice], 0
		}
	}
}

// mostLoneChannels is how many channels are believed of a file that has no other axis.
const mostLoneChannels = 8

// channelsToTime makes time of a lone acquisition's only axis, if that is too long for channels.
func (j *joiner) channelsToTime() {
	planes := j.planes[j.members[0].from:j.members[0].to]
	channels := map[int32]bool{}
	for _, p := range planes {
		other := planes[0].At
		if other[format.Channel] = p.At[format.Channel]; !p.Placed || p.At != other || channels[other[format.Channel]] {
			return
		}
		channels[p.At[format.Channel]] = true
	}
	if len(channels) <= mostLoneChannels {
		return
	}
	for i := range planes {
		planes[i].At = format.Coordinate{format.Time: planes[i].At[format.Channel]}
	}
	j.warn("its %d planes are labelled as channels, and are read as frames; if they are channels, choose one with --frames N", len(planes))
}

// entry is an entry on an axis, as the first acquisition that has it numbers it.
type entry struct {
	*facts
	index int32
}

// opticsOf lists the optics of the channels as users count them, or none if nothing is known.
func opticsOf(channels []entry, colours int) (list []Optics) {
	for _, c := range channels {
		var o Optics
		if c.index >= 0 && int(c.index) < len(c.optics) {
			o = c.optics[c.index].Plausible()
		}
		list = append(list, slices.Repeat([]Optics{o}, colours)...)
	}
	if !slices.ContainsFunc(list, func(o Optics) bool { return o != Optics{} }) {
		return nil
	}
	return list
}

// rank renumbers an axis. An entry is told by the file's name first and by its metadata second.
func (j *joiner) rank(a format.Axis, names *naming) (entries []entry, labels []string) {
	named, sortedNames := names.rank(a)
	ranks := map[[2]int32]int32{}
	each := func(visit func(member int, key [2]int32, at *format.Coordinate)) {
		for i, m := range j.members {
			var byName int32
			if len(named) > 0 {
				byName = named[names.entries[a][i]]
			}
			for k := m.from; k < m.to; k++ {
				if p := &j.planes[k]; p.Placed {
					visit(i, [2]int32{byName, p.At[a]}, &p.At)
				}
			}
		}
	}
	// Until the keys are sorted, ranks holds the first member that has each.
	each(func(member int, key [2]int32, _ *format.Coordinate) {
		if _, seen := ranks[key]; !seen {
			ranks[key] = int32(member)
		}
	})
	keys := slices.SortedFunc(maps.Keys(ranks), func(a, b [2]int32) int { return slices.Compare(a[:], b[:]) })
	for i, key := range keys {
		entries = append(entries, entry{j.members[ranks[key]].facts, key[1]})
		ranks[key] = int32(i)
		label, _ := j.labels.Name(a, key[1])
		if len(named) == len(keys) {
			label = sortedNames[key[0]]
		} else if len(named) > 0 {
			label = strings.TrimSpace(sortedNames[key[0]] + " " + label)
		}
		labels = append(labels, label)
	}
	each(func(_ int, key [2]int32, at *format.Coordinate) { at[a] = ranks[key] })
	if a == format.Slice || slices.Contains(labels, "") {
		labels = nil
	}
	return entries, labels
}

// numberTime counts the planes of each track through all the files. It returns the longest count,
// and whether some track runs through several acquisitions.
func (j *joiner) numberTime() (longest int32, joined bool) {
	type progress struct{ count, member, lastTime int32 }
	tracks := map[format.Coordinate]progress{}
	var sequence []*format.Plane
	gaps := false
	for i, m := range j.members {
		sequence = j.inTimeOrder(m, slices.Grow(sequence[:0], int(m.to-m.from)))
		for _, p := range sequence {
			t, seen := tracks[track(p.At)]
			if seen && t.member != int32(i) {
				joined = true
				j.checkAlike(j.members[t.member], m)
			}
			gaps = gaps || seen && t.member == int32(i) && p.At[format.Time] > t.lastTime+1
			tracks[track(p.At)] = progress{t.count + 1, int32(i), p.At[format.Time]}
			p.At[format.Time], longest = t.count, max(longest, t.count+1)
		}
	}
	if gaps {
		j.warn("some time points are missing; frames are numbered without the gaps")
	}
	return longest, joined
}

// checkAlike notes a mismatch of two members, of which the second would continue the first in time.
func (j *joiner) checkAlike(a, b member) {
	if j.mismatch != nil || a.facts == b.facts && a.depth == b.depth {
		return
	}
	if difference := j.difference(a, b); difference != "" {
		j.mismatch = fmt.Errorf("%s: %q and %q differ in %s, so they are not one recording; pass --each-file to make each file a dataset",
			j.in.Path, filepath.Base(a.path), filepath.Base(b.path), difference)
	}
}

func (j *joiner) inTimeOrder(m member, sequence []*format.Plane) []*format.Plane {
	for k := m.from; k < m.to; k++ {
		if j.planes[k].Placed {
			sequence = append(sequence, &j.planes[k])
		}
	}
	slices.SortStableFunc(sequence, func(a, b *format.Plane) int {
		if !m.globalTime && a.File != b.File {
			return cmp.Compare(a.File, b.File)
		}
		return cmp.Compare(a.At[format.Time], b.At[format.Time])
	})
	return sequence
}
