package process

import (
	"cmp"

	"github.com/punctum/punctum/internal/locs"
)

// Molecules switch on and off independently of each other. A table is checked for the ways in which false rows break
// that law: they come in groups (pairs.go), repeat others at a fixed offset (copies.go), or their light never goes out (steady.go).

const (
	// leastCheckedRows is the fewest localizations from which a share of false ones is estimated.
	leastCheckedRows = 200
	// usualFWHM is that of a high aperture in red light, in nm.
	usualFWHM = 300
)

// Check is what the localizations themselves show of their errors.
type Check struct {
	Pairs  Pairs
	Copies Copies
	Steady Steady
}

// FalseShare is the share of the localizations that are paired, steady or both.
func (c Check) FalseShare() float64 { return 1 - (1-c.Pairs.Share)*(1-c.Steady.Share) }

// CheckRows tests a table that spans the given frames and has the given number of points, from a PSF of the
// given FWHM in nm, or 0 if that is unknown. It holds a few dozen frames at a time, and tests a sample
// of the points that does not grow with their number.
func CheckRows(s locs.Stream, first, last, points int, fwhm float64) (Check, error) {
	if points < leastCheckedRows {
		return Check{}, nil
	}
	pairs, copies, steady := newPairCounter(first, last, points), newCopyCounter(first, last, points), newSteadyCounter(first, last)
	err := s(func(frame int, points []locs.Molecule) error {
		pairs.add(frame, points)
		copies.add(points)
		steady.add(frame, points)
		return nil
	})
	return Check{pairs.result(cmp.Or(fwhm, usualFWHM)), copies.result(), steady.result()}, err
}

// heldFrame is a copy of a frame's points, which is indexed when it is first searched.
type heldFrame struct {
	number    int
	positions []position
	photons   []float64
	search    neighbours
	indexed   bool
}

func (f *heldFrame) hold(number int, points []locs.Molecule) {
	f.number, f.positions, f.photons, f.indexed = number, f.positions[:0], f.photons[:0], false
	for _, p := range points {
		f.positions, f.photons = append(f.positions, position{p.X, p.Y}), append(f.photons, max(p.Photons, 1))
	}
}

// near must be given the same reach for as long as the frame is held.
func (f *heldFrame) near(at position, reach float64, found func(i int, squared float64)) {
	if !f.indexed {
		f.search.index(f.positions, reach)
		f.indexed = true
	}
	const most = 4096 // Among so many rows a neighbour is certain, whichever are tried.
	f.search.NearSome(at.x, at.y, most, found)
}
