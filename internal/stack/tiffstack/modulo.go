package tiffstack

import (
	"cmp"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/stack/format"
)

// modulo is an OME annotation that folds a further axis, such as wavelength, phase or lifetime, into time or
// depth. The folded axis changes faster than its host, and is read as channels.
type modulo struct {
	annotation string
	host       format.Axis
	// size is from a range, or else the count of labels.
	size, labels int
}

// readModulo takes in an element if it has to do with such annotations.
func (d *omeDocument) readModulo(element string, attr attributes) {
	switch element {
	case "XMLAnnotation":
		d.annotation = attr.get("ID")
	case "ModuloAlongT", "ModuloAlongZ", "ModuloAlongC":
		m := modulo{annotation: d.annotation, host: axisLetters[rune(element[len(element)-1])]}
		if attr.get("End") != "" {
			steps := (number(attr.get("End")) - number(attr.get("Start"))) / cmp.Or(number(attr.get("Step")), 1)
			m.size = 1 + int(min(max(math.Floor(steps+1e-6), 0), maxExtent))
		}
		d.modulos = append(d.modulos, m)
	case "Label":
		if last := len(d.modulos) - 1; last >= 0 && d.modulos[last].annotation == d.annotation {
			d.modulos[last].labels++
		}
	case "AnnotationRef":
		if last := len(d.images) - 1; last >= 0 {
			d.images[last].annotations = append(d.images[last].annotations, attr.get("ID"))
		}
	}
}

// unfolded is an image's order with the folded axes as channels.
func (d *omeDocument) unfolded(image *omeImage) order {
	var extents order
	for _, e := range image.order() {
		for _, m := range d.modulos {
			applies := m.host == e.Axis && (len(d.images) == 1 && d.series == nil || slices.Contains(image.annotations, m.annotation))
			if size := cmp.Or(m.labels, m.size); applies && size > 1 {
				extents, e.Size = append(extents, extent(format.Channel, size)), (e.Size+size-1)/size
			}
		}
		extents = append(extents, e)
	}
	return newOrder(extents...)
}
