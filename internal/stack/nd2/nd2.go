// Package nd2 reads Nikon's ND2 files of versions 2 and 3: named chunks, of which some are trees of
// metadata and one is each frame. A frame holds all the channels, interleaved in each pixel.
package nd2

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/stack/codec"
	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/stack/pixel"
)

var extensions = format.Extensions{".nd2"}

// Format is ND2. Version 1 is a JPEG 2000 file, which is matched so that it can be refused by name.
var Format = &format.Format{
	Name:       "ND2",
	Extensions: extensions,
	Matches: func(path string, head []byte) bool {
		return bytes.HasPrefix(head, []byte(chunkMark)) || bytes.HasPrefix(head, []byte(jpeg2000Mark)) && extensions.Has(path)
	},
	NewScanner: format.Standalone(scan),
}

const (
	jpeg2000Mark = "\x00\x00\x00\x0cjP  "
	program      = "NIS-Elements"
	// timeSize is the length of the time stamp that comes before a frame's pixels, and is never compressed.
	timeSize = 8
)

// frameLayout says how each frame is stored.
type frameLayout struct {
	// Block is the first component of the pixels.
	pixel.Block
	components int
	// samples is the number of components in a channel: 3 for colour, which is stored blue first.
	samples    int
	compressed bool
	// first and last are the file's frames at either end.
	first, last frame
}

func (l frameLayout) size() int64 { return l.RowStride * int64(l.Bounds.Dy()) }

// A plane's format.Address holds the offset of its frame's chunk, the frame's number as Index, and the
// plane's first component as Shift.
func scan(s *format.Scan) error {
	if head, err := s.File.Bytes(0, 4); err == nil && string(head) != chunkMark {
		return format.Unsupported("legacy ND2, whose frames are JPEG 2000,", program)
	}
	c, err := readContents(s.File)
	if err != nil || len(c.frames) == 0 {
		return err
	}
	attributes, attributesErr := c.tree(s.File, attributesChunk)
	picture, pictureErr := c.tree(s.File, pictureChunk)
	experiment, experimentErr := c.tree(s.File, experimentChunk)
	if err := errors.Join(attributesErr, pictureErr, experimentErr); err != nil {
		return err
	}
	if c.recovered {
		s.Warn("its index is missing, so it was stopped or is cut short; its %d whole frames are used", len(c.frames))
		if picture == nil || experiment == nil {
			s.Warn("some of its metadata may be missing; check the axes and pixel size that `punctum info` shows")
		}
	}
	if attributes == nil {
		if attributes, err = attributesFromCamera(s, picture, c.frames[0]); err != nil {
			return err
		}
	}
	layout, err := readLayout(s, attributes, picture)
	if err != nil {
		return err
	}
	layout.first, layout.last = c.frames[0], c.frames[len(c.frames)-1]
	_, length, err := layout.pixelsOf(s.File, c.frames[0])
	if err != nil {
		return err
	}
	if !layout.compressed && length >= layout.size()+layout.RowStride {
		s.Warn("a frame has %d bytes where its metadata describe %d; the rest is left out, so check that a frame looks right", length, layout.size())
	}
	loops, err := readLoops(experiment)
	if err != nil {
		return err
	}
	describe(s, picture, loops, layout.components/layout.samples)
	if region, _ := cameraRegion(picture); region.Size() == layout.Bounds.Size() {
		s.Origin = &region.Min
	}
	s.Focus = c.focus(s.File)
	s.ReadWith(layout.draw)
	if err := addPlanes(s, c, loops, layout); err != nil {
		return err
	}
	s.Timing.FrameTime = frameTime(s)
	return nil
}

// frameTime is the mean time between the time points, from the stamps of the first plane and its last repeat.
func frameTime(s *format.Scan) float64 {
	var stamps format.Steps
	for _, p := range slices.Backward(s.Planes) {
		if p.At != (format.Coordinate{format.Time: p.At[format.Time]}) {
			continue
		}
		for _, p := range []format.Plane{s.Planes[0], p} {
			c, err := readChunk(s.File, p.Address.Offset)
			stamp, stampErr := s.File.Bytes(c.start, timeSize)
			if err != nil || stampErr != nil {
				return 0
			}
			stamps.Add(int(p.At[format.Time]), math.Float64frombits(le.Uint64(stamp)))
		}
		break
	}
	return stamps.Mean()
}

