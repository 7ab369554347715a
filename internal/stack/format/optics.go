package format

import (
	"fmt"
	"math"
	"regexp"
	"strings"
)

// Optics is what the metadata say of the light and the objective of one channel. A zero field is unknown.
type Optics struct {
	// Aperture is the objective's numerical aperture.
	Aperture float64 `json:"na,omitempty"`
	// Excitation and Emission are wavelengths in nm.
	Excitation float64 `json:"excitation_nm,omitempty"`
	Emission   float64 `json:"emission_nm,omitempty"`
	// ImmersionIndex and SampleIndex are refractive indices.
	ImmersionIndex float64  `json:"immersion_index,omitempty"`
	SampleIndex    float64  `json:"sample_index,omitempty"`
	Modality       Modality `json:"modality,omitempty"`
	// Pinhole is its diameter in Airy units.
	Pinhole float64 `json:"pinhole_airy,omitempty"`
}

// Modality is how the image was formed.
type Modality string

// The modalities. Widefield covers TIRF, and LightSheet covers lattices.
const (
	Widefield    Modality = "widefield"
	Confocal     Modality = "confocal"
	SpinningDisk Modality = "spinning-disk"
	Multiphoton  Modality = "multiphoton"
	LightSheet   Modality = "light-sheet"
)

// twoPhotonRatio is the ratio of excitation to emission above which a dye must have absorbed two photons.
const twoPhotonRatio = 1.1

// modalityWords is searched in order, so that a "spinning disk confocal" is a spinning disk.
var modalityWords = []struct {
	Modality
	*regexp.Regexp
}{
	{Multiphoton, regexp.MustCompile(`(multi|two|2)[- ]?photon|nonlinear|secondharmonic`)},
	{LightSheet, regexp.MustCompile(`light[- ]?sheet|lattice|\bspim\b`)},
	{SpinningDisk, regexp.MustCompile(`spinning[- ]?dis`)},
	{Confocal, regexp.MustCompile(`confocal`)},
	{Widefield, regexp.MustCompile(`wide[- ]?field|\b(camera|tirf|totalinternalreflection)\b`)},
}

// ModalityOf reads a channel's mode of acquisition, of contrast and of illumination, as OME and the makers name them.
func ModalityOf(modes ...string) Modality {
	text := strings.ToLower(strings.Join(modes, " "))
	for _, words := range modalityWords {
		if words.MatchString(text) {
			return words.Modality
		}
	}
	return ""
}

// immersions gives the usual refractive index of each medium, by the words and the letters that name it.
var immersions = []struct {
	index float64
	*regexp.Regexp
}{
	{1.406, regexp.MustCompile(`(?i)\bsil(icone?)?\b`)},
	{1.515, regexp.MustCompile(`(?i)\boil\b`)},
	{1.456, regexp.MustCompile(`(?i)\bglyc`)},
	{1.333, regexp.MustCompile(`(?i)\bwater|\bWI?\b|\dW\b`)},
	{1, regexp.MustCompile(`(?i)\b(air|dry)\b`)},
}

// ImmersionOf returns the refractive index of the medium that a text names, such as an objective's name, or 0.
func ImmersionOf(name string) float64 {
	for _, medium := range immersions {
		if medium.MatchString(name) {
			return medium.index
		}
	}
	return 0
}

// objectiveName matches "63x/1.40" and "60x".
var objectiveName = regexp.MustCompile(`(?i)(\d+(?:\.\d+)?)x(?: ?/ ?(\d[.,]\d+))?`)

func fromObjective(name string, part int) float64 {
	if match := objectiveName.FindStringSubmatch(name); match != nil {
		return float64(ParseNumber(match[part]))
	}
	return 0
}

// MagnificationOf reads the magnification from an objective's name, or gives 0.
func MagnificationOf(objective string) float64 { return fromObjective(objective, 1) }

// ApertureOf reads the numerical aperture from an objective's name, or gives 0.
func ApertureOf(objective string) float64 { return fromObjective(objective, 2) }

// AiryUnits converts the diameter of a pinhole in nm, at which the sample is so much magnified. It gives 0 if
// anything is unknown.
func (o Optics) AiryUnits(diameter, magnification float64) float64 {
	if min(diameter, magnification, o.Aperture, o.Emission) <= 0 {
		return 0
	}
	return diameter / magnification / (1.22 * o.Emission / o.Aperture)
}

// Difference names a value that both know and that is not the same, or gives "".
func (o Optics) Difference(other Optics) string {
	const tolerance = 0.01
	for _, v := range []struct {
		name string
		a, b float64
	}{
		{"aperture", o.Aperture, other.Aperture}, {"emission", o.Emission, other.Emission}, {"excitation", o.Excitation, other.Excitation},
		{"immersion index", o.ImmersionIndex, other.ImmersionIndex}, {"pinhole", o.Pinhole, other.Pinhole},
	} {
		if min(v.a, v.b) > 0 && math.Abs(v.a-v.b) > tolerance*v.a {
			return fmt.Sprintf("%s (%.4g and %.4g)", v.name, v.a, v.b)
		}
	}
	if o.Modality != "" && other.Modality != "" && o.Modality != other.Modality {
		return fmt.Sprintf("modality (%s and %s)", o.Modality, other.Modality)
	}
	return ""
}

// Plausible clears the values that no light microscope has, such as the -1 that stands for unknown, or an
// immersion index below the aperture.
func (o Optics) Plausible() Optics {
	within := func(v *float64, least, most float64) {
		if *v = Round(*v); !(*v >= least && *v <= most) {
			*v = 0
		}
	}
	within(&o.Aperture, 0.01, 2)
	within(&o.Excitation, 150, 2500)
	within(&o.Emission, 150, 2500)
	within(&o.ImmersionIndex, max(1, o.Aperture), 2.5)
	within(&o.SampleIndex, 1, 2.5)
	within(&o.Pinhole, 0.05, 100)
	if o.Modality == Confocal && o.Emission > 0 && o.Excitation > twoPhotonRatio*o.Emission {
		o.Modality = Multiphoton // Some makers call every scanner confocal.
	}
	return o
}
