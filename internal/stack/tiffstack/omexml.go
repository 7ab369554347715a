package tiffstack

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
)

// omeDocument is what we use of OME-XML.
type omeDocument struct {
	// uuid identifies the file that holds the document.
	uuid string
	// metadataFile, if not empty, is where the real document is.
	metadataFile string
	images       []omeImage
	// objectives is keyed by their ID.
	objectives map[string]omeObjective
	// files lists the paths that the runs name, once resolved.
	files []string
	// annotation is the ID of the last one that began.
	annotation string
	modulos    []modulo
	// series and chosen are as in format.Acquisition. chosenPages has the first page of each of the chosen
	// series' runs, and the one after its last.
	series      []format.Series
	chosen      int
	chosenPages [][2]int
}

// omeImage is one series, which we call a position.
type omeImage struct {
	name, stage   string
	width, height float64 // of a pixel, in nm
	zStep         float64
	shape         omeShape
	deep          bool
	axes          []format.Axis
	sizes         [format.AxisCount]int
	// samples is the number of channels that share a page.
	samples  int
	channels []string
	runs     []omeRun
	// annotations are the IDs of those that it refers to.
	annotations []string
	objective   omeObjective
	optics      []format.Optics
	timing      format.Timing
	// depths are the places of the slices of the first volume in nm, and stamps the times of its first plane in ms.
	depths, stamps format.Steps
	// focus has the stage's z in nm at the first mostFocused planes.
	focus map[format.Coordinate]float64
}

// omeObjective holds what the optics of the channels share.
type omeObjective struct {
	format.Optics
	magnification float64
}

// omeShape is what an image's pages have in common.
type omeShape struct {
	width, height int
	sampleType    string
}

// omeRun is a TiffData element: some pages of a file, and the coordinate of the first.
type omeRun struct {
	file, uuid  string
	page, count int
	first       format.Coordinate
}

func (m *omeImage) order() order {
	var extents order
	for _, a := range m.axes {
		size := m.sizes[a]
		if a == format.Channel {
			size /= max(1, m.samples)
		}
		extents = append(extents, extent(a, size))
	}
	return newOrder(extents...)
}

func isOME(description []byte) bool {
	head := description[:min(len(description), 4096)]
	return bytes.HasPrefix(bytes.TrimLeft(head, " \t\r\n\xef\xbb\xbf"), []byte("<")) &&
		(bytes.Contains(head, []byte("<OME")) || bytes.Contains(head, []byte(":OME")))
}

// parseOME reads a document as a stream, for it may list 100,000 planes.
func parseOME(data []byte) (*omeDocument, error) {
	decoder := format.NewXMLDecoder(data)
	document := &omeDocument{objectives: map[string]omeObjective{}}
	var inUUID *omeRun
	for {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("it ends early")
		} else if err != nil {
			return nil, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			inUUID = document.start(t)
		case xml.CharData:
			if inUUID != nil {
				inUUID.uuid += strings.TrimSpace(string(t))
				inUUID = nil
			}
		case xml.EndElement:
			if inUUID = nil; t.Name.Local == "OME" {
				return document, nil
			}
		}
	}
}

// OpticsInOME lists the optics of the channels of an image in OME-XML, counting from 0, or none if it cannot.
func OpticsInOME(data []byte, image int) []format.Optics {
	if d, err := parseOME(data); err == nil && image >= 0 && image < len(d.images) {
		return d.images[image].optics
	}
	return nil
}

type attributes []xml.Attr

