package simulate

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/punctum/punctum/frame"
)

// psfReach is where a Gaussian is cut off, in standard deviations.
const psfReach = 5.5

// camera turns molecules into counts.
type camera struct {
	settings Settings
	noise    *rand.Rand
	// background and dark are photons a pixel; only the first fades.
	background, dark []float64
	light            []float64
	columns, rows    []float64
}

func newCamera(s Settings) *camera {
	sensor := s.random(sensorStream)
	c := &camera{
		settings:   s,
		noise:      s.random(noiseStream),
		background: unevenBackground(s, sensor),
		dark:       make([]float64, s.Width*s.Height),
		light:      make([]float64, s.Width*s.Height),
	}
	for placed := 0; placed < min(s.HotPixels, len(c.dark)); {
		if i := sensor.IntN(len(c.dark)); c.dark[i] == 0 {
			c.dark[i] = 100 + 900*sensor.Float64()
			placed++
		}
	}
	return c
}

// unevenBackground is a broad beam, off centre, that spans 1 ± Unevenness times the given level.
func unevenBackground(s Settings, random *rand.Rand) []float64 {
	centre := box{0.25, 0.25, 0.5, 0.5}.sample(random)
	beam := make([]float64, s.Width*s.Height)
	low := 1.0
	for i := range beam {
		dx := (float64(i%s.Width)+0.5)/float64(s.Width) - centre.x
		dy := (float64(i/s.Width)+0.5)/float64(s.Height) - centre.y
		beam[i] = math.Exp(-(dx*dx + dy*dy) / (2 * 0.3 * 0.3))
		low = min(low, beam[i])
	}
	for i, b := range beam {
		beam[i] = *s.Background * (1 + s.Unevenness*(2*(b-low)/max(1-low, 1e-9)-1))
	}
	return beam
}

func (c *camera) expose(number int, molecules []Molecule) frame.Frame {
	s := c.settings
	left := math.Pow(1-s.Fade, s.progress(number))
	for i := range c.light {
		c.light[i] = left*c.background[i] + c.dark[i]
	}
	for _, m := range molecules {
		c.addSpot(m)
	}
	image := frame.New(s.Width, s.Height)
	for i, photons := range c.light {
		image.Pix[i] = c.read(photons)
	}
	return image
}

// addSpot integrates a Gaussian over each pixel that it reaches.
func (c *camera) addSpot(m Molecule) {
	s := c.settings
	sigma := s.FWHM / s.PixelSize / math.Sqrt(8*math.Ln2)
	var left, top int
	left, c.columns = pixelShares(c.columns[:0], m.X/s.PixelSize, sigma, s.Width)
	top, c.rows = pixelShares(c.rows[:0], m.Y/s.PixelSize, sigma, s.Height)
	for j, rowShare := range c.rows {
		row := c.light[(top+j)*s.Width+left:]
		for i, columnShare := range c.columns {
			row[i] += m.Photons * rowShare * columnShare
		}
	}
}

// pixelShares appends the share of a Gaussian that falls on each pixel of an axis, from pixel first on.
func pixelShares(shares []float64, centre, sigma float64, pixels int) (first int, _ []float64) {
	first = int(min(max(centre-psfReach*sigma, 0), float64(pixels)))
	end := int(min(max(centre+psfReach*sigma+1, 0), float64(pixels)))
	below := func(edge int) float64 { return math.Erf((float64(edge)-centre)/(sigma*math.Sqrt2)) / 2 }
	previous := below(first)
	for i := first; i < end; i++ {
		next := below(i + 1)
		shares = append(shares, next-previous)
		previous = next
	}
	return first, shares
}

// read returns the counts of a 16-bit pixel that expects the given photons.
func (c *camera) read(photons float64) float32 {
	s := &c.settings
	electrons := poisson(c.noise, photons)
	if s.EMCCD && electrons > 0 {
		electrons = distuv.Gamma{Alpha: electrons, Beta: 1, Src: c.noise}.Rand()
	}
	counts := *s.CameraOffset + s.CameraGain*electrons + *s.ReadNoise*c.noise.NormFloat64()
	return float32(min(max(math.Round(counts), 0), math.MaxUint16))
}
