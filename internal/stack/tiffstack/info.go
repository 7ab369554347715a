package tiffstack

// When Fiji opens a microscope's file with Bio-Formats, it keeps the maker's metadata in the Info property, as lines of
// "key = value". Keys with a value for each channel end in "#1", "#2" and so on.

import (
	"cmp"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// info has the values of each key, which is in lower case, by their number. A key that has no number has 0.
type info map[string]map[int]string

// channelInKey matches the keys of Olympus and DeltaVision, which number their channels within.
var channelInKey = regexp.MustCompile(`^\[channel (\d+) parameters\] |^wavelength (\d) `)

func parseInfo(text []byte) info {
	const mostLines = 50_000
	keys, lines := info{}, 0
	for line := range strings.Lines(string(text)) {
		key, value, ok := strings.Cut(line, " = ")
		if lines++; !ok || lines > mostLines {
			continue
		}
		key, digits, _ := strings.Cut(strings.ToLower(strings.TrimSpace(key)), " #")
		if strings.HasPrefix(key, "[channel ") || strings.HasPrefix(key, "wavelength ") {
			if match := channelInKey.FindStringSubmatch(key); match != nil {
				key, digits = "channel "+key[len(match[0]):], match[1]+match[2]
			}
		}
		if keys[key] == nil {
			keys[key] = map[int]string{}
		}
		keys[key][count(digits)] = strings.TrimSpace(value)
	}
	return keys
}

// find returns the values of the key with the first ending that any has. Of several such keys it takes one that
// describes the image, which Zeiss lists beside the experiment's presets, and else the shortest.
func (keys info) find(endings ...string) map[int]string {
	for _, ending := range endings {
		var found []string
		for key := range keys {
			if strings.HasSuffix(key, ending) {
				found = append(found, key)
			}
		}
		if found != nil {
			preset := func(key string) int { return strings.Count(key, "experiment|") + strings.Count(key, "displaysetting|") }
			return keys[slices.MinFunc(found, func(a, b string) int { return cmp.Or(preset(a)-preset(b), len(a)-len(b), strings.Compare(a, b)) })]
		}
	}
	return nil
}

// agreed is the value that all the numbers of a key have, or "".
func agreed(values map[int]string) string {
	if distinct := slices.Compact(slices.Sorted(maps.Values(values))); len(distinct) == 1 {
		return distinct[0]
	}
	return ""
}

// splitChannel matches the name that Fiji gives to one channel of an image.
var splitChannel = regexp.MustCompile(`^C(\d)-`)

// optics lists those of a file's channels. The Info outlives the channels that it describes, so a value is given to one
// only if their numbers agree, or if all channels have the same.
func (keys info) optics(path string, channels int) (list []format.Optics) {
	recorded, first := max(count(keys["sizec"][0]), 1), 1
	if match := splitChannel.FindStringSubmatch(filepath.Base(path)); match != nil && channels == 1 {
		first, _ = strconv.Atoi(match[1]) // the pattern allows only a digit
	} else if keys["sizec"] == nil {
		recorded = channels
	} else if recorded != channels {
		first = -channels // No value has such a number, so only those on which all channels agree are taken.
	}
	objective := agreed(keys.find("wsobjectivename", "recording objective", "objectivelens name", "objective"))
	shared := format.Optics{
		Aperture: cmp.Or(number(agreed(keys.find("lensna", "numericalaperture", "numerical aperture", "objectivena", "navalue"))), format.ApertureOf(objective)),
		ImmersionIndex: cmp.Or(number(agreed(keys.find("objectivesettings|refractiveindex", "image|refractiveindex", "immersionrefractiveindex", "refractionindex", "drefractindex1", "refractive index"))),
			format.ImmersionOf(agreed(keys.find("|immersion", "|medium"))), format.ImmersionOf(objective)),
	}
	emission, excitation := keys.find("emissionwavelength", "emission wavelength", "emwavelength", "channel (in nm)"), keys.find("excitationwavelength", "excitation wavelength", "exwavelength")
	pinhole, mode := keys.find("pinholesizeairy", "|pinholeairy"), keys.find("channel|acquisitionmode", "datasourcetypename", "modality")
	contrast, illumination := keys.find("channel|contrastmethod"), keys.find("channel|illuminationtype")
	for channel := first; channel < first+channels; channel++ {
		of := func(values map[int]string) string {
			if len(values) == recorded && values[channel] != "" {
				return values[channel]
			}
			return agreed(values)
		}
		wavelength := func(values map[int]string) float64 {
			if len(values) < recorded { // One channel's has overwritten the others'.
				return 0
			}
			return number(of(values))
		}
		o := shared
		o.Emission, o.Excitation, o.Pinhole = wavelength(emission), wavelength(excitation), number(of(pinhole))
		o.Modality = format.ModalityOf(of(mode), of(contrast), of(illumination))
		list = append(list, o)
	}
	return list
}

// timing reads the time stamps of a movie of one channel, which are in seconds.
func (keys info) timing() (t format.Timing) {
	var stamps format.Steps
	if count(keys["sizec"][0]) <= 1 && min(count(keys["sizez"][0]), count(keys["sizet"][0])) <= 1 {
		for index, seconds := range keys["timestamp"] {
			stamps.Add(index, number(seconds))
		}
	}
	return format.Timing{FrameTime: stamps.Mean() * format.UnitTime("s"), Exposure: number(agreed(keys["dexposuretime"]))}
}
