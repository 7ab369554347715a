package tiffstack

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"image"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

const (
	// tagPlaneJSON holds Micro-Manager's metadata for one plane.
	tagPlaneJSON tiff.Tag = 51123
	// tagImageJLengths and tagImageJData hold ImageJ's extra metadata.
	tagImageJLengths tiff.Tag = 50838
	tagImageJData    tiff.Tag = 50839
)

// Numbers that mark the blocks of a Micro-Manager stack.
const (
	indexPointerMark = 54773648
	indexMark        = 3453623
	summaryMark      = 2355492
)

const formatMicroManager = "Micro-Manager"

// planeJSON is what we use of a plane's metadata, or of the summary.
type planeJSON struct {
	ChannelIndex, SliceIndex, FrameIndex, PositionIndex *looseNumber
	Frame, Slice                                        *looseNumber
	PixelSizeUm                                         *looseNumber
	PixelSizeOld                                        *looseNumber `json:"PixelSize_um"`
	ZStep                                               looseNumber  `json:"z-step_um"`
	Elapsed                                             *looseNumber `json:"ElapsedTime-ms"`
	Exposure                                            looseNumber  `json:"Exposure-ms"`
	ZPositionUm                                         *looseNumber
	// ROI is the camera's region, as "x-y-width-height".
	ROI          json.RawMessage
	PositionName string
	ChNames      []string
	Axes         namedAxes
}

// looseNumber is a number that version 1.4 sometimes puts in quotes.
type looseNumber float64

func (n *looseNumber) UnmarshalJSON(b []byte) error {
	*n = looseNumber(number(strings.Trim(string(b), `"`)))
	return nil
}

func (n *looseNumber) index() int32 {
	if n == nil {
		return 0
	}
	return int32(min(max(*n, -maxExtent), maxExtent))
}

func parsePlaneJSON(b []byte) (m planeJSON) {
	// A field of an unexpected type is skipped and the others are kept.
	_ = json.NewDecoder(bytes.NewReader(b)).Decode(&m)
	return m
}

func readPlaneJSON(d *tiff.Directory) planeJSON {
	b, _ := d.Bytes(tagPlaneJSON) // a plane without metadata stays unplaced, which is reported
	return parsePlaneJSON(b)
}

func (m planeJSON) coordinate() (format.Coordinate, bool) {
	at := format.Coordinate{format.Time: cmp.Or(m.FrameIndex, m.Frame).index(), format.Channel: m.ChannelIndex.index(),
		format.Slice: cmp.Or(m.SliceIndex, m.Slice).index(), format.Position: m.PositionIndex.index()}
	return at, cmp.Or(m.FrameIndex, m.Frame, m.ChannelIndex, m.PositionIndex) != nil
}

// calibrateFrom takes the first pixel size that is not 0. If all are, the microscope was not
// calibrated, and the resolution tags hold a default.
func (p *part) calibrateFrom(sources ...planeJSON) {
	stated := false
	for _, m := range sources {
		for _, size := range []*looseNumber{m.PixelSizeUm, m.PixelSizeOld} {
			if size != nil {
				stated = true
				p.calibrate(float64(*size)*format.UnitLength("um"), 0)
			}
		}
	}
	p.calibrated = p.calibrated || stated
}

// origin returns the corner of the camera's region, if that has the size of the frames.
func (m planeJSON) origin(shape format.Shape) *image.Point {
	var corner, size image.Point
	if _, err := fmt.Sscanf(string(m.ROI), `"%d-%d-%d-%d"`, &corner.X, &corner.Y, &size.X, &size.Y); err != nil || size != image.Pt(shape.Width, shape.Height) {
		return nil
	}
	return &corner
}

// readMicroManager reads Micro-Manager's stacks and its files of one plane.
func readMicroManager(p *part, h *header) error {
	if p.format != "" {
		return nil
	}
	index, summary, isStack := readStackHeader(h.file)
	if !isStack && !h.Has(tagPlaneJSON) {
		if info := imageJInfo(h); bytes.HasPrefix(info, []byte("{")) && !h.Has(tiff.TagXResolution) {
			p.calibrateFrom(parsePlaneJSON(info))
		}
		return nil
	}
	p.recognise(formatMicroManager)
	first := readPlaneJSON(h.Directory)
	p.firstPlane = first
	p.calibrateFrom(first, summary)
	p.calibrateDepth(float64(summary.ZStep) * format.UnitLength("um"))
	for i, name := range summary.ChNames {
		p.shared.labels.Set(format.Channel, int32(i), name)
	}
	if prefix, _, ok := strings.Cut(filepath.Base(p.path), "_MMStack"); ok && isStack {
		p.stackPrefix = prefix + "_MMStack"
	}
	if _, ok := first.coordinate(); ok || len(index) > 0 {
		p.locate, p.deep = p.locateByIndex(index), true
	}
	return nil
}

