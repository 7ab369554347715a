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
	Solver     string `setting:"solver" unit:"NAME" help:"the algorithm (default: ir-vmila to localize, phila to restore)"`
	Steplength string `setting:"steplength" unit:"RULE" help:"the solver's steplength rule (default: the solver's own)"`
	Metric     string `setting:"metric" unit:"RULE" help:"the solver's scaling (default: the solver's own)"`
	// Tolerance bounds the relative change of the objective in an iteration.
	Tolerance float64 `setting:"tol" unit:"X" above:"0" max:"1" help:"stop when the objective changes by less than this fraction an iteration"`
	// MaxIterations counts proximal-gradient steps, the inner ones of a reweighted method.
	MaxIterations int `setting:"max-iter" unit:"N" min:"1" help:"stop after this many proximal-gradient steps"`
}

const (
	defaultTolerance     = 1e-6
	defaultMaxIterations = 3000
)

// entry describes a method. The first steplength and metric are its defaults.
type entry struct {
	build                func(steplength, metric) method
	steplengths, metrics []string
	// window is the number of iterations over which the change of the objective is averaged.
	window int
}

// methods holds every method under its name.
var methods = map[string]entry{
	"ir-vmila": {
		build:       func(s steplength, m metric) method { return &irVMILA{steplength: s, metric: m} },
		steplengths: []string{"bb", "constant", "lipschitz"}, metrics: []string{"identity", "split-gradient"}, window: 1,
	},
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
	return c, e, nil
}
