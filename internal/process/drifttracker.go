package process

import "github.com/punctum/punctum/internal/locs"

// DriftTracker measures drift while an acquisition goes on, at the same cost for every segment. It correlates each
// with the sum of those before it, which have been moved back to where the first was. That is less exact than
// [EstimateDrift], which compares all pairs.
type DriftTracker struct {
	correlator *correlator
	// reference is the spectrum of that sum, or nil before the first segment.
	reference []complex128
}

// NewDriftTracker returns a tracker that has seen no segment.
func NewDriftTracker(field locs.Field) *DriftTracker {
	return &DriftTracker{correlator: newCorrelator(field)}
}

// Add returns how far the next segment lies from the first, in nm. It reports false if they show too little
// of the same structure to tell.
func (t *DriftTracker) Add(segment []locs.Molecule) (x, y float64, found bool) {
	c := t.correlator
	transform := func(x, y float64) {
		clear(c.image.values)
		for _, p := range segment {
			c.image.add(locs.Molecule{X: p.X - x, Y: p.Y - y}, 1)
		}
		c.image.transform()
	}
	var at position
	if t.reference == nil {
		t.reference = make([]complex128, len(c.image.values))
	} else {
		transform(0, 0)
		for i, b := range c.image.values {
			weight := float64(c.band[i])
			c.image.values[i] = t.reference[i] * complex(weight*real(b), -weight*imag(b))
		}
		c.image.transform()
		if at, found = c.peak(false); !found {
			return 0, 0, false
		}
	}
	transform(at.x, at.y)
	for i, v := range c.image.values {
		t.reference[i] += v
	}
	return at.x, at.y, true
}
