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
	*Simulator
	pixels    []pixel
	cell      *cell
	beadSpots []spot
	noise     *rand.Rand
	// background and dark are photons a pixel; only the first fades.
	background, dark []float64
	light            []float64
	columns, rows    []float64
}

func newCamera(sim *Simulator) *camera {
	s := sim.settings
	sensor := s.random(sensorStream)
	c := &camera{
		Simulator:  sim,
		pixels:     newSensor(s),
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
	if s.Dark {
		c.noise = s.random(darkStream)
	}
	if s.Cell > 0 {
		c.cell = newCell(s)
	}
	for _, bead := range sim.beads {
		c.beadSpots = append(c.beadSpots, c.beadSpot(bead))
	}
	return c
}

func (c *camera) beadSpot(bead Molecule) spot {
	return c.psf().sphere(bead.Z, c.settings.BeadDiameter/2/c.settings.PixelSize*oversampling)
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

func (c *camera) expose(number int, sources []source) frame.Frame {
	s := c.settings
	image, kind := frame.New(s.Width, s.Height), s.stretchAt(number).Kind
	if kind == Blank {
		return image
	}
	if copy(c.light, c.dark); kind != Dark {
		c.addBackground(number)
	}
	if kind == Widefield {
		c.addLabels(number)
	}
	for _, m := range sources {
		if m.path == nil {
			c.addSource(m.Molecule)
		}
		for _, offset := range m.path {
			step := m.Molecule
			step.X, step.Y, step.Photons = m.X+offset.x, m.Y+offset.y, m.Photons/motionSteps
			c.addSource(step)
		}
	}
	if s.FieldStop > 0 {
		for i, dark := range c.dark {
			c.light[i] = dark + (c.light[i]-dark)*c.transmission(s.pixelCentre(i))
		}
	}
	for i, photons := range c.light {
		image.Pix[i] = c.read(c.pixels[i], photons)
	}
	return image
}

func (c *camera) addBackground(number int) {
	s := &c.settings
	laser := 1.0
	if s.LaserStep > 0 && number > s.Frames/2 {
		laser = s.LaserStep
	}
	left, cellLeft := math.Pow(1-s.Fade, s.progress(number)), math.Pow(1-cellBleaching, s.progress(number))
	dx, dy := c.Drift(number)
	for i := range c.light {
		scale := laser
		if s.SplitView > 0 && i%s.Width >= s.Width/2 {
			scale *= s.SplitView
		}
		c.light[i] += scale * left * c.background[i]
		if c.cell != nil {
			at := s.pixelCentre(i)
			c.light[i] += scale * cellLeft * s.Cell * c.cell.at(point{at.x - dx, at.y - dy})
		}
	}
}

func (s *Settings) pixelCentre(i int) point {
	return point{(float64(i%s.Width) + 0.5) * s.PixelSize, (float64(i/s.Width) + 0.5) * s.PixelSize}
}

// addLabels adds the light of all labels at once. They are the same in every frame.
func (c *camera) addLabels(number int) {
	labels := c.newBlinker(-2, new(int))
	for range int(widefieldLabels * *c.settings.Molecules) {
		m := c.inFrame(labels.newMolecule(), number)
		m.Photons *= widefieldLight
		c.addSource(m)
	}
}

func (c *camera) addSource(m Molecule) {
	s := &c.settings
	x, y := m.X/s.PixelSize, m.Y/s.PixelSize
	switch {
	case m.Bead > 0 && (s.AxialDrift != 0 || s.Focus != 0):
		c.beadSpot(m).addTo(c.light, s.Width, x, y, m.Photons)
	case m.Bead > 0:
		c.beadSpots[m.Bead-1].addTo(c.light, s.Width, x, y, m.Photons)
	case s.hasPupil():
		table := c.psf
		if m.Kind == hazeKind {
			table = c.hazePSF
		}
		below, above, weight := table().around(m.Z)
		below.addTo(c.light, s.Width, x, y, (1-weight)*m.Photons)
		above.addTo(c.light, s.Width, x, y, weight*m.Photons)
	default:
		c.addGaussian(m)
	}
}

// addGaussian integrates a Gaussian over each pixel that it reaches.
func (c *camera) addGaussian(m Molecule) {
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
func (c *camera) read(p pixel, photons float64) float32 {
	s := &c.settings
	electrons := poisson(c.noise, photons)
	if s.EMCCD && electrons > 0 {
		electrons = distuv.Gamma{Alpha: electrons, Beta: 1, Src: c.noise}.Rand()
	}
	counts := p.offset + p.gain*electrons + p.readNoise*c.noise.NormFloat64()
	return float32(min(max(math.Round(counts), 0), math.MaxUint16))
}
