package tiffstack

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

const formatImageJ = "ImageJ"

// readImageJ reads the lines of key=value with which ImageJ, and many that imitate it, describe a
// stack.
func readImageJ(p *part, h *header) error {
	for _, description := range h.descriptions {
		if !bytes.HasPrefix(description, []byte("ImageJ=")) && !bytes.HasPrefix(description, []byte("SCIFIO=")) {
			continue
		}
		values := keyValues(description)
		p.recognise(formatImageJ)
		p.bare = max(p.bare, count(values["images"]))
		p.arrange(values["spacing"] != "", imageJOrder(values)...)

		p.calibrateDepth(number(values["spacing"]) * format.UnitLength(cmp.Or(values["zunit"], values["unit"])))

		keys := parseInfo(imageJInfo(h))
		if p.optics == nil && len(keys) > 0 {
			p.optics = keys.optics(p.path, min(max(count(values["channels"]), 1), format.MaxSamples))
		}
		p.timing = p.timing.Or(format.Timing{FrameTime: number(values["finterval"]) * format.UnitTime(cmp.Or(values["tunit"], "s"))}).Or(keys.timing())

		const perCentimetre = 3
		unit := format.UnitLength(values["unit"])
		// Micro-Manager names microns here but counts pixels a centimetre, and ImageJ goes along.
		if tagged, _ := h.Int(tiff.TagResolutionUnit, 0); tagged == perCentimetre && unit == format.UnitLength("um") &&
			h.Float(tiff.TagXResolution) >= 100 {
			unit = format.UnitLength("cm")
		}
		heightUnit := unit
		if name, ok := values["yunit"]; ok {
			heightUnit = format.UnitLength(name)
		}
		p.calibrate(unit/h.Float(tiff.TagXResolution), heightUnit/h.Float(tiff.TagYResolution))
	}
	return nil
}

// imageJOrder is channel, slice, time, unless the description names another order.
func imageJOrder(values map[string]string) (extents order) {
	sizes := [format.AxisCount]int{format.Time: count(values["frames"]), format.Channel: count(values["channels"]), format.Slice: count(values["slices"])}
	// Only a file that was split, or a description that outlived its file, disagrees with itself.
	if planes := count(values["images"]); sizes[format.Time] <= 1 && sizes[format.Slice] <= 1 && planes > max(1, sizes[format.Channel]) {
		sizes[format.Time] = planes / max(1, sizes[format.Channel])
	}
	for _, a := range axesOf(values["order"], "CZT") {
		extents = append(extents, extent(a, sizes[a]))
	}
	return extents
}

// keyValues reads lines of key=value. The first of a repeated key counts.
func keyValues(text []byte) map[string]string {
	const mostKeys = 10_000
	values := map[string]string{}
	for line := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == '\n' || r == '\r' || r == 0 }) {
		key, value, ok := strings.Cut(line, "=")
		if key = strings.TrimSpace(key); ok && values[key] == "" && len(values) < mostKeys {
			values[key] = strings.TrimSpace(value)
		}
	}
	return values
}
