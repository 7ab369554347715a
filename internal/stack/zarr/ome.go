package zarr

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// attributes is what we use of a group's or an array's. Version 0.5 nests its own under "ome".
type attributes struct {
	OME         *attributes       `json:"ome"`
	Multiscales []multiscaleEntry `json:"multiscales"`
	Display     struct {
		Channels []struct {
			Label string `json:"label"`
		} `json:"channels"`
	} `json:"omero"`
	Plate struct {
		Wells []member `json:"wells"`
	} `json:"plate"`
	Well struct {
		Images []member `json:"images"`
	} `json:"well"`
	// Dimensions is how xarray names the axes of a bare array.
	Dimensions []axis `json:"_ARRAY_DIMENSIONS"`
}

// multiscaleEntry describes one image and its levels.
type multiscaleEntry struct {
	Name       string      `json:"name"`
	Axes       []axis      `json:"axes"`
	Transforms []transform `json:"coordinateTransformations"`
	Datasets   []struct {
		member
		Transforms []transform `json:"coordinateTransformations"`
	} `json:"datasets"`
}

type member struct {
	Path memberPath `json:"path"`
}

type memberPath string

// UnmarshalJSON also reads a number, which some programs write for the path "0".
func (p *memberPath) UnmarshalJSON(b []byte) error {
	if json.Unmarshal(b, (*string)(p)) != nil {
		*p = memberPath(b)
	}
	return nil
}

type transform struct {
	Scale []float64 `json:"scale"`
}

type axis struct{ Name, Type, Unit string }

// UnmarshalJSON also reads a bare name, as version 0.3 has.
func (a *axis) UnmarshalJSON(b []byte) error {
	type fields axis
	return unmarshalNamed(b, &a.Name, (*fields)(a))
}

// unmarshalNamed reads a string as the name, and anything else as the whole.
func unmarshalNamed(b []byte, name *string, whole any) error {
	if b[0] == '"' {
		return json.Unmarshal(b, name)
	}
	return json.Unmarshal(b, whole)
}

// multiscale is the finest level of an image, with the meaning of its dimensions.
type multiscale struct {
	*array
	group, name string
	channels    []string
	// bare says that the array has no OME metadata.
	bare bool
	// x and y are the dimensions of a plane. The entries that axes has for them are format.AxisCount.
	x, y int
	axes []format.Axis
	// doubtful names a dimension whose meaning is not known.
	doubtful string
	// steps are in nm or ms, and 0 if unknown.
	steps []float64
}

// step is that of a dimension, or 0 for -1.
func (m *multiscale) step(dimension int) float64 {
	if dimension < 0 {
		return 0
	}
	return m.steps[dimension]
}

func (s store) attributes(group string) (a attributes, err error) {
	nested := struct {
		Attributes *attributes `json:"attributes"`
	}{&a}
	found, err := s.decode(group, version3File, &nested)
	if !found && err == nil {
		_, err = s.decode(group, attributesFile, &a)
	}
	return *cmp.Or(a.OME, &a), err
}

// mostImages bounds the work of reading a plate: 1,536 wells of 64 fields.
const mostImages = 100_000

// finder lists a store's images: its own, those of a plate or a well, or the groups "0", "1" and so on
// that bioformats2raw writes.
type finder struct {
	store
	images []*multiscale
	// missing lists the wells and images that the metadata name and the store lacks.
	missing []string
	seen    map[string]bool
}

// deepestImage is the level of a plate's images, below the plate and the well.
const deepestImage = 2

func findImages(s store) (images []*multiscale, missing []string, err error) {
	f := finder{store: s, seen: map[string]bool{}}
	if err = f.visit(".", 0); err == nil && f.images == nil {
		err = errors.New("it is a Zarr group with no OME image; give the folder of the image or array inside it")
	}
	return f.images, f.missing, err
}

