package stack

import (
	"fmt"
	"strings"
)

// axis is a direction along which planes are stacked.
type axis int

const (
	timeAxis axis = iota
	channelAxis
	sliceAxis
	positionAxis
	axisCount
)

// axisNames are also the flags that choose along them, but for time.
var axisNames = [axisCount]string{"time", "channel", "slice", "position"}

var axisLetters = map[rune]axis{'T': timeAxis, 'C': channelAxis, 'Z': sliceAxis}

// coordinate places a plane on each axis.
type coordinate [axisCount]int32

// track is the coordinate without its time: what the frames of one movie have in common.
func (c coordinate) track() coordinate {
	c[timeAxis] = 0
	return c
}

// plane is one full-resolution image.
type plane struct {
	// directory is the offset of its TIFF directory, and shift the argument of tiff.Page.Shift.
	directory, shift int64
	at               coordinate
	file             int32
	// page counts the directories before its own, thumbnails too.
	page int32
	// wrapped asks for tiff.Page.Unwrap.
	wrapped bool
	// placed says that at is known. A plane that is never placed belongs to no movie.
	placed bool
}

// maxExtent bounds the length of an axis, so that a product of two cannot overflow.
const maxExtent = 1 << 30

// extent is an axis with its length.
type extent struct {
	axis axis
	size int
}

// order says how planes follow each other, from the axis that changes fastest. An axis may appear
// twice.
type order []extent

// newOrder leaves out the axes of length 1 or less. The result is never nil.
func newOrder(extents ...extent) order {
	o := order{}
	for _, e := range extents {
		if e.size > 1 {
			o = append(o, extent{e.axis, min(e.size, maxExtent)})
		}
	}
	return o
}

// planes is how many planes the order describes.
func (o order) planes() int {
	n := 1
	for _, e := range o {
		n = min(n*e.size, maxExtent)
	}
	return n
}

func (o order) has(a axis) bool {
	for _, e := range o {
		if e.axis == a {
			return true
		}
	}
	return false
}

// cycle is the number of planes after which the next time point begins.
func (o order) cycle() int {
	if last := len(o) - 1; last >= 0 && o[last].axis == timeAxis {
		return o[:last].planes()
	}
	return o.planes()
}

// place returns the coordinate of plane i. Planes past the end go on along the spill axis.
func (o order) place(i int, spill axis) coordinate {
	var at coordinate
	scale := [axisCount]int{1, 1, 1, 1}
	for _, e := range o {
		at[e.axis] += int32(i % e.size * scale[e.axis])
		scale[e.axis] = min(scale[e.axis]*e.size, maxExtent)
		i /= e.size
	}
	at[spill] += int32(i * scale[spill])
	return at
}

// index is the inverse of place, for an order in which no axis appears twice.
func (o order) index(at coordinate) int {
	i := 0
	for k := len(o) - 1; k >= 0; k-- {
		i = min(i*o[k].size+int(at[o[k].axis]), maxExtent)
	}
	return i
}

// labels holds the names that metadata give to channels and positions.
type labels struct {
	names [axisCount]map[int32]string
	ids   [axisCount]map[string]int32
}

// set names an index, unless it has a name.
func (l *labels) set(a axis, index int32, name string) {
	if l.names[a] == nil {
		l.names[a] = map[int32]string{}
	}
	if l.names[a][index] == "" {
		l.names[a][index] = name
	}
}

// id numbers names in the order in which they first appear.
func (l *labels) id(a axis, name string) int32 {
	if l.ids[a] == nil {
		l.ids[a] = map[string]int32{}
	}
	id, ok := l.ids[a][name]
	if !ok {
		id = int32(len(l.ids[a]))
		l.ids[a][name] = id
		l.set(a, id, name)
	}
	return id
}

// Axis is one dimension of a dataset.
type Axis struct {
	// Name is "time", "channel", "slice" or "position".
	Name string `json:"name"`
	Size int    `json:"size"`
	// Labels names each entry, where the metadata or the file names do.
	Labels []string `json:"labels,omitempty"`
}

// Choices lists the entries for a reader: `1 "DAPI", 2 "GFP"` or `1 to 5`.
func (a Axis) Choices() string {
	const most = 12
	if a.Labels == nil {
		return fmt.Sprintf("1 to %d", a.Size)
	}
	var list []string
	for i, label := range a.Labels[:min(a.Size, most)] {
		list = append(list, fmt.Sprintf("%d %.40q", i+1, label))
	}
	if a.Size > most {
		list = append(list, fmt.Sprintf("and so on to %d", a.Size))
	}
	return strings.Join(list, ", ")
}

// axis describes an axis as users choose along it: each sample of a pixel is a channel.
func (d *Dataset) axis(a axis) Axis {
	described := Axis{Name: axisNames[a], Size: int(d.sizes[a]), Labels: d.labels[a]}
	if a == channelAxis && d.shape.Colours > 1 {
		described.Size, described.Labels = described.Size*d.shape.Colours, nil
	}
	return described
}