func readLayout(s *format.Scan, attributes, picture *node) (l frameLayout, err error) {
	const lossless, lossy, unsigned = 0, 1, 1
	if compression := attributes.child("eCompression"); compression != nil {
		if l.compressed = compression.number == lossless; compression.number == lossy {
			return l, format.Unsupported("lossy ND2 compression (JPEG 2000)", program)
		}
	}
	var t pixel.Type
	switch bits := attributes.count("uiBpcInMemory"); {
	case bits == 8 || bits == 16 || bits == 32 && attributes.count("ePixelType") == unsigned:
		t = pixel.Type{Kind: pixel.Unsigned, Bits: uint8(bits)}
	case bits == 32:
		t = pixel.Float32
	default:
		return l, format.Unsupported(fmt.Sprintf("an ND2 file of %d-bit samples", bits), program)
	}
	l.components, l.samples = attributes.count("uiComp"), 1
	if planes := picturePlanes(picture); len(planes) > 0 && l.components == 3*len(planes) {
		l.samples = 3
	}
	width, height := attributes.count("uiWidth"), attributes.count("uiHeight")
	if err := s.SetShape(width, height, l.samples, t); err != nil {
		return l, err
	}
	l.Block = pixel.Dense(t, l.components, image.Rect(0, 0, width, height))
	unpadded := l.RowStride
	if l.RowStride = int64(attributes.count("uiWidthBytes")); l.components == 0 || l.RowStride < unpadded {
		return l, format.Damaged("rows of %d bytes cannot hold %d pixels of %d components", l.RowStride, width, l.components)
	}
	// Rows are padded to 4 bytes, which may leave room for one more pixel. The width is then checked by that of a tile.
	tile := int64(attributes.count("uiTileWidth"))
	if room := l.RowStride / l.PixelStride; l.RowStride-unpadded >= 4 && room > int64(width) || tile > int64(width) && tile <= room {
		s.Warn("its rows hold %d pixels, but its metadata give a width of %d; the rest is left out, so the file may be damaged", room, width)
	}
	return l, nil
}

// cameraRegion returns the part of the chip that was read, in binned pixels, and the camera's mode.
func cameraRegion(picture *node) (region image.Rectangle, mode *node) {
	camera := picture.child("sPicturePlanes").child("sSampleSetting").first().child("pCameraSetting").child("FormatQuality")
	sensor, mode := camera.child("rectSensorUser"), camera.child("fmtDesc")
	across, down := max(1, mode.count("dBinningX")), max(1, mode.count("dBinningY"))
	region.Min = image.Pt(sensor.count("left")/across, sensor.count("top")/down)
	region.Max = region.Min.Add(image.Pt((sensor.count("right")-sensor.count("left"))/across, (sensor.count("bottom")-sensor.count("top"))/down))
	return region, mode
}

// attributesFromCamera stands in for the attributes. NIS-Elements writes them before the frames while it
// acquires, but only after them when it saves a copy. The region of the camera is believed only if it gives
// the exact length of a frame.
func attributesFromCamera(s *format.Scan, picture *node, first frame) (*node, error) {
	planes := picture.child("sPicturePlanes")
	region, mode := cameraRegion(picture)
	width, height := region.Dx(), region.Dy()
	components, bits := planes.count("uiCompCount"), (mode.count("uiBpc")+7)&^7
	rowBytes := (width*components*bits/8 + 3) &^ 3
	if c, err := readChunk(s.File, first.offset); err != nil || rowBytes < 1 || c.length != timeSize+int64(rowBytes)*int64(height) {
		return nil, fmt.Errorf("the size of its frames, which is written last, is missing; "+
			"copy it again, or if the acquisition crashed, repair it with %s", program)
	}
	s.Warn("the size of its frames is missing, so that of the camera's region is taken, %dx%d; check that a frame looks right", width, height)
	attributes := &node{}
	for name, value := range map[string]int{"uiWidth": width, "uiHeight": height, "uiWidthBytes": rowBytes, "uiComp": components, "uiBpcInMemory": bits} {
		attributes.children = append(attributes.children, &node{name: name, number: format.Number(value)})
	}
	return attributes, nil
}

