package tiffstack

import (
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

var axisLetters = map[rune]format.Axis{'T': format.Time, 'C': format.Channel, 'Z': format.Slice}

const maxExtent = format.MaxCount

// order says how planes follow each other. It has no strides.
type order = format.Grid

func extent(a format.Axis, size int) format.Dimension {
	return format.Dimension{Axis: a, Size: min(size, maxExtent)}
}

// newOrder leaves out the axes of length 1 or less. The result is never nil.
func newOrder(extents ...format.Dimension) order {
	return slices.DeleteFunc(append(order{}, extents...), func(d format.Dimension) bool { return d.Size <= 1 })
}

// cycle is the number of planes after which the next time point begins.
func cycle(o order) int {
	if last := len(o) - 1; last >= 0 && o[last].Axis == format.Time {
		return o[:last].Count()
	}
	return o.Count()
}

// indexIn is the inverse of Locate, for an order in which no axis appears twice.
func indexIn(o order, at format.Coordinate) int {
	i := 0
	for k := len(o) - 1; k >= 0; k-- {
		i = min(i*o[k].Size+int(at[o[k].Axis]), maxExtent)
	}
	return i
}

// axesOf reads an order such as "XYCZT". It uses the fallback unless C, Z and T appear once each.
func axesOf(letters, fallback string) (axes []format.Axis) {
	letters = strings.ToUpper(letters)
	for letter := range axisLetters {
		if strings.Count(letters, string(letter)) != 1 {
			letters = fallback
		}
	}
	for _, letter := range letters {
		if a, ok := axisLetters[letter]; ok {
			axes = append(axes, a)
		}
	}
	return axes
}