func (f *finder) visit(group string, level int) error {
	if f.seen[group] || len(f.seen) > mostImages {
		return format.Damaged("its metadata list %.200q twice, or more than %d images", group, mostImages)
	}
	f.seen[group] = true
	a, err := f.attributes(group)
	if err != nil {
		return err
	}
	if images, err := f.imagesIn(group, a); images != nil || err != nil {
		f.images = append(f.images, images...)
		return err
	}
	members := slices.Concat(a.Plate.Wells, a.Well.Images)
	if members == nil {
		members = f.numbered(group)
	}
	if members == nil || level == deepestImage {
		f.missing = append(f.missing, group)
		return nil
	}
	for _, next := range members {
		inner, err := within(group, string(next.Path))
		if err == nil {
			err = f.visit(inner, level+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// numbered lists the members "0", "1" and so on of a group.
func (s store) numbered(group string) (members []member) {
	for len(members) < mostImages {
		name := strconv.Itoa(len(members))
		if _, err := s.Stat(path.Join(group, name)); err != nil {
			break
		}
		members = append(members, member{memberPath(name)})
	}
	return members
}

// within joins a path from the metadata to its group's.
func within(group, name string) (string, error) {
	if !fs.ValidPath(path.Clean(name)) || strings.Contains(name, `\`) {
		return "", fmt.Errorf("the path %.200q in its metadata leads out of its group; a store must hold all its files itself", name)
	}
	return path.Join(group, name), nil
}

// imagesIn reads the images of a group, or a bare array. It returns none if the folder is neither. Some programs
// list a multiscale for each position, and others one for each way to shrink the same image.
func (f *finder) imagesIn(group string, a attributes) (images []*multiscale, err error) {
	if a.Multiscales == nil {
		m := &multiscale{group: group, name: group, bare: true}
		if m.array, err = f.array(group); m.array == nil {
			return nil, err
		}
		return []*multiscale{m}, m.setAxes(a.Dimensions, nil)
	}
	seen := map[memberPath]bool{}
	for _, d := range a.Multiscales[:min(len(a.Multiscales), mostImages)] {
		if len(d.Datasets) > 0 && seen[d.Datasets[0].Path] {
			continue
		}
		m, err := f.image(group, a, d)
		if images != nil && errors.Is(err, format.ErrIncomplete) {
			f.missing = append(f.missing, d.Name)
			continue
		} else if err != nil {
			return nil, err
		}
		images, seen[d.Datasets[0].Path] = append(images, m), true
	}
	return images, nil
}

func (s store) image(group string, a attributes, described multiscaleEntry) (*multiscale, error) {
	m := &multiscale{group: group, name: group}
	if len(described.Datasets) == 0 {
		return nil, format.Damaged("the metadata of %.200q name no array", group)
	}
	finest, err := within(group, string(described.Datasets[0].Path))
	if err != nil {
		return nil, err
	}
	if m.array, err = s.array(finest); m.array == nil {
		return nil, cmp.Or(err, format.Damaged("the array %.200q is missing", finest))
	}
	if !strings.Contains(group, "/") {
		m.name = cmp.Or(described.Name, group) // a plate's images are known by their wells
	}
	for _, c := range a.Display.Channels {
		m.channels = append(m.channels, c.Label)
	}
	return m, m.setAxes(described.Axes, slices.Concat(described.Datasets[0].Transforms, described.Transforms))
}

var axisTypes = map[string]format.Axis{"time": format.Time, "space": format.Slice, "channel": format.Channel, "position": format.Position}

// axisNames serves the axes that have no type, and positions, for which OME has none.
var axisNames = map[string]format.Axis{
	"t": format.Time, "time": format.Time, "frame": format.Time, "frames": format.Time, "z": format.Slice, "slice": format.Slice, "depth": format.Slice,
	"c": format.Channel, "ch": format.Channel, "channel": format.Channel, "channels": format.Channel,
	"p": format.Position, "pos": format.Position, "position": format.Position, "g": format.Position, "grid": format.Position,
	"scene": format.Position, "series": format.Position, "tile": format.Position, "fov": format.Position, "well": format.Position,
}

// unnamedAxes is keyed by the number of dimensions. Five is what versions before 0.3 always have.
var unnamedAxes = map[int]string{2: "yx", 3: "tyx", 5: "tczyx"}

// setAxes gives each dimension its meaning and its step, which is the product of the scales. Without
// named axes, it takes the names that the array gives its dimensions.
func (m *multiscale) setAxes(named []axis, transforms []transform) error {
	if named == nil {
		named = m.dimensions
	}
	if !slices.ContainsFunc(named, func(a axis) bool { return a.Name != "" }) {
		named = nil
		for _, letter := range unnamedAxes[len(m.shape)] {
			named = append(named, axis{Name: string(letter)})
		}
	}
	if len(named) != len(m.shape) {
		return unsupported("an array of %d dimensions with %d named axes", len(m.shape), len(named))
	}
	find := func(name string) int {
		return slices.IndexFunc(named, func(a axis) bool { return strings.EqualFold(a.Name, name) })
	}
	if m.x, m.y = find("x"), find("y"); m.x < 0 || m.y < 0 {
		m.x, m.y = len(named)-1, len(named)-2
	}
	for i, a := range named {
		meaning, known := axisTypes[a.Type]
		if named, ok := axisNames[strings.ToLower(a.Name)]; ok && (!known || named == format.Position) {
			meaning, known = named, true
		}
		if i == m.x || i == m.y {
			meaning = format.AxisCount
		} else if !known {
			if meaning = format.Channel; m.shape[i] > 1 {
				m.doubtful = a.Name
			}
		}
		step, scaled := max(format.UnitLength(a.Unit), format.UnitTime(a.Unit)), false
		for _, t := range transforms {
			if len(t.Scale) == len(named) {
				step, scaled = step*math.Abs(t.Scale[i]), true
			}
		}
		if !scaled || meaning == format.Time && step == format.UnitTime(a.Unit) { // Writers put 1 for a time that they do not know.
			step = 0
		}
		m.axes, m.steps = append(m.axes, meaning), append(m.steps, step)
	}
	return nil
}
