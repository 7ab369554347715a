package solve

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/setting"
)

// Choice selects a method and says when it stops. A zero field takes the method's default.
type Choice struct {
	Solver     string `setting:"solver" unit:"NAME" help:"the algorithm: phila, vmila, ifb, ifb-p, i2piano, ipila, ipiano, vm-ipiano, bc-ipiano, bc-vm-ipiano, palm, ista, ista-backtracking, fista, heavy-ball, ir-vmila or c2fb (default: ir-vmila to localize, phila to restore)"`
	Steplength string `setting:"steplength" unit:"RULE" help:"bb2, bb1, lipschitz or cg for phila; bb, constant or lipschitz for vmila and ir-vmila; ritz for vmila (default: the first)"`
	Metric     string `setting:"metric" unit:"RULE" help:"the solver's scaling: identity, split-gradient, majorant or 0-bfgs (default: chosen for the solver and model)"`
	// Tolerance bounds the relative change of the objective in an iteration.
	Tolerance float64 `setting:"tol" unit:"X" above:"0" max:"1" help:"stop when the objective changes by less than this fraction an iteration"`
	// MaxIterations counts proximal-gradient steps, the inner ones of a reweighted method.
	MaxIterations int `setting:"max-iter" unit:"N" min:"1" help:"stop after this many proximal-gradient steps"`
	// InnerSteps is I_max of the reweighted methods.
	InnerSteps int `setting:"inner-steps" unit:"N" min:"1" help:"steps between reweightings (default: 3 in ir-vmila, 50 in c2fb)"`
}

const (
	defaultTolerance     = 1e-6
	defaultMaxIterations = 3000
)

// stoppingWindow is the ten iterations of Phila's stopping rule 48. Methods whose iteration holds
// several steps look at one.
const stoppingWindow = 10

// entry describes a method. The first steplength and metric are its defaults.
type entry struct {
	build                func(Choice, metric) method
	steplengths, metrics []string
	// window is the number of iterations over which the change of the objective is averaged.
	window int
	covers coverage
}

var (
	euclidean    = []string{"identity"}
	majorizing   = []string{"majorant"}
	diagonal     = []string{"identity", "split-gradient", "majorant"}
	fixed        = []string{"lipschitz"}
	backtracking = []string{"backtracking"}
)

// methods holds every method under its name.
var methods = map[string]entry{
	"phila":             {newPhila, []string{"bb2", "bb1", "lipschitz", "cg"}, diagonal, stoppingWindow, nonconvex | inexact},
	"vmila":             {newVMILA, []string{"bb", "ritz", "constant", "lipschitz"}, append(diagonal, "0-bfgs"), stoppingWindow, nonconvex | inexact},
	"ifb":               {newIFB, fixed, euclidean, stoppingWindow, nonconvex | inexact},
	"ifb-p":             {newScheduledIFB, fixed, euclidean, stoppingWindow, nonconvex | inexact},
	"i2piano":           {newI2Piano, backtracking, euclidean, stoppingWindow, nonconvex | inexact},
	"ipila":             {newIPila, backtracking, euclidean, stoppingWindow, nonconvex | inexact},
	"ipiano":            {newIPiano, backtracking, []string{"identity", "majorant"}, stoppingWindow, nonconvex},
	"vm-ipiano":         {newIPiano, backtracking, majorizing, stoppingWindow, nonconvex},
	"bc-ipiano":         {newBlockIPiano, backtracking, []string{"identity", "majorant"}, stoppingWindow, nonconvex},
	"bc-vm-ipiano":      {newBlockIPiano, backtracking, majorizing, stoppingWindow, nonconvex},
	"palm":              {newPALM, backtracking, []string{"identity", "majorant"}, stoppingWindow, nonconvex},
	"ista":              {newISTA, fixed, euclidean, stoppingWindow, nonconvex | inexact | concave},
	"ista-backtracking": {newISTA, backtracking, euclidean, stoppingWindow, nonconvex | inexact | concave},
	"fista":             {newFISTA, backtracking, euclidean, stoppingWindow, inexact},
	"heavy-ball":        {newHeavyBall, fixed, euclidean, stoppingWindow, 0},
	"ir-vmila":          {newIRVMILA, []string{"bb", "constant", "lipschitz"}, diagonal, 1, nonconvex | inexact | concave},
	"c2fb":              {newC2FB, backtracking, []string{"majorant", "identity"}, 1, nonconvex | inexact | concave},
}

// resolve checks c and fills in its defaults.
func (c Choice) resolve() (Choice, entry, error) {
	if err := setting.Check(&c); err != nil {
		return c, entry{}, err
	}
	e, ok := methods[c.Solver]
	if !ok {
		return c, e, fmt.Errorf("--solver %q is unknown; use one of %s", c.Solver, strings.Join(slices.Sorted(maps.Keys(methods)), ", "))
	}
	c.Steplength, c.Metric = cmp.Or(c.Steplength, e.steplengths[0]), cmp.Or(c.Metric, e.metrics[0])
	c.Tolerance, c.MaxIterations = cmp.Or(c.Tolerance, defaultTolerance), cmp.Or(c.MaxIterations, defaultMaxIterations)
	if !slices.Contains(e.steplengths, c.Steplength) {
		return c, e, fmt.Errorf("--steplength %q does not go with --solver %s; use one of %s", c.Steplength, c.Solver, strings.Join(e.steplengths, ", "))
	}
	if !slices.Contains(e.metrics, c.Metric) {
		return c, e, fmt.Errorf("--metric %q does not go with --solver %s; use one of %s", c.Metric, c.Solver, strings.Join(e.metrics, ", "))
	}
	if c.InnerSteps != 0 && e.window != 1 {
		return c, e, fmt.Errorf("--inner-steps does not go with --solver %s; it serves ir-vmila and c2fb", c.Solver)
	}
	return c, e, nil
}
