// Package payload encodes molecules, images and lists of numbers, for messages and for the database.
//
// Every encoding is little-endian, opens with a byte that names it and closes with a CRC-32C, so
// damage is refused and never misread. An absent value is no bytes at all.
package payload

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
)

// The first byte of each encoding. Databases hold these, so none may change its meaning.
const (
	moleculesTag  = 'M'
	depthsTag     = 'D' // molecules with their depths
	idsTag        = 'I' // molecules with their depths and ids
	extrasTag     = 'E' // molecules with those and further values
	numbersTag    = 'N'
	countsTag     = 'U' // an image of uint16
	floatsTag     = 'F' // an image of float32
	compressedTag = 'Z' // an image of float32, split into byte planes, through zstd
)

var (
	order      = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errDamaged = errors.New("the data is damaged")
)

// Seal appends the checksum of data.
func Seal(data []byte) []byte {
	return order.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// Unseal checks and removes the checksum that Seal added.
func Unseal(data []byte) ([]byte, error) {
	end := len(data) - crc32.Size
	if end < 1 || order.Uint32(data[end:]) != crc32.Checksum(data[:end], castagnoli) {
		return nil, fmt.Errorf("%w (wrong checksum)", errDamaged)
	}
	return data[:end], nil
}

// Checksum returns the checksum that closes a sealed encoding.
func Checksum(sealed []byte) uint32 {
	return order.Uint32(sealed[len(sealed)-crc32.Size:])
}

// records returns the body of an encoding that is a list of records of one size.
func records(data []byte, tag byte, size int) ([]byte, error) {
	if len(data) == 0 {
		return nil, nil
	}
	data, err := Unseal(data)
	if err != nil {
		return nil, err
	}
	if data[0] != tag || (len(data)-1)%size != 0 {
		return nil, fmt.Errorf("%w (not of the expected kind)", errDamaged)
	}
	return data[1:], nil
}

// FromNumbers encodes numbers exactly.
func FromNumbers(numbers []float64) []byte {
	if len(numbers) == 0 {
		return []byte{}
	}
	data := append(make([]byte, 0, 5+8*len(numbers)), numbersTag)
	for _, x := range numbers {
		data = order.AppendUint64(data, math.Float64bits(x))
	}
	return Seal(data)
}

// Numbers decodes what FromNumbers wrote.
func Numbers(data []byte) ([]float64, error) {
	body, err := records(data, numbersTag, 8)
	if len(body) == 0 {
		return nil, err
	}
	numbers := make([]float64, len(body)/8)
	for i := range numbers {
		numbers[i] = math.Float64frombits(order.Uint64(body[8*i:]))
	}
	return numbers, nil
}
