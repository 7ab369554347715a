package psf

import (
	"image"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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

// mapped is the number of the first aberrations that can vary: astigmatism, coma, spherical aberration and trefoil.
const mapped = 7

// Maps say what each place adds to a pupil.
type Maps struct {
	// Area is the part of the frames' plane that they span. Beyond it they keep the value at its edge.
	Area        image.Rectangle `json:"area"`
	Aberrations [mapped]Map     `json:"aberrations"`
	// Focus is in the pupil's unit of defocus, and Brightness is the logarithm of a factor on the molecules' light.
	Focus      Map `json:"focus"`
	Brightness Map `json:"brightness"`
}

// Map has the coefficients of a cubic, in products of Legendre's polynomials that have a mean square of one.
type Map [terms]float64

const terms = 10

// firstTerm has the first term of each degree, and then the number of all.
var firstTerm = [...]int{0, 1, 3, 6, terms}

// Terms returns the values of the polynomials at a place.
func (m *Maps) Terms(x, y float64) Map {
	along := func(at float64, from, size int) [4]float64 {
		u := min(max(2*(at-float64(from))/float64(max(size, 1))-1, -1), 1)
		return [...]float64{1, math.Sqrt(3) * u, math.Sqrt(5) * (1.5*u*u - 0.5), math.Sqrt(7) * u * (2.5*u*u - 1.5)}
	}
	a, b := along(x, m.Area.Min.X, m.Area.Dx()), along(y, m.Area.Min.Y, m.Area.Dy())
	return Map{1, a[1], b[1], a[2], a[1] * b[1], b[2], a[3], a[2] * b[1], a[1] * b[2], b[3]}
}

// At returns the value where the polynomials have the given ones.
func (m *Map) At(values *Map) float64 { return floats.Dot(m[:], values[:]) }

// gain is the brightness where the polynomials have some values. It is bounded for the parts of a field that had no molecules.
func (m *Maps) gain(values *Map) float64 {
	return math.Exp(min(max(m.Brightness.At(values), -1.4), 1.4))
}

// Spread is the standard deviation over the field.
func (m *Map) Spread() float64 { return floats.Norm(m[1:], 2) }

// Most is the largest size of a map in the field.
func (m *Maps) Most(of *Map) (most float64) {
	const steps = 8
	for i := range (steps + 1) * (steps + 1) {
		values := m.Terms(m.Place(float64(i%(steps+1))/steps, float64(i/(steps+1))/steps))
		most = max(most, math.Abs(of.At(&values)))
	}
	return most
}

// Place returns that which lies at shares of the area's width and height.
func (m *Maps) Place(across, down float64) (x, y float64) {
	return float64(m.Area.Min.X) + across*float64(m.Area.Dx()), float64(m.Area.Min.Y) + down*float64(m.Area.Dy())
}

// Aberrated reports whether any aberration varies.
func (m *Maps) Aberrated() bool { return m.Aberrations != [mapped]Map{} }

// Even reports whether nothing varies.
func (m *Maps) Even() bool { return *m == Maps{Area: m.Area} }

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
		if m.Pupil.Aberrations[j] *= -1; j < mapped {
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

// Sample is a value at a place. Each Group, counted from 0, has a level of its own.
type Sample struct {
	X, Y, Value float64
	Group       int
}

// Regress returns the map of at most a degree that the Bayesian information criterion prefers for some samples, with no constant
// term. It is zero unless that varies over the field by least. Samples far from the others count for less.
func (m *Maps) Regress(samples []Sample, degree int, least float64) (best Map) {
	groups := 0
	for _, s := range samples {
		groups = max(groups, s.Group+1)
	}
	n, lowest := float64(len(samples)), math.Inf(1)
	for _, count := range firstTerm[1 : degree+2] {
		size := groups + count - 1
		if len(samples) < size+max(count, 3) {
			break
		}
		design := mat.NewDense(len(samples), size, nil)
		for i, s := range samples {
			values := m.Terms(s.X, s.Y)
			design.Set(i, s.Group, 1)
			copy(design.RawRowView(i)[groups:], values[1:count])
		}
		solution, scale := robustSolve(design, samples, groups)
		// A map needs clear evidence: each of its terms costs twice what the criterion asks.
		if cost := n*math.Log(scale+least/10) + float64(count-1)*math.Log(n); cost < lowest {
			lowest, best = cost, Map{}
			copy(best[1:], solution[groups:])
		}
	}
	if !(best.Spread() >= least) {
		return Map{}
	}
	return best
}

// robustSolve fits samples by least absolute deviations, and returns their mean. A weak prior holds the columns from
// first on where the samples do not.
func robustSolve(design *mat.Dense, samples []Sample, first int) (solution []float64, deviation float64) {
	_, size := design.Dims()
	x := mat.NewVecDense(size, nil)
	for round := range 8 {
		normal, right, mean := mat.NewSymDense(size, nil), mat.NewVecDense(size, nil), 0.0
		for i, s := range samples {
			row, weight := design.RowView(i), 1.0
			miss := math.Abs(s.Value - mat.Dot(row, x))
			if mean += miss / float64(len(samples)); round > 1 && miss > deviation {
				weight = deviation / miss
			}
			normal.SymRankOne(normal, weight, row)
			right.AddScaledVec(right, weight*s.Value, row)
		}
		for k := range size {
			ridge := 1e-6
			if k >= first {
				ridge = 0.05
			}
			normal.SetSym(k, k, normal.At(k, k)+ridge)
		}
		if deviation = mean; x.SolveVec(normal, right) != nil {
			return make([]float64, size), math.Inf(1)
		}
	}
	return x.RawVector().Data, deviation
}
