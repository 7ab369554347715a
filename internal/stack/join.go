package stack

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/punctum/punctum/internal/tiff"
)

// member is what is kept of an acquisition once it is read: a folder may hold 100,000.
type member struct {
	path  string
	shape tiff.Shape
	// from and to bound its planes in the joiner's list.
	from, to int32
	// linked says that one document numbers the time points of all its files.
	linked bool
	// shallow says that its slices may be a movie by another name.
	shallow bool
	files   int32
	// facts is shared by neighbours for which it is the same.
	*facts
}

type facts struct {
	format    string
	pixelSize float64
	warnings  []string
	// failure is why it could not be read.
	failure error
}

// joiner reads the acquisitions of an input and makes one dataset of them.
type joiner struct {
	in       Input
	shared   shared
	paths    []string
	planes   []plane
	members  []member
	warnings []string
	// open is the order of the last acquisition if that ended inside a time point, at phase.
	open  order
	phase int
}

func (j *joiner) warn(format string, args ...any) {
	j.warnings = append(j.warnings, j.in.Path+": "+fmt.Sprintf(format, args...))
}

func (j *joiner) read() error {
	files := []string{entryPoint(j.in.Path)}
	if info, err := os.Stat(j.in.Path); err == nil && info.IsDir() {
		if files, err = listFolder(j.in.Path); err != nil {
			return err
		}
	}
	taken := map[string]bool{}
	for _, path := range files {
		if taken[path] {
			continue
		}
		a, paths, err := readAcquisition(path, j.in.alone, &j.shared)
		switch {
		case err != nil && len(paths) > 1:
			return err
		case err != nil:
			j.members = append(j.members, member{path: path, facts: &facts{failure: err}})
			continue
		case len(paths) > 1:
			if i := slices.IndexFunc(paths, func(p string) bool { return taken[p] }); i >= 0 {
				return fmt.Errorf("%s: two sets of linked files both claim it; move the copies to another folder", paths[i])
			}
			for _, p := range paths {
				taken[p] = true
			}
		}
		j.add(a)
	}
	return j.dropStrays()
}

func (j *joiner) add(a *acquisition) {
	o, first := a.order(), a.parts[0]
	if !slices.Equal(o, j.open) {
		j.phase = 0
	}
	a.place(j.phase)
	j.open, j.phase = o, (j.phase+a.planeCount())%o.cycle()
	if a.parts[len(a.parts)-1].damage != nil || !o.has(channelAxis) {
		j.phase = 0
	}
	m := member{path: first.path, shape: first.shape, from: int32(len(j.planes)), files: int32(len(a.parts)),
		linked: a.ome != nil, shallow: o.has(sliceAxis) && !o.has(timeAxis) && !first.deep, facts: &facts{}}
	for _, p := range a.parts {
		for i := range p.planes {
			p.planes[i].file = int32(len(j.paths))
		}
		if j.paths = append(j.paths, p.path); j.planes == nil {
			j.planes = p.planes // a long movie is not held twice
		} else {
			j.planes = append(j.planes, p.planes...)
		}
		m.format, m.pixelSize = cmp.Or(m.format, p.format), cmp.Or(m.pixelSize, p.pixelSize)
		m.warnings = append(m.warnings, p.warnings...)
	}
	m.to = int32(len(j.planes))
	if n := len(j.members); n > 0 && m.warnings == nil {
		if last := j.members[n-1].facts; last.failure == nil && last.warnings == nil && last.format == m.format && last.pixelSize == m.pixelSize {
			m.facts = last
		}
	}
	j.members = append(j.members, m)
}

// isStub reports whether a file failed as one does that was begun and never filled.
func isStub(err error) bool {
	return (errors.Is(err, tiff.ErrIncomplete) || errors.Is(err, tiff.ErrNotTIFF)) && !errors.Is(err, errHole)
}

func lastFileWarning(path string) string {
	return path + ": this last file is cut short and has no whole frame; the frames before it are used"
}

