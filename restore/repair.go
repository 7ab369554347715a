package restore

import (
	"errors"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

var errNothingKnown = errors.New("the frame has no known pixel: every one is masked or is not a finite number")

// knownPixels returns an image that is one where f is finite and not masked, and zero elsewhere. It is
// nil if every pixel is known.
func knownPixels(f, mask frame.Frame) ([]float32, error) {
	if total := kernel.SumAbs(f.Pix); mask.Pix == nil && total < math.Inf(1) {
		return nil, nil
	}
	known := make([]float32, len(f.Pix))
	for i, v := range f.Pix {
		if finite(v) && (mask.Pix == nil || mask.Pix[i] != 0) {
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

// median sets each pixel of dst to the median of the nine around it in the image src.
func median(dst frame.Frame, src []float32) {
	w := dst.Width
	sorted := frame.New(w+2, 3)
	low, middle, high := sorted.Row(0), sorted.Row(1), sorted.Row(2)
	for y := range dst.Height {
		kernel.SortThree(low[1:w+1], middle[1:], high[1:], src[max(y-1, 0)*w:], src[y*w:], src[min(y+1, dst.Height-1)*w:])
		for _, line := range [][]float32{low, middle, high} {
			line[0], line[w+1] = line[min(2, w)], line[max(w-1, 1)]
		}
		kernel.MedianOfNine(dst.Row(y), low, low[1:], low[2:], middle, middle[1:], middle[2:], high, high[1:], high[2:])
	}
}
