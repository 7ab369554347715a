package residual

import (
	"encoding/binary"
	"errors"
	"math"
)

var errMalformed = errors.New("the data are not encoded residuals")

// Encode returns four 32-bit sizes and then the sums in single precision, all little-endian. The zero grid has no bytes.
func (g Grid) Encode() (data []byte) {
	if len(g.Cells) == 0 {
		return nil
	}
	for _, size := range [...]int{g.Width, g.Height, g.Columns, g.Rows} {
		data = binary.LittleEndian.AppendUint32(data, uint32(size))
	}
	for i := range g.Cells {
		for _, sum := range g.Cells[i].fields() {
			data = binary.LittleEndian.AppendUint32(data, math.Float32bits(float32(*sum)))
		}
	}
	return data
}

// Decode is the inverse of [Grid.Encode].
func Decode(data []byte) (Grid, error) {
	const header, cell = 4 * 4, 4 * fieldCount
	if len(data) == 0 {
		return Grid{}, nil
	}
	if len(data) < header+cell || (len(data)-header)%cell != 0 {
		return Grid{}, errMalformed
	}
	next := func() uint32 {
		word := binary.LittleEndian.Uint32(data)
		data = data[4:]
		return word
	}
	g := Grid{Width: int(next()), Height: int(next()), Columns: int(next()), Rows: int(next())}
	g.Cells = make([]Sums, len(data)/cell)
	if min(g.Width, g.Height, g.Columns, g.Rows) < 1 || max(g.Columns, g.Rows) > len(g.Cells) || len(g.Cells)%(g.Columns*g.Rows) != 0 {
		return Grid{}, errMalformed
	}
	for i := range g.Cells {
		for _, sum := range g.Cells[i].fields() {
			*sum = float64(math.Float32frombits(next()))
		}
	}
	return g, nil
}
