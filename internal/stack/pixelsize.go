package stack

import (
	"math"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/text"
)

// nanometres gives the length of each unit, by its name in lower case and singular.
var nanometres = map[string]float64{
	"pm": 1e-3, "picometer": 1e-3, "å": 0.1, "angstrom": 0.1, "ångström": 0.1, "nm": 1, "nanometer": 1,
	"um": 1e3, "micron": 1e3, "micrometer": 1e3, "mm": 1e6, "millimeter": 1e6, "cm": 1e7, "centimeter": 1e7,
	"dm": 1e8, "m": 1e9, "meter": 1e9, "thou": 25400, "in": 2.54e7, "inch": 2.54e7, "inche": 2.54e7,
}

// unitSpellings covers the two mu characters, ImageJ's escapes, and a mu that a code page garbled.
var unitSpellings = strings.NewReplacer(`\u00b5`, "u", `\u03bc`, "u", `\u00c5`, "å", `\u212b`, "å",
	"âµ", "u", "µ", "u", "μ", "u", "\ufffd", "u", "metre", "meter")

// unitLength returns the length of a unit in nm, or 0 if it is none.
func unitLength(unit string) float64 {
	unit = unitSpellings.Replace(strings.ToLower(strings.TrimSpace(text.Decode([]byte(unit)))))
	return nanometres[strings.TrimSuffix(unit, "s")]
}

// placeholderPixelSize is what several programs write when nobody has calibrated them.
const placeholderPixelSize = 1000

// printResolutions are dots an inch that programs write by default, and others convert to a length.
var printResolutions = []float64{72, 96, 150, 300, 600}

// plausible reports whether a size in nm can be a microscope's calibration.
func plausible(size float64) bool {
	for _, dots := range printResolutions {
		if math.Abs(size*dots/2.54e7-1) < 1e-3 {
			return false
		}
	}
	return size >= 1e-3 && size < 1e6
}

// alike allows for the rounding with which pixel sizes are stored and typed.
func alike(a, b float64) bool { return math.Abs(a-b) <= 0.005*max(a, b) }

// calibrate records the width and height of a pixel in nm, unless a more trusted dialect has. A
// height of 0 is unknown.
func (p *part) calibrate(width, height float64) {
	if p.calibrated || !plausible(width) {
		return
	}
	// Seven digits undo the noise of fractions and of changes of unit.
	p.pixelSize, _ = strconv.ParseFloat(strconv.FormatFloat(width, 'g', 7, 64), 64)
	p.calibrated = true
	if plausible(height) && !alike(width, height) {
		p.warn("its pixels are not square (%.6g by %.6g nm); the width is used for both, so lengths in y are off", width, height)
	}
}

// number reads a decimal number from metadata, or gives 0.
func number(s string) float64 {
	v, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(s), ",", ".", 1), 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return 0
	}
	return v
}

// count reads a whole number from metadata, or gives 0.
func count(s string) int { return int(min(max(number(s), 0), maxExtent)) }
