package restore

import (
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
)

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
