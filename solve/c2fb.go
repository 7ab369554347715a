package solve

import (
	"cmp"
	"math"
)

// C2FB, the composite function forward-backward method of Repetti and Wiaux, as section 4.2 of the
// IR-VMILA paper runs it.
//
// An outer iteration replaces f1 by its convex majorant l at x and takes many steps
//
//	x = prox(x - 0.99 D^-1 grad f0(x))
//
// on f0 + l, in the majorize-minimize metric and with no line search. Should the metric fail to
// majorize, it is enlarged until it does.

const (
	c2fbInnerSteps = 50   // I_max
	c2fbStep       = 0.99 // gamma
)

type c2fb struct {
	stepper
	metric     metric
	innerSteps int
	lipschitz  float64 // of the gradient, in the metric
}

func newC2FB(c Choice, m metric) method {
	return &c2fb{metric: m, innerSteps: cmp.Or(c.InnerSteps, c2fbInnerSteps)}
}

func (m *c2fb) start(r *run) {
	m.rest(r)
	m.lipschitz = 1
	if _, plain := m.metric.(identity); plain {
		m.lipschitz = m.guessLipschitz(r)
	}
}

func (m *c2fb) rebase(r *run) { m.rest(r) }

func (m *c2fb) step(r *run) (moved bool) {
	f1 := r.majorant()
	for inner := 0; inner < m.innerSteps && r.stepsLeft(); inner++ {
		r.Smooth.Gradient(m.gradient, r.x)
		scale := m.metric.scale(&r.Problem, r.x)
		forecast, ok := m.searchArc(r, &m.lipschitz, func(lipschitz float64) Forecast {
			return m.propose(r, f1, Step{Length: c2fbStep / lipschitz, Scale: scale}, 0)
		})
		if !ok || !(forecast.decrease(c2fbStep/m.lipschitz) < 0) {
			break
		}
		before := r.smooth
		r.advance(m.direction, 1)
		moved = true
		if before-r.smooth-forecast.Change < irInnerTolerance*math.Abs(r.Objective) {
			break
		}
	}
	r.Objective = r.smooth + r.penalty(r.x)
	return moved
}
