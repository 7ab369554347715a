package solve

import (
	"cmp"

	"github.com/punctum/punctum/internal/kernel"
)

// iPiano, in a variable metric and block by block: Algorithms 1 and 2 of Ochs, "Unifying abstract
// inexact convergence theorems for descent methods and block coordinate variable metric iPiano".
//
// Each block in turn takes the step
//
//	x = prox(x - alpha D^-1 grad f0(x) + beta s),   alpha = 1.99 (1 - beta) / L,
//
// so that f(x) plus the sum over blocks of delta |s|^2_D falls. One block is plain iPiano, and
// without inertia the method is PALM. An iteration is one sweep over the blocks.

const ipianoInertia = 0.7 // beta, as in section 6.1

type iPiano struct {
	stepper
	metric    metric
	inertia   float64
	blockwise bool
	blocks    []pianoBlock
}

type pianoBlock struct {
	first, end int
	lipschitz  float64
	inertial   float64 // delta |s|^2_D
}

func newIPiano(_ Choice, m metric) method { return &iPiano{metric: m, inertia: ipianoInertia} }

func newBlockIPiano(_ Choice, m metric) method {
	return &iPiano{metric: m, inertia: ipianoInertia, blockwise: true}
}

func newPALM(_ Choice, m metric) method { return &iPiano{metric: m, blockwise: true} }

func (m *iPiano) start(r *run) {
	m.rest(r)
	blocks := []Block{{len(r.x), r.Lipschitz}}
	if m.blockwise && r.Blocks != nil {
		blocks = r.Blocks
	}
	m.blocks = m.blocks[:0]
	first, lipschitz := 0, 1.0 // A majorant holds the curvature itself.
	for _, b := range blocks {
		if _, plain := m.metric.(identity); plain {
			lipschitz = cmp.Or(b.Lipschitz, m.guessLipschitz(r))
		}
		m.blocks, first = append(m.blocks, pianoBlock{first: first, end: b.End, lipschitz: lipschitz}), b.End
	}
}

func (m *iPiano) step(r *run) (moved bool) {
	steps := r.Iterations
	r.Inertial = 0
	for i := range m.blocks {
		moved = m.update(r, &m.blocks[i]) || moved
		r.Inertial += m.blocks[i].inertial
	}
	r.Iterations, r.Objective = steps+1, r.smooth+r.penalty(r.x)
	return moved
}

func (m *iPiano) update(r *run, b *pianoBlock) (moved bool) {
	r.Smooth.Gradient(m.gradient, r.x)
	scale := m.metric.scale(&r.Problem, r.x)
	square := func(v []float32) float64 {
		if scale == nil {
			return kernel.Dot(v[b.first:b.end], v[b.first:])
		}
		return kernel.DotQuotient(v[b.first:b.end], v[b.first:], scale[b.first:])
	}
	carried := square(m.last)
	var length, inertia float64
	forecast, ok := m.searchArc(r, &b.lipschitz, func(lipschitz float64) Forecast { // Equation 21
		length, inertia = longStep*(1-m.inertia)/lipschitz, m.inertia
		if inertia*carried > 2*length*b.inertial { // Equation 23: the metric or L has grown.
			inertia = 2 * length * b.inertial / carried
		}
		m.propose(r, r.Convex, Step{Length: length, Scale: scale}, inertia) // Equation 20
		clear(m.direction[:b.first])
		clear(m.direction[b.end:])
		return Forecast{Distance: square(m.direction)}
	})
	if !ok {
		clear(m.last[b.first:b.end])
		b.inertial = 0
		return carried > 0 && m.inertia > 0
	}
	r.advance(m.direction, 1)
	copy(m.last[b.first:b.end], m.direction[b.first:])
	m.moving, b.inertial = true, ((2-inertia)/length-b.lipschitz)/2*forecast.Distance // Equation 22
	return true
}
