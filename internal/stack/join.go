package stack

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"math"
	"path/filepath"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
)

// member is what is kept of an acquisition once it is read: a folder may hold 100,000.
type member struct {
	path  string
	shape format.Shape
	// from and to bound its planes in the joiner's list.
	from, to int32
	// These are as in format.Acquisition.
	globalTime, slicesMayBeTime, channelsMayBeTime bool
	files                                          int32
	// depth is the number of slices, if it begins at the first and has a z step.
	depth int32
	// facts is shared by neighbours for which it is the same.
	*facts
}

type facts struct {
	format           string
	pixelSize, zStep float64
	rowsAlongZ       bool
	rowStep          float64
	origin           *image.Point
	timing           format.Timing
	optics           []Optics
	warnings         []string
	// failure is why it could not be read.
	failure error
}

// joiner reads the acquisitions of an input and makes one dataset of them.
type joiner struct {
	in       Input
	position int
	scanners map[*format.Format]format.Scanner
	labels   format.Labels
	files    []file
	planes   []format.Plane
	members  []member
	warnings []string
	// mismatch is the error for files that would make one time-lapse, and whose metadata differ.
	mismatch error
	// series and chosen are as in format.Acquisition.
	series []Series
	chosen int
	// watch is nil unless the files may still be being written. Those in finished, by path, are not, and are not read again.
	watch    *format.Watch
	finished map[string]scanned
	// singles lists the files of one plane that were read while growing.
	singles []scanned
}

// scanned is what a file's scan gave.
type scanned struct {
	acquisition format.Acquisition
	format      *format.Format
}

// copy has planes of its own, since joining changes them.
func (s scanned) copy() scanned {
	s.acquisition.Planes = slices.Clone(s.acquisition.Planes)
	return s
}

func (j *joiner) warn(message string, args ...any) {
	j.warnings = append(j.warnings, j.in.Path+": "+fmt.Sprintf(message, args...))
}

func (j *joiner) read() (err error) {
	paths := []string{filepath.Clean(j.in.Path)}
	if isPlainFolder(j.in.Path) {
		if paths, err = listFolder(j.in.Path); err != nil {
			return err
		}
		if j.watch != nil {
			paths = j.dropPassing(paths)
		}
		paths = j.keepOneFormat(paths)
	}
	taken := map[string]bool{}
	for _, path := range paths {
		if taken[path] {
			continue
		}
		a, f, err := j.scan(path)
		switch linked := slices.Concat(a.Files, a.Skipped); {
		case err != nil && len(linked) > 1:
			return err
		case err != nil:
			j.members = append(j.members, member{path: path, facts: &facts{failure: err}})
			continue
		case a.Series != nil && len(paths) > 1:
			return fmt.Errorf("%s: it holds %d series, and cannot be joined to other files; give it by itself, or pass --each-file", path, len(a.Series))
		case len(linked) > 1:
			if i := slices.IndexFunc(linked, func(p string) bool { return taken[p] }); i >= 0 {
				return fmt.Errorf("%s: two sets of linked files both claim it; move the copies to another folder", linked[i])
			}
			for _, p := range linked {
				taken[p] = true
			}
		}
		j.add(a, f)
	}
	return j.dropStrays()
}

// keepOneFormat keeps the files of the first format in the table that a folder has. Those of another are
// often the same recording, before or after it was converted.
func (j *joiner) keepOneFormat(paths []string) []string {
	for _, f := range formats {
		other := func(path string) bool { return !f.Extensions.Has(path) }
		if kept := slices.DeleteFunc(slices.Clone(paths), other); len(kept) > 0 {
			if i := slices.IndexFunc(paths, other); i >= 0 {
				j.warn("only its %s files are read, and not %q; pass --each-file to make each file a dataset", f.Name, filepath.Base(paths[i]))
			}
			return kept
		}
	}
	return paths
}

func (j *joiner) scan(path string) (format.Acquisition, *format.Format, error) {
	if known, ok := j.finished[path]; ok {
		return known.copy().acquisition, known.format, nil
	}
	f, err := formatOf(path)
	if err != nil {
		return format.Acquisition{}, nil, err
	}
	if j.scanners[f] == nil {
		j.scanners[f] = f.NewScanner(&j.labels, j.position)
		if s, ok := j.scanners[f].(format.GrowingScanner); ok && j.watch != nil {
			s.ExpectGrowth(j.watch)
		}
	}
	a, err := j.scanners[f].Scan(path, j.in.alone)
	if j.watch != nil && err == nil && len(a.Planes) == 1 && a.Skipped == nil {
		j.singles = append(j.singles, scanned{a, f}.copy())
	}
	return a, f, err
}

