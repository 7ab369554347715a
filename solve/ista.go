package solve

// ISTA, the forward-backward method:
//
//	x = prox(x - alpha grad f0(x))
//
// with alpha = 1.99/L, or with 1/L for an L found by backtracking (Beck and Teboulle, "A fast
// iterative shrinkage-thresholding algorithm for linear inverse problems"). A Concave term is replaced
// by its majorant at every step, which is reweighted ISTA.

type ista struct {
	stepper
	backtracks bool
	lipschitz  float64
}

func newISTA(c Choice, _ metric) method { return &ista{backtracks: c.Steplength == "backtracking"} }

func (m *ista) start(r *run) {
	m.rest(r)
	if m.backtracks {
		m.lipschitz = m.guessLipschitz(r)
	}
}

func (m *ista) rebase(r *run) { m.rest(r) }

func (m *ista) step(r *run) (moved bool) {
	r.Smooth.Gradient(m.gradient, r.x)
	f1 := r.majorant()
	if m.backtracks {
		forecast, ok := m.searchArc(r, &m.lipschitz, func(lipschitz float64) Forecast {
			return m.propose(r, f1, Step{Length: 1 / lipschitz}, 0)
		})
		moved = ok && forecast.decrease(1/m.lipschitz) < 0
	} else {
		// The long step descends only if the prox is exact.
		length := longStep / r.Lipschitz
		if _, ok := f1.(*Composite); ok {
			length = 1 / r.Lipschitz
		}
		moved = m.propose(r, f1, Step{Length: length}, 0).decrease(length) < 0
		r.Smooth.Aim(r.x, m.direction)
		r.Evaluations++
	}
	if moved {
		r.advance(m.direction, 1)
		r.Objective = r.smooth + r.penalty(r.x)
	}
	return moved
}
