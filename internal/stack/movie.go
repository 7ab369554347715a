package stack

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// Movie is the selected part of a dataset, as a frame.Source. It is safe for concurrent use, and
// reads from the dataset, which must stay open.
type Movie struct {
	// First is the number of frame 0 in the whole movie, counting from 1.
	First int
	// Half is the part of each plane that the channel covers: all of it unless it is split. Region is the part of
	// that which is read.
	Half   image.Rectangle
	Region Region
	// Optics is that of the selected channel.
	Optics Optics
	// Warnings includes those of the dataset.
	Warnings []string

	dataset *Dataset
	frames  Range
	// planes holds indexes into the dataset's planes.
	planes []int32
	sample int
	// grey says that no sample was chosen, so all must be equal.
	grey bool
	// stored is as in format.Request.
	stored bool
	// layout is hashLayout, computed once.
	layout func() []byte
}

// Len is the number of frames.
func (m *Movie) Len() int { return len(m.planes) }

// Number is what users call frame i: its place in the whole movie, counting from 1.
func (m *Movie) Number(i int) int { return m.frames.Number(i) }

// Slices is how many frames in a row are the slices of one time point. It is 1 if the frames are time
// points, or do not make whole volumes of the same slices.
func (m *Movie) Slices() int {
	at := func(i int) format.Coordinate { return m.dataset.planes[m.planes[i]].At }
	count := 1
	for count < m.Len() && at(count)[format.Time] == at(0)[format.Time] {
		count++
	}
	for i := range m.Len() {
		within := i % count
		if at(i)[format.Time] != at(i - within)[format.Time] || at(i)[format.Slice] != at(0)[format.Slice]+int32(within) || m.Len()%count != 0 {
			return 1
		}
	}
	return count
}

// Frame reads frame i, counting from 0.
func (m *Movie) Frame(i int) (frame.Frame, error) { return m.Refill(i, frame.Frame{}) }

// Refill is Frame in the memory of a spent frame, if that is large enough. For a pass over a whole
// movie it is several times as fast, since new memory costs more than reading does.
func (m *Movie) Refill(i int, spent frame.Frame) (frame.Frame, error) {
	f, err := m.read(m.dataset.planes[m.planes[i]], spent.Pix)
	if errors.Is(err, errColoured) {
		return f, m.dataset.askFor(format.Channel)
	}
	return f, err
}

var errColoured = errors.New("the samples of a pixel differ")

func (m *Movie) read(p format.Plane, memory []float32) (frame.Frame, error) {
	r := m.InPlane()
	if cap(memory) < r.Width*r.Height {
		memory = make([]float32, r.Width*r.Height)
	}
	f := frame.Frame{Width: r.Width, Height: r.Height, Pix: memory[:r.Width*r.Height]}
	region := image.Rect(r.X, r.Y, r.X+r.Width, r.Y+r.Height)
	if err := m.dataset.draw(p, m.sample, m.stored, pixel.Canvas{Region: region, Float32: f.Pix}); err != nil {
		return frame.Frame{}, err
	}
	for sample := 1; m.grey && sample < m.dataset.shape.Colours; sample++ {
		other := make([]float32, len(f.Pix))
		if err := m.dataset.draw(p, sample, m.stored, pixel.Canvas{Region: region, Float32: other}); err != nil {
			return frame.Frame{}, err
		}
		if !slices.EqualFunc(f.Pix, other, func(a, b float32) bool { return math.Float32bits(a) == math.Float32bits(b) }) {
			return frame.Frame{}, errColoured
		}
	}
	return f, nil
}

