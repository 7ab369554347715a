package psf

import (
	"gonum.org/v1/gonum/floats"

	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/pupil"
)

// Model is a pupil all over the field, as in Fu et al., "Field-dependent deep learning enables high-throughput
// whole-cell 3D super-resolution imaging".
type Model struct {
	// Pupil is the field's mean. It is zero if no pupil describes the PSF.
	Pupil Pupil `json:"pupil,omitzero"`
	Maps  Maps  `json:"maps,omitzero"`
}

// HasPupil reports whether a pupil describes the PSF.
func (m *Model) HasPupil() bool { return m.Pupil != Pupil{} }

// Local returns the pupil with the aberrations of a place.
func (m *Model) Local(x, y float64) Pupil {
	p, values := m.Pupil, m.Maps.Terms(x, y)
	for j := range m.Maps.Aberrations {
		p.Aberrations[j] += m.Maps.Aberrations[j].At(&values)
	}
	return p
}

// Valid reports whether a model could have been retrieved.
func (m *Model) Valid() bool {
	for _, a := range m.Maps.Aberrations {
		if !(floats.Norm(a[:], 2) < 10) {
			return false
		}
	}
	return kernel.Finite(floats.Sum(m.Maps.Focus[:])) && floats.Norm(m.Maps.Brightness[:], 2) < 10 &&
		(m.Maps.Even() || !m.Maps.Area.Empty()) && (m.HasPupil() && m.Pupil.Valid() || !m.HasPupil() && !m.Maps.Aberrated())
}

// Twin returns the model whose beads look the same with the stage moving the other way, but for the light beyond the critical angle.
func (m Model) Twin() Model {
	m.Pupil.Vectorial.Travel *= -1
	for j, order := range pupil.Orders {
		if order[0]%2 != 0 {
			continue
		}
		m.Pupil.Aberrations[j] *= -1
		if j < mapped {
			floats.Scale(-1, m.Maps.Aberrations[j][:])
		}
	}
	return m
}

// InSample turns the model of beads on the coverslip into that of molecules around a depth, in a sample with the given
// Critical. Its defocus is true distance from the plane in focus.
func (m Model) InSample(critical, depth float64) Model {
	v := &m.Pupil.Vectorial
	travel := v.Travel
	v.Critical, v.Depth, v.Travel, m.Pupil.Focus = critical, depth, 0, 0
	// A molecule that rises by one looks as if the stage had moved by this.
	stage := -m.Pupil.focusPerDepth() / travel
	v.Slide = [2]float64{v.Slide[0] * stage, v.Slide[1] * stage}
	floats.Scale(1/stage, m.Maps.Focus[:])
	return m
}
