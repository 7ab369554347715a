package tiffstack

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strconv"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// MetaMorph's private tags. Each counts its entries, whatever its type says.
const (
	tagUIC1 tiff.Tag = 33628 // settings, as pairs of a key and a value or offset
	tagUIC2 tiff.Tag = 33629 // for each plane, a step in depth and two times
	tagUIC3 tiff.Tag = 33630 // for each plane, a wavelength
)

// Keys in UIC1.
const (
	uicCalibrated = 3
	uicWidth      = 4
	uicHeight     = 5
	uicUnit       = 6
)

const formatMetaMorph = "MetaMorph"

// readMetaMorph reads STK files, whose planes follow the only directory's, and the TIFFs that
// MetaMorph writes with the same tags or with XML.
func readMetaMorph(p *part, h *header) error {
	for _, description := range h.descriptions {
		readMetaSeries(p, description)
	}
	if !h.Has(tagUIC1) && !h.Has(tagUIC2) {
		return nil
	}
	p.recognise(formatMetaMorph)
	// The planes come first, for a file that is cut short has lost the tables at its end.
	if _, planes := h.Extent(tagUIC2); planes > 1 {
		if page, err := h.Page(); err == nil && page.Span() == 0 {
			return errors.New("compressed STK stacks are not supported; save it without compression, or as a multi-page TIFF")
		}
		p.bare = int(min(planes, maxExtent))
		if err := readSTKAxes(p, h); err != nil {
			return err
		}
	}
	return readUICCalibration(p, h)
}

func readSTKAxes(p *part, h *header) error {
	offset, _ := h.Extent(tagUIC2)
	step, err := readFraction(h.file, offset)
	if err != nil {
		return err
	}
	along := format.Time
	if step != 0 {
		along = format.Slice
	}
	wavelengths, run, err := readWavelengths(h, p.bare)
	if len(wavelengths) > 1 {
		for i, wavelength := range wavelengths {
			p.shared.labels.Set(format.Channel, int32(i), strconv.FormatFloat(wavelength, 'g', 6, 64)+" nm")
		}
	}
	channels := max(1, len(wavelengths))
	p.arrange(step != 0, extent(along, run), extent(format.Channel, channels), extent(along, p.bare/(channels*run)))
	return err
}

// readWavelengths returns the distinct wavelengths, and how many planes in a row share the first.
func readWavelengths(h *header, planes int) (wavelengths []float64, run int, err error) {
	const mostChannels = 64
	offset, count := h.Extent(tagUIC3)
	for i := range min(int(count), planes, format.MaxPlanes) {
		if i%512 == 0 && len(wavelengths) > mostChannels {
			break
		}
		wavelength, err := readFraction(h.file, offset+8*int64(i))
		if err != nil {
			return nil, 1, err
		}
		if !slices.Contains(wavelengths, wavelength) {
			if wavelengths = append(wavelengths, wavelength); len(wavelengths) == 2 {
				run = i
			}
		}
	}
	return wavelengths, max(run, 1), nil
}

func readFraction(f *tiff.File, offset int64) (float64, error) {
	b, err := f.Bytes(offset, 8)
	if err != nil || f.Order().Uint32(b[4:]) == 0 {
		return 0, err
	}
	return float64(f.Order().Uint32(b)) / float64(f.Order().Uint32(b[4:])), nil
}

func readUICCalibration(p *part, h *header) error {
	const mostSettings, longestUnit = 4096, 64
	offset, count := h.Extent(tagUIC1)
	table, err := h.file.Bytes(offset, 8*min(count, mostSettings))
	if err != nil {
		return err
	}
	order, settings := h.file.Order(), map[uint32]int64{}
	for pair := range slices.Chunk(table, 8) {
		settings[order.Uint32(pair)] = int64(order.Uint32(pair[4:]))
	}
	if on, said := settings[uicCalibrated]; said && on == 0 || settings[uicWidth] == 0 || settings[uicUnit] == 0 {
		return nil
	}
	width, err := readFraction(h.file, settings[uicWidth])
	if err != nil {
		return err
	}
	height := 0.0
	if settings[uicHeight] != 0 {
		height, _ = readFraction(h.file, settings[uicHeight]) // it only serves a warning
	}
	// The unit is a length followed by that many characters.
	name, err := h.file.Bytes(settings[uicUnit], max(4, min(4+longestUnit, h.file.Size()-settings[uicUnit])))
	if err != nil {
		return err
	}
	unit := format.UnitLength(cString(name[4:min(len(name), 4+int(order.Uint32(name)))]))
	p.calibrate(width*unit, height*unit)
	return nil
}

var metaSeriesCalibration = regexp.MustCompile(`id="spatial-calibration-(\w+)"[^>]*?value="([^"]*)"`)

func readMetaSeries(p *part, description []byte) {
	if !bytes.HasPrefix(description, []byte("<MetaData>")) {
		return
	}
	p.recognise(formatMetaMorph)
	values := map[string]string{}
	for _, match := range metaSeriesCalibration.FindAllSubmatch(description, 8) {
		values[string(match[1])] = string(match[2])
	}
	if unit := format.UnitLength(values["units"]); values["state"] != "off" {
		p.calibrate(number(values["x"])*unit, number(values["y"])*unit)
	}
}