// Select returns a part of the dataset. If the selection is at fault the error is a *UsageError.
func (d *Dataset) Select(s Selection) (_ *Movie, err error) {
	m := &Movie{dataset: d, Warnings: slices.Clone(d.Warnings)}
	m.layout = sync.OnceValue(m.hashLayout)
	if s.Position, err = d.withinSeries(s.Position); err != nil {
		return nil, err
	}
	if s, err = m.chooseHalf(s); err != nil {
		return nil, err
	}
	if err := d.checkChoices(s); err != nil {
		return nil, err
	}
	m.choosePlanes(s)
	if len(m.planes) == 0 {
		return nil, d.usage("no frame has this channel, position and slice; see what there is with `punctum info`")
	}
	if err := m.chooseFrames(s.Frames); err != nil {
		return nil, err
	}
	if err := m.chooseRegion(s.ROI); err != nil {
		return nil, err
	}
	// Colour is looked for now in a few frames, and in the others when they are read.
	const framesChecked = 8
	for _, i := range frame.Spread(m.Len(), framesChecked) {
		if !m.grey {
			break
		}
		if _, err := m.Frame(i); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// SelectLike selects from a truth what s selects from its stack. A truth may have only the chosen
// channel, position or slice, and one frame may serve for all.
func (d *Dataset) SelectLike(s Selection) (*Movie, error) {
	if d.ChannelCount(s.Split) == 1 {
		s.Channel = 0
	}
	if d.sizes[format.Position] == 1 && d.Series == nil {
		s.Position = 0
	}
	if d.sizes[format.Slice] == 1 || d.sizes[format.Time] == 1 && d.sizes[format.Slice] < int32(s.Slice) {
		s.Slice = 0
	}
	if d.sizes[format.Time] == 1 && d.sizes[format.Slice] == 1 {
		s.Frames = Range{}
	}
	return d.Select(s)
}

// Needs lists the flags without which no movie can be selected, such as "--channel". A colour image
// needs a channel too if its samples differ, which only reading it shows.
func (d *Dataset) Needs() (flags []string) {
	for _, a := range d.missing(Selection{}) {
		flags = append(flags, "--"+axisNames[a])
	}
	return flags
}

func (s Selection) choices() [format.AxisCount]int {
	return [format.AxisCount]int{format.Channel: s.Channel, format.Slice: int(s.Slice), format.Position: s.Position}
}

func (d *Dataset) missing(s Selection) (axes []format.Axis) {
	for a := format.Channel; a < format.AxisCount; a++ {
		if s.choices()[a] == 0 && d.sizes[a] > 1 && (a != format.Slice || d.sizes[format.Time] > 1) {
			axes = append(axes, a)
		}
	}
	return axes
}

func (d *Dataset) usage(message string, args ...any) error {
	return &UsageError{d.Path + ": " + fmt.Sprintf(message, args...)}
}

func (d *Dataset) askFor(axes ...format.Axis) error {
	var has, flags []string
	for _, a := range axes {
		described := d.axis(a)
		has = append(has, fmt.Sprintf("%d %ss (%s)", described.Size, described.Name, described.Choices()))
		flags = append(flags, "--"+described.Name+" N")
		if a == format.Channel && len(axes) == 1 {
			flags[len(flags)-1] += " (or --channel all)"
		} else if a == format.Slice {
			has[len(has)-1] += fmt.Sprintf(" at each of %d time points", d.sizes[format.Time])
			flags[len(flags)-1] += " (or --slice all)"
		}
	}
	advice := ""
	if d.sizes[format.Time] == 1 && d.sizes[format.Slice] == 1 && d.sizes[format.Channel] > mostLetterChannels {
		advice = ", or if they are really frames, relabel them in Fiji (Image > Properties)"
	}
	return d.usage("it has %s; choose with %s%s", strings.Join(has, " and "), strings.Join(flags, " and "), advice)
}

func (d *Dataset) checkChoices(s Selection) error {
	for a := format.Channel; a < format.AxisCount; a++ {
		chosen, described := s.choices()[a], d.axis(a)
		switch {
		case a == format.Slice && s.Slice == AllSlices, chosen >= 0 && chosen <= described.Size:
		case described.Size == 1:
			return d.usage("--%s %d is given but it has only one %[1]s; leave the flag out", described.Name, chosen)
		default:
			return d.usage("--%s %d is not among its %[1]ss; choose from %[3]s", described.Name, chosen, described.Choices())
		}
	}
	if missing := d.missing(s); missing != nil {
		return d.askFor(missing...)
	}
	return nil
}

func (m *Movie) choosePlanes(s Selection) {
	d := m.dataset
	channel := max(s.Channel, 1) - 1
	m.sample, m.grey = channel%d.shape.Colours, s.Channel == 0 && d.shape.Colours > 1
	if d.Optics != nil {
		m.Optics = d.Optics[channel]
	}
	for i, p := range d.planes {
		if p.Placed && int(p.At[format.Channel]) == channel/d.shape.Colours && int(p.At[format.Position]) == max(s.Position, 1)-1 &&
			(s.Slice <= 0 || Slice(p.At[format.Slice]) == s.Slice-1) {
			m.planes = append(m.planes, int32(i))
		}
	}
	slices.SortFunc(m.planes, func(i, k int32) int {
		a, b := &d.planes[i].At, &d.planes[k].At
		return cmp.Or(cmp.Compare(a[format.Time], b[format.Time]), cmp.Compare(a[format.Slice], b[format.Slice]))
	})
}

func (m *Movie) chooseFrames(r Range) error {
	count := len(m.planes)
	m.First, m.frames = r.Number(0), r
	last := cmp.Or(r.Last, count)
	if m.First > min(count, last) {
		return m.dataset.usage("--frames %s is outside its %d frames; choose within 1:%[2]d", r, count)
	}
	if last > count {
		m.Warnings = append(m.Warnings, fmt.Sprintf("%s: --frames %s goes past its last frame, %d", m.dataset.Path, r, count))
	}
	for i := range r.Len(count) {
		m.planes[i] = m.planes[r.Number(i)-1]
	}
	m.planes = m.planes[:r.Len(count)]
	return nil
}

func (m *Movie) chooseRegion(r Region) error {
	width, height := m.Half.Dx(), m.Half.Dy()
	if r == (Region{}) {
		r = Region{Width: width, Height: height}
	}
	if min(r.X, r.Y) < 0 || min(r.Width, r.Height) < 1 || r.X+r.Width > width || r.Y+r.Height > height {
		return m.dataset.usage("--roi %s reaches outside its %dx%d pixels; choose a region within 0,0,%[2]d,%[3]d", r, width, height)
	}
	m.Region = r
	return nil
}
