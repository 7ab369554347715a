package solve

import "github.com/punctum/punctum/internal/kernel"

// metricBound is mu: the entries of a metric stay within [1/mu, mu].
const metricBound = 1e5

// Splitter is a Smooth term whose gradient is V - U with V > 0 and U >= 0 wherever x >= 0.
type Splitter interface {
	// PositivePart writes V at the current point, which is x.
	PositivePart(dst, x []float32)
}

// metric is a rule for the diagonal matrix D.
type metric interface {
	// suits reports whether the problem offers what the rule needs.
	suits(p *Problem) bool
	// scale returns the diagonal of the inverse of D at the current point x, or nil for the identity.
	scale(p *Problem, x []float32) []float32
}

// metrics holds every rule under its name.
var metrics = map[string]func() metric{
	"identity":       func() metric { return identity{} },
	"split-gradient": func() metric { return &splitGradient{} },
}

type identity struct{}

func (identity) suits(*Problem) bool                 { return true }
func (identity) scale(*Problem, []float32) []float32 { return nil }

// splitGradient scales by x/V, which turns a unit gradient step into the multiplicative update x U/V.
type splitGradient struct{ diagonal []float32 }

func (*splitGradient) suits(p *Problem) bool {
	_, ok := p.Smooth.(Splitter)
	return ok
}

func (s *splitGradient) scale(p *Problem, x []float32) []float32 {
	s.diagonal = resize(s.diagonal, len(x))
	p.Smooth.(Splitter).PositivePart(s.diagonal, x)
	kernel.ClampedRatio(s.diagonal, x, s.diagonal, 1/metricBound, metricBound)
	return s.diagonal
}
