package table

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// quantity is what a column holds.
type quantity int

const (
	frameColumn quantity = iota
	xColumn
	yColumn
	zColumn
	zUncertaintyColumn
	sigmaColumn
	uncertaintyColumn
	photonsColumn
	backgroundColumn
	backgroundStdColumn
	detectionsColumn
	beadColumn
	channelColumn
	quantities
)

func (q quantity) isLength() bool { return q >= xColumn && q <= uncertaintyColumn }

func (q quantity) isAxial() bool { return q == zColumn || q == zUncertaintyColumn }

func (q quantity) isRequired() bool { return q <= yColumn }

// columnNames lists what programs call each quantity, as plain gives it. The earlier name wins.
var columnNames = [quantities][]string{
	frameColumn: {
		"frame", "framenumber", "frameno", "framenr", "framenum", "frameindex", "frameidx", "frameix", "frameid",
		"firstframe", "imagenumber", rapidSTORMFrame, "frames", "t", "slice",
	},
	xColumn:             {"x", "positionx", "xposition", "posx", "xpos", "xcoordinate", "xcoord", "centerx", "centrex", "xtrue", "truex"},
	yColumn:             {"y", "positiony", "yposition", "posy", "ypos", "ycoordinate", "ycoord", "centery", "centrey", "ytrue", "truey"},
	sigmaColumn:         {"sigma", "sigma1", "sigmax", "psfsigmax", "psfx", "sx"},
	uncertaintyColumn:   {"uncertaintyxy", "uncertainty", "precision", "locprec", "xprecision", "precisionx", "errorx", "lpx"},
	photonsColumn:       {"intensity", "photons", "numberphotons", "nphotons", "photon", "phot", "amplitude", "brightness"},
	backgroundColumn:    {"offset", "background", "localbackground", "bg"},
	backgroundStdColumn: {"bkgstd"},
	zColumn:             {"z", "positionz", "zposition", "posz", "zpos", "zcoordinate", "zcoord", "centerz", "centrez", "ztrue", "truez"},
	zUncertaintyColumn:  {"uncertaintyz", "zuncertainty", "precisionz", "zprecision", "locprecz", "errorz", "lpz"},
	detectionsColumn:    {"detections"},
	beadColumn:          {"bead"},
	channelColumn:       {"channel", "channelname", "probe"},
}

// lengthUnits gives the unit for each way to end the name of a length.
var lengthUnits = map[string]string{
	"nm": "nm", "nano": "nm", "nanometer": "nm", "um": "um", "micron": "um", "micrometer": "um",
	"mm": "mm", "millimeter": "mm", "meter": "m", "px": "px", "pix": "px", "pixel": "px",
}

// countUnits are the ways to end the name of a brightness.
var countUnits = []string{"photon", "count", "adu", "adcount", "au"}

// unitLength is a unit in nm. No unit is nm.
func unitLength(unit string, pixelSize float64) float64 {
	switch unit {
	case "um":
		return 1e3
	case "mm":
		return 1e6
	case "m":
		return 1e9
	case "px":
		return pixelSize
	}
	return 1
}

// spellings covers the two mu characters, and what becomes of them in other code pages.
var spellings = strings.NewReplacer("âµ", "u", "î¼", "u", "µ", "u", "μ", "u", "æm", "um", "ƒê", "u", "¦ì", "u", "¥ì", "u", "£gm", "um", "ìm", "um",
	"?m", "um", "\ufffdm", "um", "metre", "meter", "[m]", "meter", "(m)", "meter")

// plain keeps the letters and digits of a column's name, in lower case.
func plain(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, spellings.Replace(strings.ToLower(name)))
}

// column is where a quantity is in a row.
type column struct {
	found bool
	index int
	// unit is that of a length, if its name gives one.
	unit string
	// rank is lower for a better claim to the quantity.
	rank int
}

// header says how to read the rows below it.
type header struct {
	names     []string
	separator byte
	columns   [quantities]column
	dialect   dialect
	// validity is the index of the dialect's column of that name, or -1.
	validity int
	// clash describes two columns with an equal claim to a required quantity.
	clash string
	// further has the index of each of the table's further columns, or -1.
	further []int
}

// parseHeader finds the separator with which a line names both x and y. It is nil if there is none.
func parseHeader(line string) *header {
	if names := rapidSTORMNames(line); names != nil {
		return newHeader(names, ' ')
	}
	line = strings.TrimPrefix(line, "#")
	for _, separator := range separators {
		names, _ := splitCells(nil, line, separator)
		if separator == ' ' {
			names = joinUnits(names)
		}
		if h := newHeader(names, separator); h != nil {
			return h
		}
	}
	return nil
}

// joinUnits puts together the names that splitting at spaces parted from their units.
func joinUnits(words []string) (names []string) {
	for _, word := range words {
		if len(names) > 0 && strings.IndexAny(word, "[(") == 0 {
			names[len(names)-1] += " " + word
		} else {
			names = append(names, word)
		}
	}
	return names
}

func newHeader(names []string, separator byte) *header {
	h := &header{names: trimEmpty(names), separator: separator}
	plainNames := make([]string, len(h.names))
	for i, name := range h.names {
		plainNames[i] = plain(name)
	}
	h.dialect, h.validity = findDialect(plainNames), -1
	if h.dialect.validity != "" {
		h.validity = slices.Index(plainNames, h.dialect.validity)
	}
	for q := range quantities {
		h.findColumn(q, plainNames)
	}
	if !h.columns[xColumn].found || !h.columns[yColumn].found {
		return nil
	}
	return h
}

func (h *header) findColumn(q quantity, plainNames []string) {
	best, rival := &h.columns[q], ""
	for i, name := range plainNames {
		switch c := q.claim(name, h.dialect.namesOf(q)); {
		case !c.found:
		case !best.found || c.rank < best.rank:
			*best, rival = c, ""
			best.index = i
		case c.rank == best.rank:
			rival = fmt.Sprintf("columns %d and %d (%q and %q) both hold %s", best.index+1, i+1, h.names[best.index], h.names[i], columnNames[q][0])
		}
	}
	if rival != "" && q.isRequired() {
		h.clash = rival
	}
}

// claim says whether a column of this name holds q. A length in a stated unit is preferred.
func (q quantity) claim(name string, stems []string) column {
	const inOtherUnit, inPixels, inNoUnit = 100, 200, 300
	for rank, stem := range stems {
		ending, ok := strings.CutPrefix(name, stem)
		if !ok {
			continue
		}
		if ending == "" {
			return column{found: true, rank: inNoUnit + rank}
		}
		ending = strings.TrimSuffix(strings.TrimPrefix(ending, "in"), "s")
		unit := lengthUnits[ending]
		switch {
		case q.isLength() && unit == "nm":
			return column{found: true, unit: unit, rank: rank}
		case q.isLength() && unit == "px":
			return column{found: true, unit: unit, rank: inPixels + rank}
		case q.isLength() && unit != "":
			return column{found: true, unit: unit, rank: inOtherUnit + rank}
		case q >= photonsColumn && slices.Contains(countUnits, ending):
			return column{found: true, rank: rank}
		}
	}
	return column{}
}
