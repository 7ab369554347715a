package solve

import "github.com/punctum/punctum/internal/kernel"

// The bounds alpha_min and alpha_max, within which every steplength is kept.
const (
	shortestStep = 1e-5
	longestStep  = 1e5
)

func clampStep(length float64) float64 { return min(max(length, shortestStep), longestStep) }

// bounded keeps a steplength within the problem's own bound as well.
func (r *run) bounded(length float64) float64 {
	if r.LongestStep > 0 {
		length = min(length, r.LongestStep)
	}
	return clampStep(length)
}

// secant is what one step showed of the curvature: the point moved by fraction*direction, and the
// gradient went from before to after. Scale is the inverse metric of the next step, or nil.
type secant struct {
	direction, before, after, scale []float32
	fraction                        float64
}

// barzilaiBorwein returns the long and the short rule of Barzilai and Borwein, on the coordinates
// that moved. A rule that meets no positive curvature gives longestStep.
func (s secant) barzilaiBorwein() (long, short float64) {
	var dd, dz, zd, zz float64
	if s.scale == nil {
		dd, dz, zz = kernel.Secant(s.direction, s.after, s.before)
		zd = dz
	} else {
		dd, dz, zd, zz = kernel.ScaledSecant(s.direction, s.after, s.before, s.scale)
	}
	long, short = longestStep, longestStep
	if dz > 0 {
		long = clampStep(s.fraction * dd / dz)
	}
	if zd > 0 {
		short = clampStep(s.fraction * zd / zz)
	}
	return long, short
}

// steplength is a rule for alpha.
type steplength interface {
	// first begins a run and returns its first steplength.
	first(p *Problem) float64
	// next returns the steplength that follows a step of the given length.
	next(length float64, s secant) float64
}

// steplengths holds every rule under its name.
var steplengths = map[string]func() steplength{
	"bb":        func() steplength { return &alternatingBB{} },
	"ritz":      func() steplength { return &ritz{} },
	"constant":  func() steplength { return fixedStep{} },
	"lipschitz": func() steplength { return fixedStep{lipschitz: true} },
}

// fixedStep is 1, or 1/L.
type fixedStep struct{ lipschitz bool }

func (f fixedStep) first(p *Problem) float64 {
	if f.lipschitz && p.Lipschitz > 0 {
		return clampStep(1 / p.Lipschitz)
	}
	return 1
}

func (fixedStep) next(length float64, _ secant) float64 { return length }

// alternatingBB takes the least of the last three short steps while the two rules disagree, and the
// long step otherwise. The threshold of disagreement adapts so that both get their turn (Bonettini,
// Zanella and Zanni, "A scaled gradient projection method for constrained image deblurring").
type alternatingBB struct {
	threshold float64
	short     [3]float64
}

func (a *alternatingBB) first(*Problem) float64 {
	*a = alternatingBB{threshold: 0.5, short: [3]float64{longestStep, longestStep, longestStep}}
	return 1
}

func (a *alternatingBB) next(_ float64, s secant) float64 {
	long, short := s.barzilaiBorwein()
	a.short = [3]float64{a.short[1], a.short[2], short}
	if short/long < a.threshold {
		a.threshold *= 0.9
		return min(a.short[0], a.short[1], a.short[2])
	}
	a.threshold *= 1.1
	return long
}
