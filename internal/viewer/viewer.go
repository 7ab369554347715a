// Package viewer lets a page draw from the localizations themselves, at any zoom, with no server.
//
// Each row has a rank that is spread evenly over [0, 1) and has nothing to do with its place. The rows of the lowest
// ranks go into the page. The others form levels, each with three times as many rows as all before it, and a level is
// cut into tiles of about equal counts. So the levels up to any one are an even sample, and a small region needs few tiles
// of each. A tile is a script, since a browser lets a page that is opened from a folder load no other kind of data.
package viewer

import (
	_ "embed" // for the scripts
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/bits"

	"github.com/punctum/punctum/internal/locs"
)

var (
	//go:embed points.js
	pointsScript string
	//go:embed raster.js
	rasterScript string
	//go:embed profile.js
	profileScript string
	//go:embed viewer.js
	viewerScript string
)

// Script defines the class PointViewer. It follows the page's own script, whose Viewer it extends.
func Script() string { return pointsScript + rasterScript + profileScript + viewerScript }

// Folder holds the tiles, beside the page.
const Folder = "points"

// Limits are the sizes of the pieces, in rows.
type Limits struct {
	// Page is the most that the page itself holds, and Tile is about the most in a file.
	Page, Tile int
}

// DefaultLimits keep a page's rows under 10 MB, and let a browser read a tile in about a hundredth of a second.
var DefaultLimits = Limits{Page: 1 << 18, Tile: 1 << 15}

// Points is what a page needs to find and read the rows. A record is words of 4 bytes: x and y from the origin, the photons and
// the uncertainty as floats; the frame from FirstFrame, above a byte for the channel; and in 3-D z and its uncertainty.
type Points struct {
	Rows       int     `json:"rows"`
	OriginX    float64 `json:"originX"`
	OriginY    float64 `json:"originY"`
	FirstFrame int     `json:"firstFrame"`
	HasZ       bool    `json:"hasZ"`
	// Sample is the records that the page holds, and Share their part of all.
	Sample []byte  `json:"sample"`
	Share  float64 `json:"share"`
	// Levels run from the smallest to the largest.
	Levels []level `json:"levels"`
	Folder string  `json:"folder"`
	// Stamp is in every tile, so that a page does not draw those of another report.
	Stamp uint32 `json:"stamp"`
}

// rank multiplies by the golden ratio, so that any run of rows has evenly spread ranks.
func rank(row int) uint64 { return uint64(row) * 0x9e3779b97f4a7c15 }

// halvings is how often the rows can be halved by rank before this one goes.
func halvings(row int) int { return bits.LeadingZeros64(rank(row)) }

func (p *Points) recordSize() int {
	if p.HasZ {
		return 28
	}
	return 20
}

func (p *Points) appendRecord(b []byte, frame int, m *locs.Molecule) []byte {
	const lastFrame, lastChannel = 1<<24 - 1, 1<<8 - 1
	b = appendFloats(b, m.X-p.OriginX, m.Y-p.OriginY)
	b = appendFloats(b, m.Photons, m.Uncertainty)
	b = binary.LittleEndian.AppendUint32(b, uint32(min(frame-p.FirstFrame, lastFrame)<<8|min(max(m.Channel-1, 0), lastChannel)))
	if p.HasZ {
		b = appendFloats(b, m.Z, m.ZUncertainty)
	}
	return b
}

func appendFloats(b []byte, first, second float64) []byte {
	return binary.LittleEndian.AppendUint64(b, uint64(math.Float32bits(float32(first)))|uint64(math.Float32bits(float32(second)))<<32)
}

// place reads a record's x and y.
func place(record []byte) [2]float32 {
	return [2]float32{math.Float32frombits(binary.LittleEndian.Uint32(record)), math.Float32frombits(binary.LittleEndian.Uint32(record[4:]))}
}

// Write returns what the page is to hold, and puts the rest of the rows in Folder under dir, in place of an earlier
// report's. It reads the rows once if the page holds them all, and otherwise twice. Its memory does not grow with them.
func Write(dir string, rows locs.Stream, hasZ bool, limits Limits) (*Points, error) {
	p := &Points{HasZ: hasZ, Folder: Folder, Sample: []byte{}, Levels: []level{}}
	halved, err := p.drawSample(rows, limits.Page)
	if err != nil {
		return nil, err
	}
	p.Share, p.Stamp = math.Ldexp(1, -halved), crc32.Update(uint32(p.Rows), crc32.IEEETable, p.Sample)
	if err := removeTiles(dir); err != nil || halved == 0 {
		return p, err
	}
	return p, p.writeTiles(dir, rows, halved, limits.Tile)
}

// drawSample counts the rows and keeps those of the lowest ranks. It returns how often it had to halve them.
func (p *Points) drawSample(rows locs.Stream, most int) (halved int, err error) {
	var kept []uint8 // the halvings of each record
	err = rows(func(frame int, molecules []locs.Molecule) error {
		for i := range molecules {
			if p.Rows == 0 {
				p.OriginX, p.OriginY, p.FirstFrame = molecules[i].X, molecules[i].Y, frame
			}
			if h := halvings(p.Rows); h >= halved {
				p.Sample, kept = p.appendRecord(p.Sample, frame, &molecules[i]), append(kept, uint8(h))
			}
			for p.Rows++; len(kept) > most; {
				halved++
				n, size := 0, p.recordSize()
				for j, h := range kept {
					if int(h) >= halved {
						copy(p.Sample[n*size:], p.Sample[j*size:][:size])
						kept[n] = h
						n++
					}
				}
				p.Sample, kept = p.Sample[:n*size], kept[:n]
			}
		}
		return nil
	})
	return halved, err
}
