package localize

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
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

// beadImage is a bead in one frame, in pixels and in the photons of the noise law.
type beadImage struct {
	Molecule
	// variance is what the error of its image adds to that of the light.
	light, variance background.Image
}

// locateBeads returns the beads that are found in a frame. Each is fitted to what the brighter ones leave.
func (c *parameters) locateBeads(whole *camera.Exposure, beads []background.Bead) (found []beadImage) {
	for i := range beads {
		b := &beads[i]
		tracker := background.NewTracker(b, c.Sigma)
		around := c.photons(whole, tracker.Area(b.Spot))
		for _, brighter := range found {
			around.Add(brighter.light, -1)
		}
		s, ok := tracker.Locate(around, b.Spot)
		if !ok || slices.ContainsFunc(found, func(f beadImage) bool { return math.Hypot(f.X-s.X, f.Y-s.Y) < f.Sigma }) {
			continue
		}
		light, variance := tracker.Render(s)
		m := Molecule{X: s.X, Y: s.Y, Sigma: s.Sigma, Photons: b.Photons(s), Background: max(s.Level, minBackground), Uncertainty: s.Uncertainty}
		found = append(found, beadImage{m, light, variance})
	}
	return found
}

// A bead lies within beadReach nm of its track. Further off, as when a followed sample drifts on after its
// calibration, it is known by its light, which is then within a factor of beadLightRatio.
const beadReach, beadLightRatio = 500, 1.5

// numberBeads gives each bead that lasts through the stack the nearest of a frame's steady rows, which are in pixels.
// The rows that remain are molecules that shine through a span.
func numberBeads(rows []Molecule, beads []Bead, pixelSize float64) []Molecule {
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
					if dx, dy := m.X*pixelSize-at.X, m.Y*pixelSize-at.Y; dx*dx+dy*dy < least {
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
