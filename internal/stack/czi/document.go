package czi

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// document is what we use of the XML. Elements of the same names occur elsewhere in it, with other meanings.
type document struct {
	Distances []struct {
		Axis   string        `xml:"Id,attr"`
		Metres format.Number `xml:"Value"`
	} `xml:"Metadata>Scaling>Items>Distance"`
	Image struct {
		Times     format.Number `xml:"SizeT"`
		Slices    format.Number `xml:"SizeZ"`
		Positions format.Number `xml:"SizeS"`
		Tiles     format.Number `xml:"SizeM"`
		Channels  []channel     `xml:"Dimensions>Channels>Channel"`
		Scenes    []sceneInfo   `xml:"Dimensions>S>Scenes>Scene"`
		Immersion format.Number `xml:"ObjectiveSettings>RefractiveIndex"`
		Medium    string        `xml:"ObjectiveSettings>Medium"`
		Interval  format.Number `xml:"Dimensions>T>Positions>Interval>Increment"`
		Objective struct {
			ID string `xml:"Id,attr"`
		} `xml:"ObjectiveSettings>ObjectiveRef"`
	} `xml:"Metadata>Information>Image"`
	Objectives []struct {
		ID        string        `xml:"Id,attr"`
		Aperture  format.Number `xml:"LensNA"`
		Immersion format.Number `xml:"ImmersionRefractiveIndex"`
		Medium    string        `xml:"Immersion"`
	} `xml:"Metadata>Information>Instrument>Objectives>Objective"`

	sampleIndex format.Number
	sceneNames  map[int]string
}

type channel struct {
	Name         string        `xml:",attr"`
	Excitation   format.Number `xml:"ExcitationWavelength"`
	Emission     format.Number `xml:"EmissionWavelength"`
	Mode         string        `xml:"AcquisitionMode"`
	Contrast     string        `xml:"ContrastMethod"`
	Illumination string        `xml:"IlluminationType"`
	Pinhole      format.Number `xml:"PinholeSizeAiry"`
	Nanoseconds  format.Number `xml:"ExposureTime"`
}

type sceneInfo struct {
	Index format.Number `xml:",attr"`
	Name  string        `xml:",attr"`
}

// embeddingIndex finds the sample's refractive index. ZEN records it only among the parameters of a PSF,
// which have no fixed place and may be escaped XML.
var embeddingIndex = regexp.MustCompile(`Embedding(?:Refractive)?Index(?:>|&gt;)([\d.]+)`)

// readDocument returns an empty document beside an error.
func readDocument(f *format.File, offset int64) (*document, error) {
	const xmlStart = 256
	h, err := readSegment(f, offset, metadataSegment, xmlStart)
	if err != nil {
		return &document{}, err
	}
	d := &document{sceneNames: map[int]string{}}
	data, err := f.Bytes(offset+segmentHeaderSize+xmlStart, int64(int32At(h, 0)))
	if err == nil {
		err = format.NewXMLDecoder(data).Decode(d)
	}
	if err != nil {
		return &document{}, err
	}
	if match := embeddingIndex.FindSubmatch(data); match != nil {
		d.sampleIndex = format.ParseNumber(string(match[1]))
	}
	for _, one := range d.Image.Scenes {
		d.sceneNames[one.Index.Count()] = one.Name
	}
	return d, nil
}

func (d *document) sceneName(p positionKey) string { return d.sceneNames[int(p[0])] }

// step is the distance between pixels along an axis in nm, or 0.
func (d *document) step(axis string) float64 {
	for _, distance := range d.Distances {
		if strings.EqualFold(distance.Axis, axis) {
			return float64(distance.Metres) * format.UnitLength("m")
		}
	}
	return 0
}

// describe records the calibration, the names and the optics.
func (d *document) describe(s *format.Scan, scenes []scene, channels []channelKey) {
	s.Calibrate(d.step("X"), d.step("Y"), d.step("Z"))
	s.Timing.FrameTime = float64(d.Image.Interval) * format.UnitTime("s")
	for i, one := range scenes {
		s.Labels.Set(format.Position, int32(i), d.sceneName(one.subblocks[0].position))
	}
	shared := format.Optics{SampleIndex: float64(d.sampleIndex), ImmersionIndex: cmp.Or(float64(d.Image.Immersion), format.ImmersionOf(d.Image.Medium))}
	for _, o := range d.Objectives {
		if o.ID == d.Image.Objective.ID || len(d.Objectives) == 1 {
			shared.Aperture, shared.ImmersionIndex = float64(o.Aperture), cmp.Or(float64(d.Image.Immersion), float64(o.Immersion), shared.ImmersionIndex, format.ImmersionOf(o.Medium))
		}
	}
	varies := func(part int) bool {
		return slices.ContainsFunc(channels, func(key channelKey) bool { return key[part] != channels[0][part] })
	}
	phases, illuminations := varies(1), varies(2)
	for i, key := range channels {
		var c channel
		if key[0] >= 0 && int(key[0]) < len(d.Image.Channels) {
			c = d.Image.Channels[key[0]]
		}
		o := shared
		o.Excitation, o.Emission, o.Pinhole = float64(c.Excitation), float64(c.Emission), float64(c.Pinhole)
		if o.Modality = format.ModalityOf(c.Mode, c.Contrast, c.Illumination); len(channels) == 1 {
			s.Timing.Exposure = float64(c.Nanoseconds) * format.UnitTime("ns")
		}
		s.Optics = append(s.Optics, o)
		if phases {
			c.Name += fmt.Sprint(" phase ", key[1]+1)
		}
		if illuminations {
			c.Name += fmt.Sprint(" illumination ", key[2]+1)
		}
		s.Labels.Set(format.Channel, int32(i), strings.TrimSpace(c.Name))
	}
}

// warnIfStopped compares the subblocks with what the XML promises, and the last time point with the others.
func (d *document) warnIfStopped(s *format.Scan, scenes []scene) {
	times, depths := map[int32]int{}, map[int32]bool{}
	for _, one := range scenes {
		for _, b := range one.subblocks {
			times[b.time]++
			depths[b.slice] = true
		}
	}
	var counts []int
	for _, t := range slices.Sorted(maps.Keys(times)) {
		counts = append(counts, times[t])
	}
	switch last := len(counts) - 1; {
	case len(times) < d.Image.Times.Count():
		s.Warn("the metadata promise %d time points but there are %d, which are used; it may have been stopped", d.Image.Times.Count(), len(times))
	case last > 0 && counts[last] < slices.Min(counts[:last]):
		s.Warn("its last time point lacks some of the planes or tiles that the others have; it may have been stopped")
	case max(len(scenes), len(s.Series)) < d.Image.Positions.Count():
		s.Warn("it has fewer than the %d scenes that the metadata promise, and positions are numbered without the others; it may have been stopped", d.Image.Positions.Count())
	case s.Series == nil && len(depths) < d.Image.Slices.Count():
		s.Warn("the metadata promise %d slices but there are %d, which are used; it may have been stopped", d.Image.Slices.Count(), len(depths))
	}
}
