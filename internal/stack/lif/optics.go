package lif

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// attachment is what we use of the hardware's settings. The first versions of LAS AF list them as records.
type attachment struct {
	Source    string     `xml:"DataSourceTypeName,attr"`
	Confocal  *settings  `xml:"ATLConfocalSettingDefinition"`
	Camera    *settings  `xml:"ATLCameraSettingDefinition"`
	Sequences []settings `xml:"LDM_Block_Sequential>LDM_Block_Sequential_List>ATLConfocalSettingDefinition"`
	Records   []struct {
		Name  string        `xml:"Attribute,attr"`
		Value format.Number `xml:"Variant,attr"`
	} `xml:"HardwareSetting>FilterSetting>FilterSettingRecord"`
}

type settings struct {
	Aperture  format.Number `xml:"NumericalAperture,attr"`
	Immersion format.Number `xml:"RefractionIndex,attr"`
	Medium    string        `xml:"Immersion,attr"`
	Pinhole   format.Number `xml:"PinholeAiry,attr"`
	Detectors []struct {
		Channel  string `xml:",attr"`
		IsActive string `xml:",attr"`
	} `xml:"DetectorList>Detector"`
	Windows []window `xml:"Spectro>MultiBand"`
	Lasers  []struct {
		Line  format.Number `xml:"LaserLine,attr"`
		Power format.Number `xml:"IntensityDev,attr"`
	} `xml:"AotfList>Aotf>LaserLineSetting"`
	Filters []struct {
		Name     string        `xml:"UserDefName,attr"`
		Emission format.Number `xml:"EmissionWavelength,attr"`
	} `xml:"WideFieldChannelConfigurator>WideFieldChannelInfo"`
}

// window is the range of wavelengths that reaches a detector, in nm.
type window struct {
	Channel string        `xml:",attr"`
	Dye     string        `xml:"DyeName,attr"`
	From    format.Number `xml:"LeftWorld,attr"`
	To      format.Number `xml:"RightWorld,attr"`
}

// band is the light that one channel recorded. The zero value is unknown.
type band struct {
	name                          string
	emission, excitation, pinhole float64
	multiphoton                   bool
}

// optics returns what the channels share, and a band for each if the settings list them.
func (m *imageData) optics() (shared format.Optics, bands []band) {
	for _, a := range m.Attachments {
		for _, r := range a.Records {
			switch r.Name {
			case "NumericalAperture":
				shared.Aperture = float64(r.Value)
			case "RefractionIndex":
				shared.ImmersionIndex = float64(r.Value)
			}
		}
		main := cmp.Or(a.Confocal, a.Camera)
		if main == nil {
			continue
		}
		shared = format.Optics{Aperture: float64(main.Aperture), ImmersionIndex: cmp.Or(float64(main.Immersion), format.ImmersionOf(main.Medium)),
			Modality: format.ModalityOf(a.Source), Pinhole: float64(main.Pinhole)}
		if a.Sequences == nil {
			return shared, main.bands(main)
		}
		for _, sequence := range a.Sequences {
			bands = append(bands, sequence.bands(main)...)
		}
		break
	}
	return shared, bands
}

// bands lists the camera's filters, or the middle of each active detector's window. A sequence that sets
// no windows has those of the main settings.
func (s *settings) bands(main *settings) (bands []band) {
	for _, f := range s.Filters {
		bands = append(bands, band{name: f.Name, emission: float64(f.Emission)})
	}
	windows := s.Windows
	if windows == nil {
		windows = main.Windows
	}
	windows = windows[:min(len(windows), mostChannels)]
	for _, d := range s.Detectors {
		if d.IsActive != "1" {
			continue
		}
		var w window
		if i := slices.IndexFunc(windows, func(w window) bool { return w.Channel == d.Channel }); i >= 0 {
			w = windows[i]
		}
		b := band{name: strings.TrimPrefix(w.Dye, "Leica/"), emission: float64(w.From+w.To) / 2, excitation: s.laserBelow(w.From), pinhole: float64(s.Pinhole)}
		if line := s.laserBelow(math.MaxFloat64); line > b.emission && s.laserBelow(infrared) == 0 {
			b.excitation, b.multiphoton = line, true
		}
		bands = append(bands, b)
	}
	return bands
}

// infrared is the least wavelength of a multiphoton laser. Beside a visible line, a longer one is that of STED.
const infrared = 680

// laserBelow is the longest line that is switched on below a wavelength, or 0.
func (s *settings) laserBelow(limit format.Number) (line float64) {
	for _, laser := range s.Lasers[:min(len(s.Lasers), mostChannels)] {
		if laser.Power > 0 && laser.Line < limit {
			line = max(line, float64(laser.Line))
		}
	}
	return line
}
