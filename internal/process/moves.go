package process

import (
	"cmp"
	"math"

	"github.com/punctum/punctum/internal/locs"
)

// A molecule that lasts into the next frame leaves a row there. If it stands still that row lies within their errors,
// and if it moves it lies further off. Both shares are taken beyond those of an earlier frame, whose molecules are others.

const (
	// movesReach is the longest step that is seen, in nm: that of 2 µm²/s in 20 ms.
	movesReach = 600
	// Molecules move if leastMoving of those that last do, by movesSigmas standard errors beyond none. Dense
	// simulated stacks of still molecules give under 0.05.
	leastMoving, movesSigmas = 0.25, 6
	// movesRows are tested, and the other frame is movesLag earlier.
	movesRows, movesLag = 100_000, 16
)

// Moves reports whether the molecules of a raw table move between consecutive frames by more than their uncertainty explains.
func Moves(s locs.Stream) (bool, error) {
	type held struct {
		frame int
		rows  []locs.Molecule
	}
	var recent [movesLag + 1]held
	var search locs.Index
	// These count the rows of the frame before, and of the earlier one: all, those with a row within reach, and within their errors.
	var tested, near, still [2]float64
	err := s(func(frame int, rows []locs.Molecule) error {
		search.Build(len(rows), func(i int) (x, y float64) { return rows[i].X, rows[i].Y }, movesReach)
		for k, lag := range [...]int{1, movesLag} {
			earlier := recent[(frame%len(recent)+len(recent)-lag)%len(recent)]
			for i := 0; i < len(earlier.rows) && earlier.frame == frame-lag; i++ {
				m, isNear, isStill := &earlier.rows[i], 0.0, 0.0
				search.NearSome(m.X, m.Y, mostTried, func(j int, squared float64) {
					if isNear = 1; squared <= squaredRadius(cmp.Or(m.Uncertainty, 2*unknownUncertainty), cmp.Or(rows[j].Uncertainty, 2*unknownUncertainty)) {
						isStill = 1
					}
				})
				tested[k], near[k], still[k] = tested[k]+1, near[k]+isNear, still[k]+isStill
			}
		}
		slot := &recent[frame%len(recent)]
		if *slot = (held{frame, append(slot.rows[:0], rows...)}); tested[1] > movesRows {
			return errEnough
		}
		return nil
	})
	if unlessEnough(err) != nil {
		return false, err
	}
	lasting := func(found [2]float64) float64 { return 1 - (1-found[0]/tested[0])/(1-found[1]/tested[1]) }
	chance := near[1] / tested[1]
	moving, noise := lasting(near)-lasting(still), math.Sqrt((chance+0.05)/(1-chance)*(1/tested[0]+1/tested[1]))
	return moving > leastMoving*lasting(near) && moving > movesSigmas*noise, nil
}
