package tiffstack

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/punctum/punctum/internal/stack/format"
	"github.com/punctum/punctum/internal/tiff"
)

// Offsets of the fields that we use in Zeiss's CZ_LSMINFO record, which is little-endian.
const (
	lsmRecordSize = 4
	lsmSlices     = 16
	lsmChannels   = 20
	lsmTimes      = 24
	lsmVoxelX     = 40 // metres
	lsmVoxelY     = 48
	lsmVoxelZ     = 56
	lsmPositions  = 264
	lsmTiles      = 268
	lsmEnd        = 272
)

// readLSM reads a Zeiss LSM file. Its channels are the samples of a page, and a thumbnail follows
// each page.
func readLSM(p *part, h *header) error {
	offset, length := h.Extent(tiff.TagLSM)
	if length == 0 {
		return nil
	}
	record, err := h.file.Bytes(offset, max(lsmVoxelZ+8, min(lsmEnd, h.file.Size()-offset)))
	if err != nil {
		return err
	}
	if magic := binary.LittleEndian.Uint32(record); magic != 0x0300494c && magic != 0x0400494c {
		return nil
	}
	size := min(len(record), int(binary.LittleEndian.Uint32(record[lsmRecordSize:])))
	field := func(at int) int {
		if at > lsmVoxelY && at+4 > size {
			return 0 // the record of older versions is shorter
		}
		return int(int32(binary.LittleEndian.Uint32(record[at:])))
	}
	p.recognise("Zeiss LSM")
	p.wrapped = true
	p.calibrate(float64At(record, lsmVoxelX)*1e9, float64At(record, lsmVoxelY)*1e9)
	p.calibrateDepth(float64At(record, lsmVoxelZ) * 1e9)
	channels := 1
	if page, err := h.Page(); err == nil && page.Samples == 1 {
		channels = field(lsmChannels)
	}
	p.arrange(true, extent(format.Channel, channels), extent(format.Slice, field(lsmSlices)), extent(format.Time, field(lsmTimes)),
		extent(format.Position, field(lsmPositions)), extent(format.Position, field(lsmTiles)))
	if h.file.Size() > math.MaxUint32 && p.order.Has(format.Position) && p.order.Has(format.Time) {
		return errors.New("LSM files above 4 GiB with both positions and time are not supported; " +
			"export them as OME-TIFF with ZEN or Fiji's Bio-Formats")
	}
	return nil
}

func float64At(record []byte, at int) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64(record[at:]))
}
