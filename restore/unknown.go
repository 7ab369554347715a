package restore

import (
	"errors"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

var errNothingKnown = errors.New("the frame has no known pixel: every one is masked or is not a finite number")

func notFinite(v float32) bool { return !kernel.Finite(v) }

// knownPixels returns an image that is one where f is finite and not masked, and zero elsewhere. It is
// nil if every pixel is known.
func knownPixels(f, mask frame.Frame) ([]float32, error) {
	if total := kernel.SumAbs(f.Pix); mask.Pix == nil && total < math.Inf(1) {
		return nil, nil
	}
	known := make([]float32, len(f.Pix))
	for i, v := range f.Pix {
		if kernel.Finite(v) && (mask.Pix == nil || mask.Pix[i] != 0) {
			known[i] = 1
		}
	}
	if kernel.Total(known) == 0 {
		return nil, errNothingKnown
	}
	return known, nil
}

// fillUnknown gives each unknown pixel a value from its surroundings, by filling an image of half the
// size and enlarging that. Some pixel must be known.
func fillUnknown(f frame.Frame, known []float32) {
	if kernel.Total(known) == float64(len(known)) {
		return
	}
	half := frame.New((f.Width+1)/2, (f.Height+1)/2)
	counts := make([]float32, len(half.Pix))
	for i, k := range known {
		if j := i/f.Width/2*half.Width + i%f.Width/2; k != 0 {
			half.Pix[j] += f.Pix[i] / 4
			counts[j] += 0.25
		}
	}
	for j, count := range counts {
		if count > 0 {
			half.Pix[j], counts[j] = half.Pix[j]/count, 1
		}
	}
	fillUnknown(half, counts)
	beside := func(i, length int) int { return min(max(i/2+2*(i%2)-1, 0), length-1) }
	for i, k := range known {
		if x, y := i%f.Width, i/f.Width; k == 0 {
			near, far, column := half.Row(y/2), half.Row(beside(y, half.Height)), beside(x, half.Width)
			f.Pix[i] = 9.0/16*near[x/2] + 3.0/16*near[column] + 3.0/16*far[x/2] + 1.0/16*far[column]
		}
	}
}

// withoutSaturated returns the known pixels, which may be nil, without those at which the camera clipped. They keep their
// values, as a start. A frame that is mostly clipped is believed.
func (c *config) withoutSaturated(pix, known []float32) []float32 {
	ceiling := float32(c.Survey.Ceiling)
	if count := kernel.CountEqual(pix, ceiling); ceiling == 0 || count == 0 || 2*count > float64(len(pix)) {
		return known
	}
	remaining := make([]float32, len(pix))
	for i, v := range pix {
		if v != ceiling && (known == nil || known[i] != 0) {
			remaining[i] = 1
		}
	}
	return remaining
}
