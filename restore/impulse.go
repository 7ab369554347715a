package restore

import "github.com/punctum/punctum/solve"

// Impulse noise: the sum of |H x - g|. It is not smooth, so it joins the constraints in f1.

// impulseUnits make the image span a few hundred, for which a steplength near one suits. An absolute
// error has no curvature; its precision is the one that gives good weights.
func impulseUnits(r *recipe) units {
	step := powerOfTwo(r.Survey.span() / 128)
	return units{step: step, size: step, precision: 3 / r.Survey.Noise}
}

func addImpulse(m *variational) {
	m.norms = append(m.norms, &solve.Norm{Operator: m.observe, Rows: len(m.data), SquaredNorm: m.observe.SquaredNorm(), Data: m.data, Weight: 1})
}
