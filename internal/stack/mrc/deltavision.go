package mrc

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

// DeltaVision is the format of softWoRx and Priism. Its signature is short, so the first bytes must also
// be a width and a height.
var DeltaVision = &format.Format{
	Name:       "DeltaVision",
	Extensions: format.Extensions{".dv", ".r3d"},
	Ambiguous:  format.Extensions{".r3d"}, // RED's videos
	Matches: func(_ string, head []byte) bool {
		return hasAt(head, atDVSignature, "\xa0\xc0") && hasAt(head, 2, "\x00\x00") || hasAt(head, atDVSignature, "\xc0\xa0") && hasAt(head, 0, "\x00\x00")
	},
	NewScanner: format.Standalone(scanDeltaVision),
}

// Offsets of DeltaVision's own fields, of 16 bits. Its cell is that of one voxel, in micrometres.
const (
	atDVSignature = 96
	atIntegers    = 128 // how many the extended header has for each section, before its floats
	atFloats      = 130
	atFileType    = 160
	atTimes       = 180
	atSequence    = 182
	atChannels    = 196
	atWavelengths = 198
	// A file of panelsType has these too, of 32 bits.
	atManyTimes = 852
	atPanels    = 880
	panelsType  = 100

	mostWavelengths = 5
)

// The indexes among a section's floats in the extended header. Times are in seconds, and places in micrometres.
const timeFloat, stageXFloat, stageYFloat, exposureFloat, excitationFloat = 1, 2, 3, 8, 10

// sequences gives the orders of the sections, from the fastest of depth, wavelength, time and panel.
var sequences = []string{"ZTWP", "WZTP", "ZWTP", "ZPWT", "ZWPT", "WZPT", "WPTZ", "PWTZ", "PTWZ", "PZWT", "PWZT", "WPZT", "WTPZ", "TWPZ", "TPWZ"}

var deltaVisionTypes = map[int]pixel.Type{0: pixel.Uint8, 1: pixel.Int16, 2: pixel.Float32, 5: pixel.Int16, 6: pixel.Uint16, 7: pixel.Int32}

func scanDeltaVision(s *format.Scan) error {
	h, err := readHeader(s.File)
	if err != nil {
		return err
	}
	grid, panels, err := h.deltaVisionGrid()
	if err != nil {
		return err
	}
	micron := format.UnitLength("um")
	s.Calibrate(h.float32(atCell)*micron, h.float32(atCell+4)*micron, h.float32(atCell+8)*micron)
	if err := h.addSections(s, deltaVisionTypes, grid...); err != nil {
		return err
	}
	if panels == 0 {
		h.findPositions(s)
	}
	objective := loggedObjective(s.Path)
	var stamps format.Steps
	for section, p := range s.Planes {
		if p.At == (format.Coordinate{format.Time: p.At[format.Time]}) {
			stamps.Add(int(p.At[format.Time]), h.float(s.File, section, timeFloat)*format.UnitTime("s"))
		}
		if channel := len(s.Optics); int(p.At[format.Channel]) == channel && channel < mostWavelengths {
			emission := h.int16(atWavelengths + 2*channel)
			s.Optics = append(s.Optics, format.Optics{
				Aperture: format.ApertureOf(objective), ImmersionIndex: format.ImmersionOf(objective),
				Emission: float64(emission), Excitation: h.float(s.File, section, excitationFloat),
			})
			if emission > 0 {
				s.Labels.Set(format.Channel, int32(channel), fmt.Sprint(emission, " nm"))
			}
		}
	}
	if s.Timing.FrameTime = stamps.Mean(); len(s.Optics) == 1 {
		s.Timing.Exposure = h.float(s.File, 0, exposureFloat) * format.UnitTime("s")
	}
	return nil
}