// locateByIndex reads a plane's own metadata, which are long, only where the index lacks the plane
// or the position needs a name.
func (p *part) locateByIndex(index map[int64]format.Coordinate) func(*tiff.Directory, int64) (format.Coordinate, bool) {
	names := p.shared.labels
	return func(d *tiff.Directory, _ int64) (at format.Coordinate, indexed bool) {
		defer func() { p.noteTime(d, at) }()
		at, indexed = index[d.Offset()]
		if _, named := names.Name(format.Position, at[format.Position]); indexed && named {
			return at, true
		}
		m := readPlaneJSON(d)
		if !indexed {
			at, indexed = m.coordinate()
		}
		names.Set(format.Position, at[format.Position], m.PositionName)
		return at, indexed
	}
}

// noteTime reads the clock of a few planes: the first of the time points whose number is a power of two.
func (p *part) noteTime(d *tiff.Directory, at format.Coordinate) {
	if t := at[format.Time]; t > 0 && t&(t-1) == 0 && at == (format.Coordinate{format.Time: t}) {
		if m := readPlaneJSON(d); m.Elapsed != nil {
			p.stamps.Add(int(t), float64(*m.Elapsed))
			p.timing.Exposure = float64(m.Exposure)
		}
	}
}

// readStackHeader reads the summary, and the index from each directory's offset to its coordinate.
// A stopped acquisition may lack the index.
func readStackHeader(f *tiff.File) (index map[int64]format.Coordinate, summary planeJSON, ok bool) {
	const summaryStart, entrySize = 40, 20
	word := func(b []byte, i int) int64 { return int64(f.Order().Uint32(b[4*i:])) }
	head, err := f.Bytes(0, summaryStart)
	if err != nil || word(head, 8) != summaryMark {
		return nil, summary, false
	}
	if b, err := f.Bytes(summaryStart, word(head, 9)); err == nil {
		summary = parsePlaneJSON(b)
	}
	start := word(head, 3)
	opening, err := f.Bytes(start, 8)
	if err != nil || word(head, 2) != indexPointerMark || word(opening, 0) != indexMark {
		return nil, summary, true
	}
	table, _ := f.Bytes(start+8, entrySize*min(word(opening, 1), format.MaxPlanes)) // the planes can speak for themselves
	index = map[int64]format.Coordinate{}
	for e := range slices.Chunk(table, entrySize) {
		index[word(e, 4)] = format.Coordinate{format.Channel: int32(word(e, 0)), format.Slice: int32(word(e, 1)),
			format.Time: int32(word(e, 2)), format.Position: int32(word(e, 3))}
	}
	return index, summary, true
}

// imageJInfo returns ImageJ's Info property, in which Micro-Manager's files of one plane keep their
// JSON. It is the first block after a header that begins "IJIJ", "info".
func imageJInfo(h *header) []byte {
	const ijij, info, longest = 0x494a494a, 0x696e666f, 1 << 20
	lengthsAt, blocks := h.Extent(tagImageJLengths)
	dataAt, _ := h.Extent(tagImageJData)
	if blocks < 2 {
		return nil
	}
	order := h.file.Order()
	lengths, err := h.file.Bytes(lengthsAt, 8)
	if err != nil {
		return nil
	}
	if head, err := h.file.Bytes(dataAt, 8); err != nil || order.Uint32(head) != ijij || order.Uint32(head[4:]) != info {
		return nil
	}
	wide, _ := h.file.Bytes(dataAt+int64(order.Uint32(lengths)), min(longest, int64(order.Uint32(lengths[4:]))))
	units := make([]uint16, len(wide)/2)
	for i := range units {
		units[i] = order.Uint16(wide[2*i:])
	}
	return []byte(string(utf16.Decode(units)))
}