func differentShapes(path string, shape tiff.Shape, otherPath string, other tiff.Shape) error {
	return fmt.Errorf("%s: its frames are %s but those of %s are %s; pass --each-file to make each file a dataset",
		path, shape, otherPath, other)
}

// dropStrays leaves out the files that are neither named nor shaped like the rest, and a last file
// that was never filled. Any other misfit is an error, for the frames after it would be misnumbered.
func (j *joiner) dropStrays() error {
	main, count := j.commonestShape()
	if count == 0 {
		return j.members[0].failure
	}
	if count == len(j.members) {
		return nil
	}
	fits := func(m member) bool { return m.failure == nil && m.shape == main.shape }
	patterns, last := map[string]bool{}, 0
	for i, m := range j.members {
		if fits(m) {
			patterns[namePattern(m.path)], last = true, i
		}
	}
	for i, m := range j.members {
		stray := !patterns[namePattern(m.path)]
		switch {
		case fits(m):
		case m.failure != nil && stray:
			j.warnings = append(j.warnings, fmt.Sprintf("left out %v", m.failure))
		case m.failure != nil && i > last && isStub(m.failure):
			j.warnings = append(j.warnings, lastFileWarning(m.path))
		case m.failure != nil:
			return m.failure
		case stray && count > 1 && 2*count >= len(j.members) && m.to-m.from == 1:
			j.warnings = append(j.warnings, fmt.Sprintf("%s: left out, as it is %s and the other files are %s", m.path, m.shape, main.shape))
		default:
			return differentShapes(m.path, m.shape, main.path, main.shape)
		}
	}
	j.members = slices.DeleteFunc(j.members, func(m member) bool { return !fits(m) })
	return nil
}

// commonestShape returns a member of the shape that most have, the larger if two tie, and how many
// have it.
func (j *joiner) commonestShape() (main member, most int) {
	counts := map[tiff.Shape]int{}
	for _, m := range j.members {
		if m.failure != nil {
			continue
		}
		counts[m.shape]++
		if n := counts[m.shape]; n > most || n == most && m.shape.Width > main.shape.Width {
			main, most = m, n
		}
	}
	return main, most
}

func (j *joiner) dataset() *Dataset {
	shape := j.members[0].shape
	d := &Dataset{shape: shape, files: &filePool{paths: j.paths}, Description: Description{
		Path: j.in.Path, Name: j.in.Name, Format: cmp.Or(j.members[0].format, "TIFF"), Axes: []Axis{},
		Width: shape.Width, Height: shape.Height, Samples: shape.Samples, DType: shape.Type.String(),
	}}
	j.arrange(d)
	d.planes = j.planes[:0]
	for _, m := range j.members {
		d.planes, d.Files = append(d.planes, j.planes[m.from:m.to]...), d.Files+int(m.files)
		j.warnings = append(j.warnings, m.warnings...)
	}
	d.Planes, d.PixelSize = len(d.planes), j.pixelSize()
	for a := range axisCount {
		if described := d.axis(a); described.Size > 1 {
			d.Axes = append(d.Axes, described)
		}
	}
	const mostWarnings = 12
	if d.Warnings = append([]string{}, j.warnings...); len(d.Warnings) > mostWarnings {
		d.Warnings = append(d.Warnings[:mostWarnings:mostWarnings],
			fmt.Sprintf("%s: and %d more warnings about its files", d.Path, len(d.Warnings)-mostWarnings))
	}
	return d
}

func (j *joiner) pixelSize() (size float64) {
	for _, m := range j.members {
		if size = cmp.Or(size, m.pixelSize); m.pixelSize != 0 && !alike(size, m.pixelSize) {
			j.warn("its files differ in pixel size (%.6g and %.6g nm), so none is assumed; pass --each-file or --pixel-size", size, m.pixelSize)
			return 0
		}
	}
	if size == placeholderPixelSize {
		j.warn("a pixel size of exactly 1 µm is often a placeholder; pass --pixel-size if it is wrong")
	}
	return size
}
