package fit

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/kernel"
)

func (s *tileModel) dropRemoved() {
	s.emitters = slices.DeleteFunc(s.emitters, func(m tileEmitter) bool { return m.removed })
}

// render draws the emitters on the background.
func (s *tileModel) render() {
	s.dropRemoved()
	copy(s.model.Pix, s.background.Pix)
	s.staleTails = false
	for _, m := range s.emitters {
		if window := s.tailWindow(m.emitter); !window.Empty() {
			s.stamp.SetWindow(window)
			s.stamp.Reserve(1)
			s.psfAt(m.emitter).Draw(&s.stamp, 1, []emitter{m.emitter})
			for y := range window.Dy() {
				row := s.model.Row(window.Min.Y + y)[window.Min.X:window.Max.X]
				kernel.AddScaled(row, row, s.stamp.Pix[y*s.stamp.Width:], float32(m.Photons))
			}
		}
	}
}

// window returns the pixels in which an emitter's light matters to its fit, and a margin beyond them.
func (s *tileModel) window(p emitter, margin float64) image.Rectangle {
	return s.within(p, s.psfAt(p).Radius(p, math.Sqrt(s.level))+margin)
}

// tailWindow also holds its faint tails, which add up where there are many emitters.
func (s *tileModel) tailWindow(p emitter) image.Rectangle {
	return s.within(p, s.psfAt(p).Radius(p, tailShare*math.Sqrt(s.level)))
}

func (s *tileModel) within(p emitter, reach float64) image.Rectangle {
	edge := func(x float64) int { return int(math.Floor(x + 0.5)) }
	return image.Rect(edge(p.X-reach), edge(p.Y-reach), edge(p.X+reach), edge(p.Y+reach)).Intersect(s.bounds())
}

// pixel returns the index of the pixel nearest to a point.
func (s *tileModel) pixel(x, y float64) int {
	return min(max(int(y), 0), s.data.Height-1)*s.data.Width + min(max(int(x), 0), s.data.Width-1)
}
