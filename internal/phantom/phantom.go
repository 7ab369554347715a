// Package phantom makes seeded images with known answers, and degrades them, for the tests and
// benchmarks of restoration.
package phantom

import (
	"math"
	"math/rand/v2"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

func source(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0x9e37)) }

// paint sets each pixel to a function of its place and its value.
func paint(f frame.Frame, value func(x, y, old float64) float64) frame.Frame {
	for i, v := range f.Pix {
		f.Pix[i] = float32(value(float64(i%f.Width), float64(i/f.Width), float64(v)))
	}
	return f
}

// Scaled returns an image that runs from floor, where f is zero, to peak.
func Scaled(f frame.Frame, floor, peak float64) frame.Frame {
	out := frame.New(f.Width, f.Height)
	kernel.Affine(out.Pix, f.Pix, float32(peak-floor)/kernel.Greatest(f.Pix), float32(floor))
	return out
}

// Cells are ellipses with bright membranes and a mottled inside, between 0 and 1.
func Cells(width, height int, seed uint64) frame.Frame {
	random, f := source(seed), frame.New(width, height)
	for range 1 + width*height/2500 {
		cx, cy, a, b := random.Float64()*float64(width), random.Float64()*float64(height), 8+14*random.Float64(), 8+14*random.Float64()
		light := 0.3 + 0.7*random.Float64()
		paint(f, func(x, y, old float64) float64 {
			if math.Abs(x-cx) > a+4 || math.Abs(y-cy) > b+4 {
				return old
			}
			outside := (math.Hypot((x-cx)/a, (y-cy)/b) - 1) * min(a, b)
			return old + light*(0.5/(1+math.Exp(2*outside))+0.5*math.Exp(-outside*outside/3))
		})
	}
	mottle := Blurred(WithGaussian(frame.New(width, height), 1, seed), Gaussian(2, 2))
	kernel.Affine(mottle.Pix, mottle.Pix, 1, 1)
	kernel.Multiply(f.Pix, f.Pix, mottle.Pix)
	return Scaled(f, 0, 1)
}

// Filaments are thin winding lines, between 0 and 1.
func Filaments(width, height int, seed uint64) frame.Frame {
	random, f := source(seed), frame.New(width, height)
	for range 1 + (width+height)/24 {
		x, y, heading, light := random.Float64()*float64(width), random.Float64()*float64(height), 7*random.Float64(), 0.3+0.7*random.Float32()
		for ; x >= 0 && y >= 0 && int(x) < width && int(y) < height; heading += 0.03 * random.NormFloat64() {
			f.Row(int(y))[int(x)] += light
			x, y = x+0.3*math.Cos(heading), y+0.3*math.Sin(heading)
		}
	}
	return Scaled(Blurred(f, Gaussian(1, 1)), 0, 1)
}

// Mesh is so many lines that cross the image, thinner than a pixel and nearly straight, between 0 and 1.
func Mesh(width, height, lines int, seed uint64) frame.Frame {
	random, f := source(seed), frame.New(width, height)
	for range lines {
		x, y, heading, light := random.Float64()*float64(width), random.Float64()*float64(height), 7*random.Float64(), 0.3+0.7*random.Float64()
		for range 2 * width {
			column, row := int(math.Floor(x)), int(math.Floor(y))
			for k := range 4 {
				if u, v := column+k%2, row+k/2; u >= 0 && v >= 0 && u < width && v < height {
					f.Row(v)[u] += float32(light * (1 - math.Abs(x-float64(u))) * (1 - math.Abs(y-float64(v))))
				}
			}
			x, y, heading = x+0.3*math.Cos(heading), y+0.3*math.Sin(heading), heading+0.02*random.NormFloat64()
		}
	}
	return Scaled(Blurred(f, Gaussian(0.6, 0.6)), 0, 1)
}

// Spots are small blobs, between 0 and 1.
func Spots(width, height int, seed uint64) frame.Frame {
	random, f := source(seed), frame.New(width, height)
	for range 1 + width*height/400 {
		f.Pix[random.IntN(len(f.Pix))] += 0.2 + 0.8*random.Float32()
	}
	return Scaled(Blurred(f, Gaussian(1.2, 1.2)), 0, 1)
}

// Shapes are flat rectangles and disks on a ramp, between 0 and 1.
func Shapes(width, height int, seed uint64) frame.Frame {
	random := source(seed)
	f := paint(frame.New(width, height), func(x, _, _ float64) float64 { return 0.2 + 0.3*x/float64(width) })
	for k := range 12 {
		cx, cy := random.Float64()*float64(width), random.Float64()*float64(height)
		radius, level := (0.05+0.12*random.Float64())*float64(min(width, height)), 0.05+0.95*random.Float64()
		paint(f, func(x, y, old float64) float64 {
			if math.Hypot(x-cx, y-cy) < radius || k%2 == 0 && max(math.Abs(x-cx), math.Abs(y-cy)) < radius {
				return level
			}
			return old
		})
	}
	return Scaled(f, 0, 1)
}

// Lettering is rows of black glyphs of seven strokes, on white. Every pixel is 0 or 1.
func Lettering(width, height int, seed uint64) frame.Frame {
	const pitch, leading = 24, 40
	strokes := [][4]int{{4, 6, 20, 10}, {4, 18, 20, 22}, {4, 30, 20, 34}, {4, 6, 8, 22}, {16, 6, 20, 22}, {4, 18, 8, 34}, {16, 18, 20, 34}}
	random, f := source(seed), paint(frame.New(width, height), func(_, _, _ float64) float64 { return 1 })
	for top := 0; top+leading <= height; top += leading {
		for left := 0; left+pitch <= width; left += pitch {
			for _, s := range strokes {
				for y, drawn := s[1], random.IntN(3) > 0; drawn && y < s[3]; y++ {
					clear(f.Row(top + y)[left+s[0] : left+s[2]])
				}
			}
		}
	}
	return f
}