func (list attributes) get(name string) string {
	for _, a := range list {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// length reads an attribute in nm, given the unit that the schema assumes.
func (list attributes) length(name, unit string) float64 {
	return number(list.get(name)) * format.UnitLength(cmp.Or(list.get(name+"Unit"), unit))
}

// time reads an attribute in ms.
func (list attributes) time(name string) float64 {
	return number(list.get(name)) * format.UnitTime(cmp.Or(list.get(name+"Unit"), "s"))
}

// start takes in an element. For a UUID, whose text is to follow, it returns the run.
func (d *omeDocument) start(e xml.StartElement) *omeRun {
	attr := attributes(e.Attr)
	d.readModulo(e.Name.Local, attr)
	switch e.Name.Local {
	case "OME":
		d.uuid = attr.get("UUID")
	case "BinaryOnly":
		d.metadataFile = attr.get("MetadataFile")
	case "Objective":
		d.objectives[attr.get("ID")] = omeObjective{
			format.Optics{Aperture: number(attr.get("LensNA")), ImmersionIndex: format.ImmersionOf(attr.get("Immersion"))}, number(attr.get("NominalMagnification")),
		}
	case "Image":
		m := omeImage{name: attr.get("Name")}
		if len(d.objectives) == 1 { // The image need not name it.
			m.objective = slices.Collect(maps.Values(d.objectives))[0]
		}
		d.images = append(d.images, m)
	}
	if len(d.images) == 0 {
		return nil
	}
	switch m := &d.images[len(d.images)-1]; e.Name.Local {
	case "StageLabel":
		m.stage = attr.get("Name")
	case "ObjectiveSettings":
		m.objective = cmp.Or(d.objectives[attr.get("ID")], m.objective)
		m.objective.ImmersionIndex = cmp.Or(number(attr.get("RefractiveIndex")), format.ImmersionOf(attr.get("Medium")), m.objective.ImmersionIndex)
	case "Pixels":
		m.readPixels(attr)
	case "Channel":
		m.channels, m.samples = append(m.channels, attr.get("Name")), count(attr.get("SamplesPerPixel"))
		o := m.objective.Optics
		o.Excitation, o.Emission = attr.length("ExcitationWavelength", "nm"), attr.length("EmissionWavelength", "nm")
		// Only a disk is known to lie where the objective alone has magnified the sample.
		if o.Modality = format.ModalityOf(attr.get("AcquisitionMode"), attr.get("IlluminationType")); o.Modality == format.SpinningDisk {
			o.Pinhole = o.AiryUnits(attr.length("PinholeSize", "um"), m.objective.magnification)
		}
		m.optics = append(m.optics, o)
	case "Plane":
		m.readPlane(attr)
	case "TiffData":
		m.runs = append(m.runs, readRun(attr))
	case "UUID":
		if len(m.runs) > 0 {
			run := &m.runs[len(m.runs)-1]
			run.file = attr.get("FileName")
			return run
		}
	}
	return nil
}

func (m *omeImage) readPixels(attr attributes) {
	m.width, m.height, m.zStep = attr.length("PhysicalSizeX", "um"), attr.length("PhysicalSizeY", "um"), attr.length("PhysicalSizeZ", "um")
	m.deep, m.shape = m.zStep > 0, omeShape{count(attr.get("SizeX")), count(attr.get("SizeY")), attr.get("Type")}
	m.timing.FrameTime = attr.time("TimeIncrement")
	m.axes = axesOf(attr.get("DimensionOrder"), "CZT")
	for letter, a := range axisLetters {
		m.sizes[a] = count(attr.get("Size" + string(letter)))
	}
}

// mostFocused is more than the planes of any bead stack.
const mostFocused = 20_000

func (m *omeImage) readPlane(attr attributes) {
	c, z, t := count(attr.get("TheC")), count(attr.get("TheZ")), count(attr.get("TheT"))
	if attr.get("PositionZ") != "" && len(m.focus) < mostFocused {
		if m.focus == nil {
			m.focus = map[format.Coordinate]float64{}
		}
		m.focus[format.Coordinate{format.Time: int32(t), format.Channel: int32(c), format.Slice: int32(z)}] = attr.length("PositionZ", "um")
	}
	if c > 0 {
		return
	}
	if t == 0 && attr.get("PositionZ") != "" {
		m.depths.Add(z, attr.length("PositionZ", "um"))
	}
	if z == 0 && attr.get("DeltaT") != "" {
		m.stamps.Add(t, attr.time("DeltaT"))
	}
	if len(m.channels) <= 1 {
		m.timing.Exposure = attr.time("ExposureTime")
	}
}

// readRun applies the schema's default: every page, unless one is named.
func readRun(attr attributes) omeRun {
	run := omeRun{page: count(attr.get("IFD")), count: count(cmp.Or(attr.get("PlaneCount"), attr.get("NumPlanes")))}
	if run.count == 0 {
		if run.count = maxExtent; attr.get("IFD") != "" {
			run.count = 1
		}
	}
	run.first[format.Time], run.first[format.Channel], run.first[format.Slice] =
		int32(count(attr.get("FirstT"))), int32(count(attr.get("FirstC"))), int32(count(attr.get("FirstZ")))
	return run
}

// beside is the path of a file that metadata name. It cannot lead out of the folder.
func beside(path, name string) string {
	name = filepath.FromSlash(strings.ReplaceAll(name, `\`, "/"))
	if !filepath.IsLocal(name) || strings.Contains(name, ":") {
		name = filepath.Base(name)
	}
	return filepath.Join(filepath.Dir(path), name)
}
