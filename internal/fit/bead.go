package fit

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/locs"
)

// beadImage is a bead in one frame, in pixels and in the photons of the noise law.
type beadImage struct {
	locs.Molecule
	// variance is what the error of its image adds to that of the light.
	light, variance background.Image
	// point is whether it was fitted with the PSF, and so has its depth.
	point bool
}

// locateBeads returns the beads that are found in a frame. Each is fitted to what the brighter ones leave.
func (m *Model) locateBeads(whole *camera.Exposure, beads []background.Bead) (found []beadImage) {
	var lone *Lone
	for i := range beads {
		b := &beads[i]
		if b.Point() {
			if lone == nil {
				lone = NewLone(*m)
			}
			around := m.Photons(whole, lone.pointArea(b.Spot))
			for _, brighter := range found {
				around.Add(brighter.light, -1)
			}
			if point, ok := lone.fitPoint(around, b.Spot); ok && point.Photons > b.Photons(b.Spot)/4 {
				found = append(found, point.beadImage)
			}
			continue
		}
		tracker := background.NewTracker(b, m.Sigma())
		around := m.Photons(whole, tracker.Area(b.Spot))
		for _, brighter := range found {
			around.Add(brighter.light, -1)
		}
		s, ok := tracker.Locate(around, b.Spot)
		if !ok || slices.ContainsFunc(found, func(f beadImage) bool { return math.Hypot(f.X-s.X, f.Y-s.Y) < f.Sigma }) {
			continue
		}
		light, variance := tracker.Render(s)
		row := locs.Molecule{X: s.X, Y: s.Y, Sigma: s.Sigma, Photons: b.Photons(s), Background: max(s.Level, MinBackground), Uncertainty: s.Uncertainty}
		row.BackgroundStd = math.Sqrt(row.Background)
		found = append(found, beadImage{row, light, variance, false})
	}
	return found
}
