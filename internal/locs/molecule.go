// Package locs holds a table of localizations and its row. The fitter, the store, the steps of processing and
// the files all use this one row.
package locs

import (
	"encoding/binary"
	"math"

	"github.com/punctum/punctum/internal/payload"
)

// Molecule is one localization: the fixed columns, the ids that the fit knows, and any further columns.
type Molecule = payload.Molecule

// NoValue stands in a further column for an empty cell, as trackers and clusterers mark a row that belongs nowhere.
const NoValue = -1

// Pack returns the Extra of a row whose further columns have these values.
func Pack(values []float64) string {
	var buffer [256]byte // which spares most rows a second allocation
	extra := buffer[:0]
	for _, v := range values {
		extra = binary.LittleEndian.AppendUint64(extra, math.Float64bits(v))
	}
	return string(extra)
}

// Unpack appends the values in a row's Extra.
func Unpack(values []float64, extra string) []float64 {
	for ; len(extra) >= 8; extra = extra[8:] {
		values = append(values, math.Float64frombits(binary.LittleEndian.Uint64([]byte(extra[:8]))))
	}
	return values
}
