package tiffstack

import (
	"encoding/binary"
	"encoding/json"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

const (
	formatNDTiff    = "NDTiff"
	ndtiffIndexName = "NDTiff.index"
	// ndtiffMark follows the TIFF header.
	ndtiffMark = 483729
)

// namedAxes places a plane in NDTiff, whose axes may have any name, and numbers or text as values.
type namedAxes map[string]json.RawMessage

var ndtiffAxes = map[string]format.Axis{"time": format.Time, "t": format.Time, "frame": format.Time,
	"channel": format.Channel, "z": format.Slice, "position": format.Position}

// ndtiffIndex gives the coordinate of each plane by its file and the offset of its pixels.
type ndtiffIndex map[string]map[int64]format.Coordinate

// readNDTiff reads the stacks of Pycro-Manager and Micro-Magellan. The index beside them holds the
// axes, and so do each plane's metadata.
func readNDTiff(p *part, h *header) error {
	head, err := h.file.Bytes(8, 4)
	marked := err == nil && h.file.Order().Uint32(head) == ndtiffMark
	if !marked && !h.Has(tagPlaneJSON) && !strings.Contains(filepath.Base(p.path), "NDTiffStack") {
		return nil
	}
	if p.shared.ndtiff == nil {
		data, _ := format.ReadSidecar(filepath.Join(filepath.Dir(p.path), ndtiffIndexName)) // the planes can speak for themselves
		p.shared.ndtiff = new(parseNDTiffIndex(data, p.shared.labels))
	}
	index, first := (*p.shared.ndtiff)[filepath.Base(p.path)], readPlaneJSON(h.Directory)
	if index == nil && len(first.Axes) == 0 && !marked {
		return nil
	}
	p.recognise(formatNDTiff)
	summary := readNDTiffSummary(h.file)
	p.firstPlane = first
	p.calibrateFrom(first, summary)
	p.calibrateDepth(float64(summary.ZStep) * format.UnitLength("um"))
	// The writer keeps up to 8 KiB of the index to itself, so planes are waited for until they are in it.
	if awaited := p.shared.watch != nil && !p.shared.watch.Ended(); len(*p.shared.ndtiff) == 0 && len(first.Axes) == 0 && !awaited {
		p.warn("its %s is missing or empty, so its axes are not known and all planes are read as one movie; restore that file", ndtiffIndexName)
		p.arrange(false)
		return nil
	}
	p.deep = true
	p.locate = func(d *tiff.Directory, pixelOffset int64) (format.Coordinate, bool) {
		at, placed := index[pixelOffset]
		if !placed {
			axes := readPlaneJSON(d).Axes
			at, placed = axes.coordinate(p.shared.labels), axes != nil
		}
		p.noteTime(d, at)
		return at, placed
	}
	return nil
}

// keepRetaken puts each image that was taken again in the place of the first with its coordinate.
func keepRetaken(planes []format.Plane) []format.Plane {
	kept, places := planes[:0], make(map[format.Coordinate]int, len(planes))
	for _, p := range planes {
		if i, taken := places[p.At]; taken && p.Placed {
			kept[i] = p
			continue
		} else if p.Placed {
			places[p.At] = len(kept)
		}
		kept = append(kept, p)
	}
	return kept
}

// readNDTiffSummary looks after one version number (NDTiff 2) and after two (NDTiff 3).
func readNDTiffSummary(f *tiff.File) planeJSON {
	for _, at := range []int64{16, 20} {
		if b, err := f.Bytes(at, 8); err == nil && f.Order().Uint32(b) == summaryMark {
			summary, _ := f.Bytes(at+8, int64(f.Order().Uint32(b[4:]))) // it only repeats the planes' pixel size
			return parsePlaneJSON(summary)
		}
	}
	return planeJSON{}
}

// parseNDTiffIndex reads entries up to the first that is not whole. Each is the axes and the file's
// name, both after their lengths, then eight numbers of which the first is the offset of the pixels.
func parseNDTiffIndex(data []byte, names *format.Labels) ndtiffIndex {
	const numbersSize = 32
	counted := func() []byte {
		if len(data) < 4 || int64(binary.LittleEndian.Uint32(data)) > int64(len(data)-4) {
			return nil
		}
		field := data[4:][:binary.LittleEndian.Uint32(data)]
		data = data[4+len(field):]
		return field
	}
	index := ndtiffIndex{}
	for {
		var axes namedAxes
		encoded, file := counted(), string(counted())
		if file == "" || len(data) < numbersSize || json.Unmarshal(encoded, &axes) != nil {
			return index
		}
		if index[file] == nil {
			index[file] = map[int64]format.Coordinate{}
		}
		index[file][int64(binary.LittleEndian.Uint32(data))] = axes.coordinate(names)
		data = data[numbersSize:]
	}
}

// coordinate makes positions of the axes that we have no name for, such as row and column. One that
// is alone beside the channel is time.
func (axes namedAxes) coordinate(names *format.Labels) (at format.Coordinate) {
	var others []string
	lone := len(axes) == 1 || len(axes) == 2 && axes["channel"] != nil
	for _, name := range slices.Sorted(maps.Keys(axes)) {
		value := strings.Trim(string(axes[name]), `"`)
		index, err := strconv.ParseInt(string(axes[name]), 10, 32)
		a, known := ndtiffAxes[strings.ToLower(name)]
		switch {
		case !known && lone && err == nil:
			at[format.Time] = int32(index)
		case !known:
			others = append(others, name+"="+value)
		case err == nil:
			at[a] = int32(index)
		default:
			at[a] = names.ID(a, value)
		}
	}
	if others != nil {
		if position, ok := axes["position"]; ok {
			others = append(others, "position="+strings.Trim(string(position), `"`))
		}
		at[format.Position] = names.ID(format.Position, strings.Join(others, " "))
	}
	return at
}
