package restore

import (
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// Registration, rotation and clearing the outside of a selection leave padding: one value over a region
// that reaches the border, with an edge that did not come through the PSF. It is unknown to the model and
// comes back as it was. A ground that is truly black, clipped or saturated is just as constant, but the
// image leaves it gradually, or by no more than its noise.

const (
	// paddingRun is the least number of equal pixels along the border.
	paddingRun = 12
	// leastCrossings is the least number of places at which the edge must be seen.
	leastCrossings = 8
)

// paddingFinder says across which edges a sharp step is foreign. Its zero value finds nothing.
type paddingFinder struct {
	// across and down are the largest share of the PSF's light in one column and in one row.
	across, down float64
}

func (r *recipe) paddingFinder() paddingFinder {
	if r.Task != deblur {
		return paddingFinder{}
	}
	columns, rows := make([]float64, r.psf.Width), make([]float64, r.psf.Height)
	for i, v := range r.psf.Pix {
		columns[i%r.psf.Width] += float64(v)
		rows[i/r.psf.Width] += float64(v)
	}
	return paddingFinder{slices.Max(columns), slices.Max(rows)}
}

// shore sums up how the image leaves a constant region, over lines that run inwards from the border.
type shore struct {
	value     float32
	seeds     []int
	crossings float64
	// height is how far the first two pixels beyond the region are from its value, and change how far
	// each is from the next. finest is the least such difference but zero.
	height, change [2]float64
	finest         float64
}

// cross follows a line of so many pixels to where it leaves the region.
func (s *shore) cross(pix []float32, i, stride, length int) {
	for ; length >= 3 && pix[i] == s.value; length-- {
		i += stride
	}
	if length < 3 {
		return
	}
	s.crossings++
	for k := range s.height {
		height, change := math.Abs(float64(pix[i]-s.value)), math.Abs(float64(pix[i+stride]-pix[i]))
		s.height[k], s.change[k], i = s.height[k]+height, s.change[k]+change, i+stride
		for _, difference := range [2]float64{height, change} {
			if difference > 0 {
				s.finest = min(s.finest, difference)
			}
		}
	}
}

// steep reports whether pixel k beyond the region is so many times farther from it than the pixels
// after it are from each other, and farther than rounding explains.
func (s *shore) steep(k int, times float64) bool {
	return s.crossings >= leastCrossings && s.height[k] > times*max(s.change[k], s.change[1], s.finest*s.crossings)
}

// shores has one entry for each value that runs along the border. An ordinary frame has none.
func (p paddingFinder) shores(f frame.Frame) (all []shore) {
	w, h := f.Width, f.Height
	for _, side := range [4]struct {
		first, along, length, inward, depth int
		share                               float64
	}{{0, 1, w, w, h, p.down}, {(h - 1) * w, 1, w, -w, h, p.down}, {0, w, h, 1, w, p.across}, {w - 1, w, h, -1, w, p.across}} {
		for start, end := 0, 0; start < side.length; start = end {
			seed := side.first + start*side.along
			for end = start + 1; end < side.length && f.Pix[side.first+end*side.along] == f.Pix[seed]; {
				end++
			}
			if end-start < paddingRun {
				continue
			}
			k := slices.IndexFunc(all, func(s shore) bool { return s.value == f.Pix[seed] })
			if k < 0 {
				k, all = len(all), append(all, shore{value: f.Pix[seed], finest: math.Inf(1)})
			}
			all[k].seeds = append(all[k].seeds, seed)
			for place := start; place < end && side.share < 0.6; place += 1 + side.length/128 {
				all[k].cross(f.Pix, side.first+place*side.along, side.inward, side.depth)
			}
		}
	}
	return all
}

// find marks the padding of a frame, or returns nil if it has none.
func (p paddingFinder) find(f frame.Frame) (padding []bool) {
	if p == (paddingFinder{}) {
		return nil
	}
	for _, s := range p.shores(f) {
		// Interpolation mixes the padding into one more pixel, which only a wide PSF tells from a blur.
		mixed := max(p.across, p.down) < 0.35 && s.steep(1, 3) && s.height[0] < 0.95*s.height[1]
		if !mixed && !s.steep(0, 2) {
			continue
		}
		if padding == nil {
			padding = make([]bool, len(f.Pix))
		}
		s.flood(padding, f, mixed)
	}
	return padding
}

// flood marks the region, and with mixed the pixels that touch it.
func (s *shore) flood(padding []bool, f frame.Frame, mixed bool) {
	var near []int
	for open := s.seeds; len(open) > 0; {
		i := open[len(open)-1]
		open, padding[i], near = open[:len(open)-1], true, neighbours(near[:0], f, i)
		for _, j := range near {
			switch {
			case padding[j]:
			case f.Pix[j] == s.value:
				open, padding[j] = append(open, j), true
			case mixed:
				padding[j] = true
			}
		}
	}
}

// remove takes a frame whose unknown pixels are filled. It returns one with its padding filled as well,
// the known pixels without it, and the padding, which may be nil. It changes neither argument.
func (p paddingFinder) remove(f frame.Frame, known []float32) (_ frame.Frame, _ []float32, padding []bool) {
	if padding = p.find(f); padding == nil {
		return f, known, nil
	}
	left := make([]float32, len(f.Pix))
	for i, padded := range padding {
		if known != nil && known[i] == 0 {
			padding[i] = false
		} else if !padded {
			left[i] = 1
		}
	}
	if kernel.Total(left) == 0 {
		return f, known, nil
	}
	f = f.Crop(0, 0, f.Width, f.Height)
	fillUnknown(f, left)
	return f, left, padding
}

// putBack copies the padding of f into an image, which may be absent.
func putBack(image, f frame.Frame, padding []bool) {
	for i, padded := range padding {
		if padded && image.Pix != nil {
			image.Pix[i] = f.Pix[i]
		}
	}
}