// deltaVisionGrid returns the loops of the sections, and the number of panels, which is 0 if the header has none.
func (h header) deltaVisionGrid() (grid format.Grid, panels int, _ error) {
	sections, times, channels, sequence := h.int32(atSize+8), int(uint16(h.int16(atTimes))), max(1, h.int16(atChannels)), h.int16(atSequence)
	// Other programs write this type with anything in the place of the panels.
	if stated := h.int32(atPanels); h.int16(atFileType) == panelsType && stated >= 0 && stated <= sections {
		if panels = stated; (times == 0 || times == math.MaxUint16) && h.int32(atManyTimes) > 0 {
			times = h.int32(atManyTimes)
		}
	}
	times, positions := max(times, 1), max(panels, 1)
	depth := sections / times / channels / positions
	if sequence < 0 || sequence >= len(sequences) || depth*times*channels*positions != sections {
		return nil, 0, format.Damaged("its header gives %d sections for %d channels, %d time points and %d panels, in order %d", sections, channels, times, positions, sequence)
	}
	loops := map[rune]format.Dimension{
		'Z': {Axis: format.Slice, Size: depth}, 'W': {Axis: format.Channel, Size: channels},
		'T': {Axis: format.Time, Size: times}, 'P': {Axis: format.Position, Size: positions},
	}
	for _, letter := range sequences[sequence] {
		grid = append(grid, loops[letter])
	}
	return grid, panels, nil
}

// findPositions tells apart the stage positions that an older file stores as time points. A time point is at the
// position whose last visit was less than half a field away, since the stage may follow a cell.
func (h header) findPositions(s *format.Scan) {
	const mostPositions = 10_000
	type place struct {
		x, y   float64
		visits int32
	}
	var places []place
	var coordinates []format.Coordinate // by the stored time point
	reachX, reachY := max(float64(s.Shape.Width)*h.float32(atCell)/2, 1), max(float64(s.Shape.Height)*h.float32(atCell)/2, 1)
	for section, p := range s.Planes {
		if int(p.At[format.Time]) < len(coordinates) {
			continue
		}
		x, y := h.float(s.File, section, stageXFloat), h.float(s.File, section, stageYFloat)
		k := slices.IndexFunc(places, func(at place) bool { return !(math.Abs(at.x-x) >= reachX || math.Abs(at.y-y) >= reachY) })
		if k < 0 {
			if k, places = len(places), append(places, place{}); k == mostPositions {
				return
			}
		}
		coordinates = append(coordinates, format.Coordinate{format.Time: places[k].visits, format.Position: int32(k)})
		places[k] = place{x, y, places[k].visits + 1}
	}
	if slices.ContainsFunc(places, func(at place) bool { return at.visits > places[0].visits || at.visits < places[0].visits-1 }) {
		s.Warn("its time points were taken at %d places of the stage, in no regular turn; they are read as one time-lapse", len(places))
		return
	}
	for i := range s.Planes {
		at := &s.Planes[i].At
		at[format.Time], at[format.Position] = coordinates[at[format.Time]][format.Time], coordinates[at[format.Time]][format.Position]
	}
}

// objectiveLine matches "Objective: Olympus 60X/1.42, Plan Apo N" in a log.
var objectiveLine = regexp.MustCompile(`(?im)^\s*Objective:.*`)

// loggedObjective reads the log that softWoRx leaves beside an acquisition, or gives "". The header has only
// the objective's number in the maker's catalogue. A deconvolved file has the log of its original.
func loggedObjective(path string) string {
	data, _ := format.ReadSidecar(strings.Replace(path, "_D3D.dv", ".dv", 1) + ".log") // the image does not need it
	return string(objectiveLine.Find(data))
}

// float reads one of a section's floats from the extended header, or gives 0.
func (h header) float(f *format.File, section, index int) float64 {
	integers, floats := int64(h.int16(atIntegers)), int64(h.int16(atFloats))
	at := 4 * (int64(section)*(integers+floats) + integers + int64(index))
	if integers < 0 || floats <= int64(index) || at+4 > int64(h.int32(atExtension)) {
		return 0
	}
	data, err := f.Bytes(headerSize+at, 4)
	if err != nil {
		return 0
	}
	return header{data, h.order}.float32(0)
}