func (j *joiner) add(a format.Acquisition, f *format.Format) {
	m := member{
		path: a.Files[0], shape: a.Shape, files: int32(len(a.Files)), globalTime: a.GlobalTime, slicesMayBeTime: a.SlicesMayBeTime,
		channelsMayBeTime: a.ChannelsMayBeTime, from: int32(len(j.planes)), to: int32(len(j.planes) + len(a.Planes)),
		facts: &facts{format: cmp.Or(a.Format, f.Name), pixelSize: a.PixelSize, zStep: a.ZStep, optics: a.Optics, warnings: a.Warnings,
			rowsAlongZ: a.RowsAlongZ, rowStep: a.RowStep, timing: a.Timing, origin: a.Origin},
	}
	if a.ZStep > 0 && j.watch == nil && a.Planes[0].At[format.Slice] == 0 {
		for _, p := range a.Planes {
			m.depth = max(m.depth, p.At[format.Slice]+1)
		}
	}
	j.series, j.chosen = a.Series, a.Chosen
	for i := range a.Planes {
		a.Planes[i].File += int32(len(j.files))
	}
	for _, path := range a.Files {
		j.files = append(j.files, file{path, a.Open})
	}
	if j.planes == nil {
		j.planes = a.Planes // a long movie is not held twice
	} else {
		j.planes = append(j.planes, a.Planes...)
	}
	if n := len(j.members); n > 0 && m.warnings == nil {
		if last := j.members[n-1].facts; last.failure == nil && last.warnings == nil && last.format == m.format &&
			last.pixelSize == m.pixelSize && last.zStep == m.zStep && last.rowsAlongZ == m.rowsAlongZ && slices.Equal(last.optics, m.optics) {
			m.facts = last
		}
	}
	j.members = append(j.members, m)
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
		case m.failure != nil && i > last && (format.IsUnfinished(m.failure) || errors.Is(m.failure, errUnknownFormat)):
			j.warnings = append(j.warnings, format.UnfinishedWarning(m.path))
		case m.failure != nil:
			return m.failure
		case stray && count > 1 && 2*count >= len(j.members) && m.to-m.from == 1:
			j.warnings = append(j.warnings, fmt.Sprintf("%s: left out, as it is %s and the other files are %s", m.path, m.shape, main.shape))
		default:
			return format.DifferentShapes(m.path, m.shape, main.path, main.shape)
		}
	}
	j.members = slices.DeleteFunc(j.members, func(m member) bool { return !fits(m) })
	return nil
}

// commonestShape returns a member of the shape that most have, the larger if two tie, and how many
// have it.
func (j *joiner) commonestShape() (main member, most int) {
	counts := map[format.Shape]int{}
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
	d := &Dataset{shape: shape, files: &filePool{files: j.files}, Description: Description{
		Path: j.in.Path, Name: j.in.Name, Format: j.members[0].format, Axes: []Axis{},
		Width: shape.Width, Height: shape.Height, Samples: shape.Samples, DType: shape.Type.String(),
		RowsAlongZ: j.members[0].rowsAlongZ, RowStep: j.members[0].rowStep, Origin: j.members[0].origin, Timing: j.members[0].timing.Or(format.Timing{}),
	}}
	j.arrange(d)
	d.planes = j.planes[:0]
	for _, m := range j.members {
		d.planes, d.Files = append(d.planes, j.planes[m.from:m.to]...), d.Files+int(m.files)
		j.warnings = append(j.warnings, m.warnings...)
	}
	d.Planes, d.PixelSize = len(d.planes), j.pixelSize()
	if d.sizes[format.Slice] > 1 {
		d.ZStep = j.zStep()
	}
	if d.Series = j.series; d.Series != nil {
		if d.series = d.Series[j.chosen]; j.position == 0 {
			j.warn("it holds %d series, and the first is read; choose with --position N from %s", len(d.Series), d.SeriesChoices())
		}
	}
	for a := range format.AxisCount {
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

// difference names something in which the metadata of two members contradict each other, or gives "".
func (j *joiner) difference(a, b member) string {
	const stepTolerance = 0.05 // A step may come from the stage's readings.
	last := func(m member) format.Coordinate { return j.planes[m.to-1].At }
	switch {
	case min(a.pixelSize, b.pixelSize) > 0 && !format.SamePixelSize(a.pixelSize, b.pixelSize):
		return fmt.Sprintf("pixel size (%.6g and %.6g nm)", a.pixelSize, b.pixelSize)
	case min(a.zStep, b.zStep) > 0 && last(a)[format.Slice] > 0 && math.Abs(a.zStep-b.zStep) > stepTolerance*a.zStep:
		return fmt.Sprintf("z step (%.6g and %.6g nm)", a.zStep, b.zStep)
	case min(a.depth, b.depth) > 0 && a.depth != b.depth && a.warnings == nil && b.warnings == nil: // One that was stopped says so.
		return fmt.Sprintf("their slices (%d and %d)", a.depth, b.depth)
	case min(len(a.optics), len(b.optics)) > 0 && len(a.optics) != len(b.optics):
		return fmt.Sprintf("their channels (%d and %d)", len(a.optics), len(b.optics))
	case a.rowsAlongZ != b.rowsAlongZ:
		return "the direction of their rows"
	}
	for c := range min(len(a.optics), len(b.optics)) {
		if difference := a.optics[c].Plausible().Difference(b.optics[c].Plausible()); difference != "" {
			return difference
		}
	}
	return ""
}

// zStep is the step on which all the files agree, or 0.
func (j *joiner) zStep() float64 {
	step := j.members[0].zStep
	if slices.ContainsFunc(j.members, func(m member) bool { return !format.SamePixelSize(step, m.zStep) }) {
		return 0
	}
	return step
}

// placeholderPixelSize is what several programs write when nobody has calibrated them.
const placeholderPixelSize = 1000

func (j *joiner) pixelSize() (size float64) {
	for _, m := range j.members {
		if size = cmp.Or(size, m.pixelSize); m.pixelSize != 0 && !format.SamePixelSize(size, m.pixelSize) {
			j.warn("its files differ in pixel size (%.6g and %.6g nm), so none is assumed; pass --each-file or --pixel-size", size, m.pixelSize)
			return 0
		}
	}
	if size == placeholderPixelSize {
		j.warn("a pixel size of exactly 1 µm is often a placeholder; pass --pixel-size if it is wrong")
	}
	return size
}
