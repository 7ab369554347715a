package localize

import (
	"cmp"
	"math"
	"slices"
)

// Bead is a small source that shines steadily through the stack, such as a fiducial marker. It gives at
// most one molecule a frame. Lengths are nanometres, as those of a [Molecule].
type Bead struct {
	// Radius is the distance from its centre at which its light has fallen to half.
	Radius float64 `json:"radius"`
	// Photons is its light in a frame.
	Photons float64 `json:"photons"`
	// Track has its position in up to a few dozen frames, in their order.
	Track []BeadPosition `json:"track"`
}

// BeadPosition is where a bead is in the frame with an index, counted from 0.
type BeadPosition struct {
	Index int     `json:"index"`
	X     float64 `json:"x"`
	Y     float64 `json:"y"`
}

// numberBeads gives each bead that lasts through the stack one of a frame's steady rows, the nearest pairs first.
// The rows that remain are molecules that shine through a span.
func numberBeads(rows []Molecule, beads []Bead) []Molecule {
	type pair struct {
		row, bead int
		distance  float64
	}
	var pairs []pair
	for k, m := range rows {
		for i, bead := range beads {
			distance := math.Inf(1)
			for _, at := range bead.Track {
				distance = min(distance, math.Hypot(m.X-at.X, m.Y-at.Y))
			}
			if distance < beadReach || distance < farBeadReach && max(m.Photons/bead.Photons, bead.Photons/m.Photons) < beadLightRatio {
				pairs = append(pairs, pair{k, i, distance})
			}
		}
	}
	slices.SortStableFunc(pairs, func(a, b pair) int { return cmp.Compare(a.distance, b.distance) })
	found := make([]bool, len(beads))
	for _, p := range pairs {
		if rows[p.row].Bead == 0 && !found[p.bead] {
			rows[p.row].Bead, found[p.bead] = p.bead+1, true
		}
	}
	return rows
}
