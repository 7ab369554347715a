package localize

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
)

// FieldCalibration shows the pupil's aberrations, and what varies across the field.
type FieldCalibration struct {
	Aberrations []Aberration `json:"aberrations,omitempty"`
	// Maps is empty if the field is even.
	Maps []FieldMap `json:"maps,omitempty"`
}

// Aberration is one kind, in waves, as the root mean square over the pupil.
type Aberration struct {
	Name string `json:"name"`
	// Mean is the size of the field's mean, and Variation the standard deviation from place to place.
	Mean      float64 `json:"mean"`
	Variation float64 `json:"variation"`
}

// FieldMap has a quantity in the middle of each cell of a coarse grid over the frames.
type FieldMap struct {
	Name   string      `json:"name"`
	Unit   string      `json:"unit"`
	Values frame.Frame `json:"values"`
}

// describeField describes a pupil, and maps a PSF that varies.
func (c *Calibration) describeField(e *calibrate.Estimate, s Settings) {
	m, size := e.PSF.Model, e.Size
	if m.Maps.Even() && !m.HasPupil() {
		return
	}
	c.Field = &FieldCalibration{}
	longest := max(size.X, size.Y)
	add := func(name, unit string, value func(x, y float64) float64) {
		f := frame.New((fieldPlaces*size.X+longest-1)/longest, (fieldPlaces*size.Y+longest-1)/longest)
		for i := range f.Pix {
			f.Pix[i] = float32(value((float64(i%f.Width)+0.5)*float64(size.X)/float64(f.Width), (float64(i/f.Width)+0.5)*float64(size.Y)/float64(f.Height)))
		}
		c.Field.Maps = append(c.Field.Maps, FieldMap{name, unit, f})
	}
	const perRadian = 1 / (2 * math.Pi)
	var variation float64
	for _, kind := range []struct {
		name         string
		first, count int
	}{{"Astigmatism", 0, 2}, {"Coma", 2, 2}, {"Spherical aberration", 4, 1}, {"Trefoil", 5, 2}} {
		var spread float64
		for j := range kind.count {
			spread = math.Hypot(spread, m.Maps.Aberrations[kind.first+j].Spread())
		}
		if variation = math.Hypot(variation, spread); m.HasPupil() {
			c.Field.Aberrations = append(c.Field.Aberrations, Aberration{kind.name, floats.Norm(m.Pupil.Aberrations[kind.first:][:kind.count], 2) * perRadian, spread * perRadian})
		}
		if spread > 0 {
			add(kind.name, "waves", func(x, y float64) float64 {
				local := m.Local(x, y)
				return floats.Norm(local.Aberrations[kind.first:][:kind.count], 2) * perRadian
			})
		}
	}
	if m.Maps.Even() {
		return
	}
	if variation > 0 {
		c.state("aberrations-across-field", variation*perRadian, "waves", frame.Estimated, "Their standard deviation from place to place. Each molecule is fitted with the PSF of its own.")
	}
	depth := e.PSF.Traits().Depth
	if m.Maps.Focus != (psf.Map{}) {
		scale, unit := -1.0, "nm"
		if depth == 0 {
			scale, unit = -perRadian, "waves"
		}
		add("Focal surface", unit, func(x, y float64) float64 { return scale * m.Maps.Focus.At(new(m.Maps.Terms(x, y))) })
	}
	if m.Maps.Brightness != (psf.Map{}) {
		add("Brightness", "%", func(x, y float64) float64 { return 100 * psf.Brightness(e.PSF.Field, x, y) })
	}
	lone, level, defocus := fit.NewLone(e.Model()), (e.Camera.Line.Level-c.Noise.Zero)/c.Noise.Slope, e.Priors.Defocus.Mean
	add("Best precision in x and y", "nm", func(x, y float64) float64 {
		lateral, _, _ := lone.Bounds(x, y, defocus, 0, level)
		return lateral * s.PixelSize
	})
	if depth > 0 {
		add("Best precision in z", "nm", func(x, y float64) float64 {
			_, axial, _ := lone.Bounds(x, y, defocus, 0, level)
			return axial * depth
		})
	}
}
