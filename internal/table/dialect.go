package table

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
)

// dialect is what a program leaves unsaid in its tables.
type dialect struct {
	// marks are the plain names of columns that together give the program away.
	marks      []string
	firstFrame int
	// unit is that of the lengths whose names give none.
	unit string
	// footer begins the notes that follow the last row.
	footer string
	// centred says that a position in pixels is whole at the centre of a pixel.
	centred bool
	// names has, for some quantities, the plain names to try in place of columnNames.
	names map[quantity][]string
	// sigmasInWidth is how many standard deviations the width is, if not one.
	sigmasInWidth float64
	// validity is the plain name of a column that is 0 for the rows that the program itself rejected.
	validity string
	// noDepth is the z, in nm, that it writes for a row that has none.
	noDepth float64
	// inCounts says that its brightness is in the camera's counts.
	inCounts bool
	// carried names the columns that are further ones although they give a quantity.
	carried []string
}

// picassoDialect has a width and an uncertainty for each axis. Those for x are the row's.
var picassoDialect = dialect{
	marks: []string{"frame", "x", "y", "lpx", "lpy"}, firstFrame: 0, unit: "px", centred: true, carried: []string{"sx", "sy", "lpx", "lpy"},
}

var dialects = []dialect{
	// Our own, whose further columns may be another program's marks
	{marks: []string{"id", "frame", "xnm", "ynm", "intensityphoton", "uncertaintyxynm"}, firstFrame: 1},
	{marks: []string{rapidSTORMFrame}, firstFrame: 0},
	// ONI Nanoimager
	{marks: []string{"channel", "frame", "xnm", "ynm", "znm", "photons", "background"}, firstFrame: 0},
	// Zeiss Elyra
	{marks: []string{"firstframe", "positionxnm"}, firstFrame: 1, footer: "VoxelSize"},
	picassoDialect,
	// quot
	{marks: []string{"frame", "x", "y", "i0", "xerr", "yerr"}, firstFrame: 0, unit: "px", centred: true, names: map[quantity][]string{
		photonsColumn: {"i0"}, uncertaintyColumn: {"xerr"},
	}},
	// PALMTracer
	{marks: []string{"plane", "centroidxpx", "centroidypx"}, firstFrame: 1, centred: true, noDepth: -1000, inCounts: true, names: map[quantity][]string{
		frameColumn: {"plane"}, xColumn: {"centroidx"}, yColumn: {"centroidy"}, zColumn: {"centroidz"}, photonsColumn: {"integratedintensity"},
	}},
	// Nikon N-STORM, with and without warp correction
	{marks: []string{"frame", "xwc", "ywc"}, firstFrame: 1, unit: "nm", names: nikonNames, sigmasInWidth: 2},
	{marks: []string{"frame", "xc", "yc", "channelname"}, firstFrame: 1, unit: "nm", names: nikonNames, sigmasInWidth: 2},
	// Bruker Vutara. Its frame restarts in each cycle, and its psfx is no width.
	{marks: []string{"imageid", "probe", "x", "y"}, firstFrame: 0, unit: "nm", validity: "valid", names: map[quantity][]string{
		frameColumn: {"imageid"}, sigmaColumn: nil, photonsColumn: {"photoncount"},
	}},
	// PYME
	{marks: []string{"t", "x", "y", "errorx"}, firstFrame: 0, unit: "nm", names: map[quantity][]string{
		frameColumn: {"t"}, sigmaColumn: {"sig", "sigx", "sigmax"}, photonsColumn: {"nphotons", "a"},
	}},
}

// In these, c is corrected for drift and w for the warp between channels.
var nikonNames = map[quantity][]string{
	xColumn: {"xwc", "xc"}, yColumn: {"ywc", "yc"}, zColumn: {"zwc", "zc", "z"},
	sigmaColumn: {"width"}, uncertaintyColumn: {"laterallocalizationaccuracy"},
}

// namesOf lists the plain names that a column of a quantity may have, the best first.
func (d dialect) namesOf(q quantity) []string {
	if names, own := d.names[q]; own {
		return names
	}
	return columnNames[q]
}

func findDialect(plainNames []string) dialect {
	for _, d := range dialects {
		if !slices.ContainsFunc(d.marks, func(mark string) bool { return !slices.Contains(plainNames, mark) }) {
			return d
		}
	}
	return dialect{firstFrame: 1}
}

// titlePixelSize finds the pixel size, in nm, in a title of names above values, as PALMTracer writes it. It is 0 if there is none.
func titlePixelSize(names, values string) float64 {
	for _, separator := range separators {
		above, _ := splitCells(nil, names, separator)
		below, _ := splitCells(nil, values, separator)
		at := slices.IndexFunc(above, func(name string) bool { return plain(name) == "pixelsizeum" })
		if at < 0 || len(trimEmpty(below)) != len(trimEmpty(above)) {
			continue
		}
		if size, _ := parsePlain(strings.Replace(below[at], ",", ".", 1), '.'); size > 0 && size < 1000 {
			return math.Round(size*1e9) / 1e6
		}
	}
	return 0
}

// rapidSTORMFrame is the plain name of rapidSTORM's frame column.
const rapidSTORMFrame = "imagenumber00"

var rapidSTORMFields = map[string]string{
	"Position-0-0": "x", "Position-1-0": "y", "Position-0-0-uncertainty": "uncertainty",
	"Position-2-0": "z", "Position-2-0-uncertainty": "uncertainty z",
	"Amplitude-0-0": "amplitude", "LocalBackground-0-0": "background",
}

// rapidSTORMNames names the columns after the XML in rapidSTORM's first line. It is nil for any other line.
func rapidSTORMNames(line string) (names []string) {
	var document struct {
		XMLName xml.Name `xml:"localizations"`
		Fields  []struct {
			Identifier string `xml:"identifier,attr"`
			Unit       string `xml:"unit,attr"`
		} `xml:"field"`
	}
	if !strings.HasPrefix(line, "#") || xml.Unmarshal([]byte(line[1:]), &document) != nil {
		return nil
	}
	for _, field := range document.Fields {
		if name, known := rapidSTORMFields[field.Identifier]; known {
			names = append(names, name+" ["+field.Unit+"]")
		} else {
			names = append(names, field.Identifier)
		}
	}
	return names
}
