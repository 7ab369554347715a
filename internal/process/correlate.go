package process

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

const (
	// The pixel of a segment's image, in nm, grows with the field between these bounds.
	finestDriftPixel, coarsestDriftPixel = 20.0, 50.0
	// A peak counts if it stands leastPeak standard deviations above the rest of the correlation, and
	// is no ridge: along straight parallel filaments no shift can be seen.
	leastPeak      = 6
	leastRoundness = 0.25
)

// shift is how far the sample moved from one segment to a later one, in nm.
type shift struct {
	from, to int
	position
}

// correlator measures the shifts between the images of segments.
type correlator struct {
	image *torus
	// band weights each frequency. It drops shot noise, and the broad outline of the illumination,
	// which stays with the camera.
	band []float32
}

func newCorrelator(field locs.Field) *correlator {
	extent, size := max(field.Width, field.Height), 256
	if extent > 256*1.5*finestDriftPixel {
		size = 512
	}
	c := &correlator{image: newTorus(size, min(max(extent/float64(size), finestDriftPixel), coarsestDriftPixel))}
	blur := func(sigma, squared float64) float64 {
		return math.Exp(-2 * math.Pi * math.Pi * sigma * sigma * squared)
	}
	for i := range size * size {
		u, v := c.image.signed(i%size), c.image.signed(i/size)
		squared := float64(u*u+v*v) / float64(size*size)
		c.band = append(c.band, float32(blur(1, squared)-blur(6, squared)))
	}
	return c
}

// shifts returns the shift of each pair of segments whose correlation has a clear peak.
func (c *correlator) shifts(s locs.Stream, segments []segment) ([]shift, error) {
	spectra, err := c.spectra(s, segments)
	if err != nil {
		return nil, err
	}
	var pairs, shifts []shift
	for to := range spectra {
		for from := range to {
			pairs = append(pairs, shift{from: from, to: to})
		}
	}
	// A correlation is real, so one transform gives two: in its real and in its imaginary part.
	parts := [2]complex128{1, 1i}
	for couple := range slices.Chunk(pairs, len(parts)) {
		clear(c.image.values)
		for part, pair := range couple {
			later := spectra[pair.to]
			for i, a := range spectra[pair.from] {
				weight, b := c.band[i], later[i]
				c.image.values[i] += parts[part] * complex128(a*complex(weight*real(b), -weight*imag(b)))
			}
		}
		c.image.transform()
		for part, pair := range couple {
			var found bool
			if pair.position, found = c.peak(part == 1); found {
				shifts = append(shifts, pair)
			}
		}
	}
	return shifts, nil
}

func (c *correlator) spectra(s locs.Stream, segments []segment) ([][]complex64, error) {
	var spectra [][]complex64
	finish := func() {
		c.image.transform()
		spectrum := make([]complex64, len(c.image.values))
		for i, v := range c.image.values {
			spectrum[i] = complex64(v)
		}
		spectra = append(spectra, spectrum)
		clear(c.image.values)
	}
	clear(c.image.values)
	err := s(func(frame int, points []locs.Molecule) error {
		for _, p := range points {
			c.image.add(p, 1)
		}
		if len(spectra) < len(segments) && frame >= segments[len(spectra)].last {
			finish()
		}
		return nil
	})
	return spectra, err
}

// peak places the maximum of the correlation between pixels, by a quadratic through its neighbours.
func (c *correlator) peak(imaginary bool) (position, bool) {
	t := c.image
	value := func(i int) float64 {
		if imaginary {
			return imag(t.values[i])
		}
		return real(t.values[i])
	}
	best, highest, power := 0, value(0), 0.0
	for i := range t.values {
		v := value(i)
		if power += v * v; v > highest {
			best, highest = i, v
		}
	}
	column, row := t.signed(best%t.size), t.signed(best/t.size)
	at := func(dx, dy int) float64 { return value(t.index(column+dx, row+dy)) }
	gx, gy := (at(1, 0)-at(-1, 0))/2, (at(0, 1)-at(0, -1))/2
	xx, yy := 2*at(0, 0)-at(1, 0)-at(-1, 0), 2*at(0, 0)-at(0, 1)-at(0, -1)
	xy := (at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1)) / 4
	determinant := xx*yy - xy*xy
	high := at(0, 0) > leastPeak*math.Sqrt(power/float64(len(t.values)))
	if !high || 4*determinant <= leastRoundness*(xx+yy)*(xx+yy) {
		return position{}, false
	}
	return position{
		x: t.pixel * (float64(column) + (yy*gx-xy*gy)/determinant),
		y: t.pixel * (float64(row) + (xx*gy-xy*gx)/determinant),
	}, true
}