// addPlanes places each frame by its number. Frames past the end of the loops go on in time, if that is
// the outermost.
func addPlanes(s *format.Scan, c *contents, l loops, layout frameLayout) error {
	channels, promised, grid := layout.components/layout.samples, l.grid.Count(), l.grid
	endless := len(grid) == 0 || grid[len(grid)-1].Axis == format.Time
	grid = grid.Endless(format.Time)
	for i, f := range c.frames {
		if int(f.number) >= promised && !endless {
			s.Warn("%d frames after the last that its loops describe are left out", len(c.frames)-i)
			break
		}
		at, _ := grid.Locate(int(f.number))
		for channel := range channels {
			at[format.Channel] = int32(channel)
			if err := s.Add(at, format.Address{Offset: f.offset, Index: f.number, Shift: int64(channel * layout.samples)}); err != nil {
				return err
			}
		}
	}
	if !c.recovered {
		s.WarnIfFewer(promised * channels)
	}
	return nil
}

// pixelsOf returns the place of a frame's stored pixels.
func (l frameLayout) pixelsOf(file *format.File, f frame) (offset, length int64, err error) {
	c, err := readChunk(file, f.offset)
	if number, ok := frameNumber(c.name); err != nil || !ok || number != f.number {
		return 0, 0, format.Damaged("frame %d is not at byte %d, where its index says", f.number+1, f.offset)
	}
	if !l.startsRight(file, f, c) {
		return 0, 0, format.Damaged("the header of frame %d, at byte %d, does not say where its pixels begin", f.number+1, f.offset)
	}
	if length = c.length - timeSize; l.compressed && !codec.Zlib.CanReach(length, l.size()) || !l.compressed && length < l.size() {
		return 0, 0, format.Damaged("the %d bytes of frame %d cannot hold the %d that its metadata say", length, f.number+1, l.size())
	}
	return c.start + timeSize, length, nil
}

// startsRight checks the length of the name of a frame's chunk, which alone says where the pixels are. NIS-Elements pads
// the name so that they begin a page. Otherwise the next chunk must follow them, or another frame have the same length.
func (l frameLayout) startsRight(file *format.File, f frame, c chunk) bool {
	header := c.start - f.offset
	if beginsPage(c, header) {
		return true
	}
	if mark, err := file.Bytes(c.start+c.length, int64(len(chunkMark))); err == nil && string(mark) == chunkMark {
		return true
	}
	return slices.ContainsFunc([]frame{l.first, l.last}, func(other frame) bool {
		o, err := readChunk(file, other.offset)
		otherHeader := o.start - other.offset
		return other != f && err == nil && !beginsPage(o, otherHeader) && (otherHeader == header || otherHeader-int64(len(o.name)) == header-int64(len(c.name)))
	})
}

func beginsPage(c chunk, header int64) bool {
	return header+timeSize == chunkAlignment || (c.start+timeSize)%chunkAlignment == 0 && header < chunkAlignment+chunkHeaderSize+longestName
}

func (l frameLayout) draw(file *format.File, r format.Request, canvas pixel.Canvas) error {
	offset, length, err := l.pixelsOf(file, frame{r.Address.Offset, r.Address.Index})
	if err != nil {
		return err
	}
	b := l.Block
	b.Offset = (r.Address.Shift + int64(l.samples-1-r.Sample)) * l.Type.Size()
	if !l.compressed {
		b.Offset += offset
		return canvas.DrawFile(b, file, false)
	}
	data, err := file.Expand(codec.Zlib, offset, length, l.size())
	if err == nil {
		canvas.Draw(b, data)
	}
	return err
}
