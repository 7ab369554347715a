package tiffstack

import (
	"bytes"
	"encoding/binary"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

const tagFluoView tiff.Tag = 34361

// The header holds a table of dimensions, fastest first: name, size, origin, step and unit.
const (
	fluoViewTable      = 284
	fluoViewDimensions = 10
	fluoViewEntrySize  = 100
	fluoViewSize       = 16
	fluoViewStep       = 28
	fluoViewUnit       = 36
)

var fluoViewAxes = map[string]format.Axis{"T": format.Time, "TIME": format.Time, "Z": format.Slice, "CH": format.Channel, "WAVELENGTH": format.Channel}

// readFluoView reads the header that Olympus FluoView and Andor iQ write.
func readFluoView(p *part, h *header) error {
	offset, length := h.Extent(tagFluoView)
	if length == 0 {
		return nil
	}
	table, err := h.file.Bytes(offset+fluoViewTable, fluoViewDimensions*fluoViewEntrySize)
	if err != nil {
		return err
	}
	var extents order
	var steps [2]float64
	for i := range fluoViewDimensions {
		entry := table[i*fluoViewEntrySize:][:fluoViewEntrySize]
		name := strings.ToUpper(cString(entry[:fluoViewSize]))
		if i < len(steps) {
			if name != "XY"[i:i+1] {
				return nil
			}
			steps[i] = float64At(entry, fluoViewStep) * format.UnitLength(cString(entry[fluoViewUnit:]))
			continue
		}
		a, ok := fluoViewAxes[name]
		if !ok {
			a = format.Position
		}
		if a == format.Slice {
			p.calibrateDepth(float64At(entry, fluoViewStep) * format.UnitLength(cString(entry[fluoViewUnit:])))
		}
		extents = append(extents, extent(a, int(int32(binary.LittleEndian.Uint32(entry[fluoViewSize:])))))
	}
	p.recognise("FluoView")
	p.calibrate(steps[0], steps[1])
	p.arrange(true, extents...)
	return nil
}

// cString is the text before the first NUL.
func cString(b []byte) string {
	b, _, _ = bytes.Cut(b, []byte{0})
	return string(b)
}
