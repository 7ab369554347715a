package stack

import (
	"bytes"
	"strings"

	"github.com/punctum/punctum/internal/tiff"
)

// readImageJ reads the lines of key=value with which ImageJ, and many that imitate it, describe a
// stack.
func readImageJ(p *part, h *header) error {
	for _, description := range h.descriptions {
		if !bytes.HasPrefix(description, []byte("ImageJ=")) && !bytes.HasPrefix(description, []byte("SCIFIO=")) {
			continue
		}
		values := keyValues(description)
		p.recognise("ImageJ")
		p.bare = max(p.bare, count(values["images"]))
		p.arrange(values["spacing"] != "", imageJOrder(values)...)

		const perCentimetre = 3
		unit := unitLength(values["unit"])
		// Micro-Manager names microns here but counts pixels a centimetre, and ImageJ goes along.
		if tagged, _ := h.Int(tiff.TagResolutionUnit, 0); tagged == perCentimetre && unit == nanometres["um"] &&
			h.Float(tiff.TagXResolution) >= 100 {
			unit = nanometres["cm"]
		}
		heightUnit := unit
		if name, ok := values["yunit"]; ok {
			heightUnit = unitLength(name)
		}
		p.calibrate(unit/h.Float(tiff.TagXResolution), heightUnit/h.Float(tiff.TagYResolution))
	}
	return nil
}

// imageJOrder is channel, slice, time, unless the description names another order.
func imageJOrder(values map[string]string) (extents []extent) {
	sizes := [axisCount]int{timeAxis: count(values["frames"]), channelAxis: count(values["channels"]), sliceAxis: count(values["slices"])}
	// Only a file that was split, or a description that outlived its file, disagrees with itself.
	if planes := count(values["images"]); sizes[timeAxis] <= 1 && sizes[sliceAxis] <= 1 && planes > max(1, sizes[channelAxis]) {
		sizes[timeAxis] = planes / max(1, sizes[channelAxis])
	}
	for _, a := range axesOf(values["order"], "CZT") {
		extents = append(extents, extent{a, sizes[a]})
	}
	return extents
}

// axesOf reads an order such as "XYCZT". It uses the fallback unless C, Z and T appear once each.
func axesOf(letters, fallback string) (axes []axis) {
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
