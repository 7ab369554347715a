package restore

import (
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/solve"
)

// term is a smooth part of a model.
type term interface {
	solve.Smooth
	solve.Majorizer
	// lipschitz bounds the Lipschitz constant of the gradient, or is infinite.
	lipschitz() float64
}

// sum is the Smooth term that adds terms up. There may be none.
type sum struct {
	terms []term
	work  []float32
}

func (s *sum) add(value func(term) float64) (total float64) {
	for _, t := range s.terms {
		total += value(t)
	}
	return total
}

// gather sets dst to the sum of what write gives for each term.
func (s *sum) gather(dst, x []float32, write func(t term, dst, x []float32)) {
	if len(s.terms) == 0 {
		clear(dst)
		return
	}
	write(s.terms[0], dst, x)
	for _, t := range s.terms[1:] {
		s.work = sized(s.work, len(dst))
		write(t, s.work, x)
		kernel.AddScaled(dst, dst, s.work, 1)
	}
}

func (s *sum) Reset(x []float32) float64 { return s.add(func(t term) float64 { return t.Reset(x) }) }

func (s *sum) Along(f float64) float64 { return s.add(func(t term) float64 { return t.Along(f) }) }

func (s *sum) Advance(f float64) float64 { return s.add(func(t term) float64 { return t.Advance(f) }) }

func (s *sum) lipschitz() float64 { return s.add(term.lipschitz) }

func (s *sum) Gradient(gradient, x []float32) { s.gather(gradient, x, term.Gradient) }

func (s *sum) Curvature(dst, x []float32) { s.gather(dst, x, term.Curvature) }

func (s *sum) Aim(x, direction []float32) {
	for _, t := range s.terms {
		t.Aim(x, direction)
	}
}

// PositivePart takes from a prior the diagonal of its Hessian, which is about half its majorant, times x.
func (s *sum) PositivePart(dst, x []float32) {
	s.gather(dst, x, func(t term, dst, x []float32) {
		if splitter, ok := t.(solve.Splitter); ok {
			splitter.PositivePart(dst, x)
			return
		}
		t.Curvature(dst, x)
		kernel.Multiply(dst, dst, x)
		kernel.Affine(dst, dst, 0.5, 0)
	})
}

// sized returns a slice of length n, which is v if that has the length.
func sized(v []float32, n int) []float32 {
	if len(v) != n {
		return make([]float32, n)
	}
	return v
}

// line remembers the value at the current point and at the last point tried, so that moving there costs
// no second evaluation.
type line struct{ value, tried, triedValue float64 }

func (l *line) at(t float64, evaluate func(t float32) float64) float64 {
	if t != l.tried {
		l.tried, l.triedValue = t, evaluate(float32(t))
	}
	return l.triedValue
}

func (l *line) restart(value float64) float64 {
	*l = line{value: value, triedValue: value}
	return value
}

// loss is a sum over the pixels of u = A x.
type loss interface {
	// sum returns it at u + t*move.
	sum(u, move []float32, t float32) float64
	// slope writes its gradient in u.
	slope(dst, u []float32)
	// stiffness writes, for each pixel of the image, the curvature of a parabola that stands in for it at u.
	stiffness(dst, u []float32)
}

// mapped is a loss of A x. It keeps A x, so that a line search applies A only once.
type mapped struct {
	line
	loss
	operator      operator.Linear
	u, move, work []float32
	// steepest bounds the curvature of the loss, or is infinite.
	steepest float64
}

func newMapped(a operator.Linear, l loss, steepest float64) mapped {
	n, _ := a.Size()
	return mapped{loss: l, operator: a, steepest: steepest, u: make([]float32, n), move: make([]float32, n), work: make([]float32, n)}
}

func (m *mapped) lipschitz() float64 { return m.steepest * m.operator.SquaredNorm() }

func (m *mapped) evaluate(t float32) float64 { return m.sum(m.u, m.move, t) }

func (m *mapped) Reset(x []float32) float64 {
	m.operator.Apply(m.u, x)
	return m.restart(m.sum(m.u, m.u, 0))
}

func (m *mapped) Gradient(gradient, _ []float32) {
	m.slope(m.work, m.u)
	m.operator.Adjoint(gradient, m.work)
}

func (m *mapped) Aim(_, direction []float32) {
	m.operator.Apply(m.move, direction)
	m.restart(m.value)
}

func (m *mapped) Along(t float64) float64 { return m.at(t, m.evaluate) - m.value }

func (m *mapped) Advance(t float64) float64 {
	value := m.at(t, m.evaluate)
	kernel.AddScaled(m.u, m.u, m.move, float32(t))
	return m.restart(value)
}

// likelihood is a loss of the blurred image. The blur has no negative entry and its rows sum to one,
// which gives both metrics.
type likelihood struct{ mapped }

func (l *likelihood) Curvature(dst, _ []float32) {
	l.stiffness(l.work, l.u)
	l.operator.Adjoint(dst, l.work)
}

func (l *likelihood) PositivePart(dst, _ []float32) {
	l.stiffness(l.work, l.u)
	kernel.Multiply(l.work, l.work, l.u)
	l.operator.Adjoint(dst, l.work)
}

// differential is a loss of the differences of the image.
type differential struct {
	mapped
	// spread takes the stiffness of each pixel to the absolute row sums of the Hessian.
	spread *operator.Blur
}

func (d *differential) Curvature(dst, _ []float32) {
	d.stiffness(d.work[:len(dst)], d.u)
	d.spread.Apply(dst, d.work[:len(dst)])
}

// function is a term that keeps nothing between calls.
type function interface {
	solve.Majorizer
	value(x []float32) float64
	Gradient(gradient, x []float32)
	lipschitz() float64
}

// direct makes a term of a function, by evaluating it anew at every point tried.
type direct struct {
	function
	line                line
	x, direction, trial []float32
}

func (d *direct) evaluate(t float32) float64 {
	d.trial = sized(d.trial, len(d.x))
	kernel.AddScaled(d.trial, d.x, d.direction, t)
	return d.value(d.trial)
}

func (d *direct) Reset(x []float32) float64 { return d.line.restart(d.value(x)) }

func (d *direct) Aim(x, direction []float32) {
	d.x, d.direction = x, direction
	d.line.restart(d.line.value)
}

func (d *direct) Along(t float64) float64 { return d.line.at(t, d.evaluate) - d.line.value }

func (d *direct) Advance(t float64) float64 { return d.line.restart(d.line.at(t, d.evaluate)) }
