package stack

import (
	"encoding/binary"
	"hash/crc32"
	"image"
	"math"
	"unsafe"

	"golang.org/x/sys/cpu"

	"github.com/punctum/punctum/internal/stack/pixel"
)

// Checksum is the IEEE CRC-32 of every sample as a little-endian float64, in the order plane, row,
// column, sample. It also returns that of each plane alone.
func (d *Dataset) Checksum() (whole uint32, planes []uint32, err error) {
	const bandSamples = 1 << 22
	rows := min(d.Height, max(1, bandSamples/(d.Width*d.Samples)))
	values := make([]float64, rows*d.Width)
	// With one sample a pixel, the values' own memory is nearly always their encoding.
	encoded, asStored := unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), 8*len(values)), d.Samples == 1 && !cpu.IsBigEndian
	if !asStored {
		encoded = make([]byte, 8*len(values)*d.Samples)
	}
	planes = make([]uint32, len(d.planes))
	for k, p := range d.planes {
		for top := 0; top < d.Height; top += rows {
			band := image.Rect(0, top, d.Width, min(top+rows, d.Height))
			count := band.Dx() * band.Dy()
			for sample := range d.Samples {
				if err := d.draw(p, sample, false, pixel.Canvas{Region: band, Float64: values}); err != nil {
					return 0, nil, err
				}
				for i := 0; i < count && !asStored; i++ {
					binary.LittleEndian.PutUint64(encoded[8*(i*d.Samples+sample):], math.Float64bits(values[i]))
				}
			}
			bytes := encoded[:8*count*d.Samples]
			whole, planes[k] = crc32.Update(whole, crc32.IEEETable, bytes), crc32.Update(planes[k], crc32.IEEETable, bytes)
		}
	}
	return whole, planes, nil
}
