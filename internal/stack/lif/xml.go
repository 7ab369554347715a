package lif

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

type container struct {
	Version format.Number `xml:",attr"`
	Element element
}

// element is a folder, an image, or something else that LAS X shows in its tree.
type element struct {
	Name   string     `xml:",attr"`
	Image  *imageData `xml:"Data>Image"`
	Memory struct {
		Size  format.Number `xml:",attr"`
		Block string        `xml:"MemoryBlockID,attr"`
	}
	Children []*element `xml:"Children>Element"`
}

// images appends the elements that have pixels, in the order of the tree. Those below the top get the name of
// their folder before their own.
func (e *element) images(list []*element, depth int) []*element {
	if e.Image != nil && e.Image.Channels != nil && e.Memory.Size > 0 {
		list = append(list, e)
	}
	for _, child := range e.Children {
		if list = child.images(list, depth+1); depth > 0 {
			child.Name = fmt.Sprintf("%.100s/%s", e.Name, child.Name)
		}
	}
	return list
}

type imageData struct {
	Channels    []channel    `xml:"ImageDescription>Channels>ChannelDescription"`
	Dimensions  []dimension  `xml:"ImageDescription>Dimensions>DimensionDescription"`
	Attachments []attachment `xml:"Attachment"`
}

type channel struct {
	// IsFloat is 0 or 1. Colour is 0 for grey, and 1 to 3 for red, green and blue.
	IsFloat format.Number `xml:"DataType,attr"`
	Colour  format.Number `xml:"ChannelTag,attr"`
	Bits    format.Number `xml:"Resolution,attr"`
	Offset  format.Number `xml:"BytesInc,attr"`
}

type dimension struct {
	ID   format.Number `xml:"DimID,attr"`
	Size format.Number `xml:"NumberOfElements,attr"`
	// Length is the distance from the first element to the last.
	Length format.Number `xml:",attr"`
	Unit   string        `xml:",attr"`
	Stride format.Number `xml:"BytesInc,attr"`
}

// The values of DimID.
const (
	dimensionX          = 1
	dimensionY          = 2
	dimensionZ          = 3
	dimensionEmission   = 5
	dimensionRotation   = 6
	dimensionExcitation = 9
	dimensionTile       = 10
)

// axes gives the axis of a dimension that stacks planes. Those that are not listed count time. Y stacks
// them in an xzy scan.
var axes = map[format.Number]format.Axis{
	dimensionY: format.Slice, dimensionZ: format.Slice, dimensionEmission: format.Channel, dimensionExcitation: format.Channel,
	dimensionRotation: format.Position, dimensionTile: format.Position,
}

// step is the distance between elements in nm, or 0.
func (d dimension) step() float64 {
	if d.Size < 2 {
		return 0
	}
	return math.Abs(float64(d.Length/(d.Size-1))) * format.UnitLength(d.Unit)
}

// sorted lists the dimensions from the innermost. There are at least two, and only those may have one element.
func (m *imageData) sorted() []dimension {
	list := slices.DeleteFunc(slices.Clone(m.Dimensions), func(d dimension) bool {
		return d.Size == 1 && d.ID != dimensionX && d.ID != dimensionY
	})
	slices.SortStableFunc(list, func(a, b dimension) int { return cmp.Compare(a.Stride, b.Stride) })
	for len(list) < 2 {
		list = append(list, dimension{Size: 1, Stride: format.MaxLength})
	}
	return list
}

// split returns the two dimensions of a plane, and the loops around it.
func (m *imageData) split() (x, rows dimension, outer format.Grid) {
	list := m.sorted()
	for _, d := range list[2:] {
		outer = append(outer, format.Dimension{Axis: axes[d.ID], Size: d.Size.Count(), Stride: d.Stride.Length()})
	}
	return list[0], list[1], outer
}

func (m *imageData) sampleType() (pixel.Type, error) {
	typeOf := func(c channel) pixel.Type {
		bits := 8
		for bits < min(c.Bits.Count(), 64) {
			bits *= 2
		}
		if c.IsFloat == 1 {
			return pixel.Type{Kind: pixel.Float, Bits: uint8(bits)}
		}
		return pixel.Type{Kind: pixel.Unsigned, Bits: uint8(bits)}
	}
	t := typeOf(m.Channels[0])
	if slices.ContainsFunc(m.Channels, func(c channel) bool { return typeOf(c) != t }) {
		return t, format.Unsupported("an image whose channels differ in type", "LAS X")
	}
	if _, ok := pixel.Named(t.String()); !ok {
		return t, format.Unsupported(fmt.Sprintf("an image of %s pixels", t), "LAS X")
	}
	return t, nil
}

// colourOffsets returns where red, green and blue lie, or nil if the channels are not those.
func (m *imageData) colourOffsets() (offsets []int64) {
	for colour := range 3 {
		i := slices.IndexFunc(m.Channels, func(c channel) bool { return c.Colour.Count() == colour+1 })
		if i < 0 || len(m.Channels) != 3 {
			return nil
		}
		offsets = append(offsets, m.Channels[i].Offset.Length())
	}
	return offsets
}

// describe records the calibration, and the names and optics of the channels.
func (m *imageData) describe(s *format.Scan) {
	list, zStep, spectral := m.sorted(), 0.0, 1
	for _, d := range list[2:] {
		switch axes[d.ID] {
		case format.Slice:
			zStep = cmp.Or(zStep, d.step())
		case format.Time:
			s.Timing.FrameTime = cmp.Or(s.Timing.FrameTime, float64(d.Length/(d.Size-1))*format.UnitTime(d.Unit))
		case format.Channel:
			spectral = min(spectral*d.Size.Count(), mostChannels)
		}
	}
	height := list[1].step()
	if s.RowsAlongZ = list[1].ID == dimensionZ; s.RowsAlongZ {
		s.RowStep, height = format.ZStepOf(height), cmp.Or(zStep, height)
	}
	s.Calibrate(list[0].step(), height, zStep)

	shared, bands := m.optics()
	if spectral != 1 || len(bands) != len(m.Channels) {
		bands = make([]band, min(spectral*len(m.Channels), mostChannels))
	}
	for i, b := range bands {
		o := shared
		if o.Emission, o.Excitation, o.Pinhole = b.emission, b.excitation, cmp.Or(b.pinhole, o.Pinhole); b.multiphoton {
			o.Modality = format.Multiphoton
		}
		s.Optics = append(s.Optics, o)
		s.Labels.Set(format.Channel, int32(i), b.name)
	}
}

// mostChannels bounds the list of optics.
const mostChannels = 1024
