// Package unit says how a run's pixels are cut into units of work.
//
// A unit is a box of pixels along channel, time, z, y and x. It answers for its core, and only looks at the
// margin around that. The simplest unit is one frame, which is all core.
package unit

import (
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/tile"
)

// Shape is a size or a place along the five axes, from the slowest to the fastest.
type Shape struct{ Channel, Time, Z, Y, X int }

// Planes is the number of images of Y by X pixels in a box of this size.
func (s Shape) Planes() int { return s.Channel * s.Time * s.Z }

// Len is the number of pixels in a box of this size.
func (s Shape) Len() int { return s.Planes() * s.Y * s.X }

// Box is a part of a run's pixels, or of a unit's. Places count from 0.
type Box struct{ Start, Size Shape }

// Layout cuts a run's pixels into units of one shape, time point after time point. Runs store it as JSON.
type Layout struct {
	// Width, Height and Depth are the size of a time point. A dataset's frames are its slices.
	Width  int `json:"width"`
	Height int `json:"height"`
	Depth  int `json:"depth"`
	// Channels is zero unless each unit has several, which a dataset's frames then have one below another.
	Channels int `json:"channels,omitzero"`
	// BlockSide is the longest side of the overlapping blocks of a time point. With zero, each frame is a unit.
	BlockSide int `json:"block_size,omitzero"`
	// ScanStep is zero unless the frames are an [Upright] of the input. It is then the distance between the input's, in nm.
	ScanStep float64 `json:"scan_step,omitzero"`
	// Runs says how frames are joined on their way through the queue.
	Runs Runs `json:"runs,omitzero"`
}

// Frames is the layout in which each frame is a unit.
func Frames(width, height int) Layout { return Layout{Width: width, Height: height, Depth: 1} }

// Framewise reports whether each frame is a unit.
func (l Layout) Framewise() bool {
	l.Channels = 0
	return l == Frames(l.Width, l.Height)
}

// Blocked reports whether the units are the blocks of volumes.
func (l Layout) Blocked() bool { return l.BlockSide > 0 }

// Blocks returns the units of a time point, with the weights that blend their results.
func (l Layout) Blocks() tile.Blocks {
	return tile.SplitVolume(l.Width, l.Height, l.Depth, l.BlockSide)
}

// PerTimePoint is the number of units in a time point.
func (l Layout) PerTimePoint() int {
	if !l.Blocked() {
		return 1
	}
	return l.Blocks().Len()
}

// Count is the number of units in so many frames.
func (l Layout) Count(frames int) int { return frames / l.Depth * l.PerTimePoint() }

// Planes is the number of frames that so many units cover.
func (l Layout) Planes(units int) int { return units / l.PerTimePoint() * l.Depth }

// Shape is the size of each unit, with its margin.
func (l Layout) Shape() Shape {
	area, _ := l.Unit(0)
	return area.Size
}

// Unit returns where unit k lies in the run, and where its core lies in the unit.
func (l Layout) Unit(k int) (area, core Box) {
	area = Box{Shape{Time: k}, Shape{max(l.Channels, 1), 1, l.Depth, l.Height, l.Width}}
	if !l.Blocked() {
		return area, Box{Size: area.Size}
	}
	blocks := l.Blocks()
	x, y, z := blocks.Spans(k % blocks.Len())
	area = Box{Shape{0, k / blocks.Len(), z.Start, y.Start, x.Start}, Shape{1, 1, z.End - z.Start, y.End - y.Start, x.End - x.Start}}
	return area, Box{
		Shape{0, 0, z.CoreStart - z.Start, y.CoreStart - y.Start, x.CoreStart - x.Start},
		Shape{1, 1, z.CoreEnd - z.CoreStart, y.CoreEnd - y.CoreStart, x.CoreEnd - x.CoreStart},
	}
}

// Frame is the index among a dataset's frames of a plane of a unit's area.
func (l Layout) Frame(area Box, plane int) int {
	return (area.Start.Time+plane/area.Size.Z)*l.Depth + area.Start.Z + plane%area.Size.Z
}

// Pixels is those of a unit, or of its result. The zero value is absent.
type Pixels struct {
	Shape Shape
	Pix   []float32
}

// Unpack is the inverse of [Pixels.Packed], for a unit with the planes of a shape. An image that does not divide
// into those gives absent pixels.
func Unpack(image frame.Frame, shape Shape) Pixels {
	if len(image.Pix) == 0 || image.Height%shape.Planes() != 0 {
		return Pixels{}
	}
	shape.Y, shape.X = image.Height/shape.Planes(), image.Width
	return Pixels{shape, image.Pix}
}

// Packed is the form in which pixels are encoded: their planes one below another. The run's layout gives the shape.
func (p Pixels) Packed() frame.Frame {
	return frame.Frame{Width: p.Shape.X, Height: p.Shape.Planes() * p.Shape.Y, Pix: p.Pix}
}

// Volume returns all planes as slices, sharing their memory.
func (p Pixels) Volume() frame.Volume {
	return frame.Volume{Width: p.Shape.X, Height: p.Shape.Y, Depth: p.Shape.Planes(), Pix: p.Pix}
}

// Plane returns plane i, sharing its memory.
func (p Pixels) Plane(i int) frame.Frame { return p.Volume().Slice(i) }

// SpansAround lists, of so many spans of frames, those whose assets a frame needs: its own, and then the one
// before and the one after where there are such.
func SpansAround(own, count int) []int {
	return slices.DeleteFunc([]int{own, own - 1, own + 1}, func(span int) bool { return span < 0 || span >= count })
}
