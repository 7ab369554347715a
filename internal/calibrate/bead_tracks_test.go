package calibrate

import (
	"math"
	"slices"
	"testing"

	"github.com/punctum/punctum/internal/background"
)

func TestBeadsAreLinkedAcrossAJumpThatMostOfThemShare(t *testing.T) {
	earlier := []background.Spot{{X: 10, Y: 10}, {X: 40, Y: 12}, {X: 25, Y: 50}}
	for name, c := range map[string]struct {
		later  []background.Spot
		links  []int
		dx, dy float64
	}{
		"a jump, a lost bead and a new one": {[]background.Spot{{X: 29, Y: 47}, {X: 60, Y: 60}, {X: 14, Y: 7}}, []int{2, -1, 0}, 4, -3},
		"a spot far from every bead":        {[]background.Spot{{X: 200, Y: 200}}, []int{-1}, 0, 0},
		"two spots on one bead":             {[]background.Spot{{X: 10.2, Y: 10}, {X: 10, Y: 10.3}}, []int{0, -1}, 0, 0},
	} {
		if links, dx, dy := linkSpots(earlier, c.later, 1); !slices.Equal(links, c.links) || math.Hypot(dx-c.dx, dy-c.dy) > 1e-9 {
			t.Errorf("%s: the links are %v, under a shift of %g, %g", name, links, dx, dy)
		}
	}
}
