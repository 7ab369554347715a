package fit

import (
	"math"
	"math/bits"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/internal/psf"
)

// dictionary is CEL0's matrix A. Each column is the image of an emitter at a point of a grid: in two
// dimensions a Gaussian on a grid finer than the pixels, and in three a slice of the PSF at each pixel.
type dictionary struct {
	// squared has the squares of all's entries, and live a choice of its columns.
	all, squared operator.Linear
	live         interface {
		operator.Linear
		Choose(marks []uint64) []int32
	}
	// The frames have width by height pixels, and zoom points to the side of each.
	width, height int
	zoom          float64
	// point returns the emitter of a column, without photons.
	point func(index int) emitter
	// slices is the number of depths, or 0 in two dimensions.
	slices int
}

// dictionaries returns the detector's, and the one with a point to each pixel.
func dictionaries(width, height, zoom int, m *Model) (fine, coarse dictionary) {
	if slices := m.PSF.Traits().Slices; slices != nil {
		d := sliceDictionary(width, height, slices)
		return d, d
	}
	// On a grid of the pixels themselves, the Gaussian lacks the blur of a pixel's own width.
	sigma, defocus := m.Sigma(), m.Priors.Defocus.Mean
	return gaussianDictionary(width, height, zoom, sigma, defocus), gaussianDictionary(width, height, 1, math.Sqrt(sigma*sigma+1.0/12), defocus)
}

// gaussianDictionary has a Gaussian of the given sigma, and gives its emitters the given defocus.
func gaussianDictionary(width, height, zoom int, sigma, defocus float64) dictionary {
	camera, z := operator.NewCamera(width, height, zoom, sigma), float64(zoom)
	return dictionary{camera, camera.Squared(), operator.NewColumns(camera), width, height, z, func(index int) emitter {
		column, row := camera.Position(index)
		return emitter{X: (float64(column) + 0.5) / z, Y: (float64(row) + 0.5) / z, Defocus: defocus}
	}, 0}
}

func sliceDictionary(width, height int, slices []psf.Slice) dictionary {
	images := make([]frame.Frame, len(slices))
	for k, s := range slices {
		images[k] = s.Image
	}
	all := operator.NewSlices(width, height, images)
	return dictionary{all, all.Squared(), operator.NewSliceColumns(all), width, height, 1, func(index int) emitter {
		column, row, k := all.Position(index)
		return emitter{X: float64(column) + 0.5, Y: float64(row) + 0.5, Defocus: slices[k].Defocus}
	}, len(slices)}
}

// hasDepth reports whether the dictionary is that of a 3-D run.
func (d *dictionary) hasDepth() bool { return d.slices > 0 }

// keepPeaks clears the marks of columns that have a neighbour with a greater height, at any depth. The
// dictionary must have one point to a pixel.
func (d *dictionary) keepPeaks(marks []uint64, height func(index int) float32) {
	pixels := d.width * d.height
	for word, mark := range marks {
		for ; mark != 0; mark &= mark - 1 {
			index := word*64 + bits.TrailingZeros64(mark)
			x, y, own := index%d.width, index%pixels/d.width, height(index)
			highest := (x == 0 || height(index-1) <= own) && (x == d.width-1 || height(index+1) <= own)
			for k := 0; k < max(d.slices, 1) && highest; k++ {
				for v := max(y-1, 0); v < min(y+2, d.height); v++ {
					for u := max(x-1, 0); u < min(x+2, d.width); u++ {
						highest = highest && height(k*pixels+v*d.width+u) <= own
					}
				}
			}
			if !highest {
				marks[word] &^= mark & -mark
			}
		}
	}
}
