package localize

import (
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

// numberBeads gives each bead that lasts through the stack the nearest of a frame's steady rows.
// The rows that remain are molecules that shine through a span.
func numberBeads(rows []Molecule, beads []Bead) []Molecule {
	for _, reach := range [...]float64{beadReach, math.Inf(1)} {
		for i, bead := range beads {
			if slices.ContainsFunc(rows, func(m Molecule) bool { return m.Bead == i+1 }) {
				continue
			}
			nearest, least := -1, reach*reach
			for k, m := range rows {
				if m.Bead != 0 || reach > beadReach && max(m.Photons/bead.Photons, bead.Photons/m.Photons) > beadLightRatio {
					continue
				}
				for _, at := range bead.Track {
					if dx, dy := m.X-at.X, m.Y-at.Y; dx*dx+dy*dy < least {
						nearest, least = k, dx*dx+dy*dy
					}
				}
			}
			if nearest >= 0 {
				rows[nearest].Bead = i + 1
			}
		}
	}
	return rows
}
