package solve

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// coverage is the set of difficulties for which a method is known to converge.
type coverage int

const (
	nonconvex coverage = 1 << iota // f0 is not convex
	inexact                        // the prox of f1 has no closed form
	concave                        // f1 is a Concave term
)

// Check reports a problem that the method's theory does not cover, and names the choices that do.
// Minimize makes the same check.
func (s *Solver) Check(p Problem) error { return s.check(&p) }

func (s *Solver) check(p *Problem) error {
	if p.Smooth == nil || (p.Convex == nil) == (p.Concave == nil) {
		return errors.New("a problem needs a Smooth term and one of Convex and Concave")
	}
	if s.Window < 1 {
		return errors.New("a solver's Window must be at least 1")
	}
	c, e := s.choice, methods[s.choice.Solver]
	steplengths := func(name string) bool { return steplengthObjection(name, p) == "" }
	if e.objection(p) == "" && steplengths(c.Steplength) && s.metric.suits(p) {
		return nil
	}
	suits := func(name string) bool { return metrics[name]().suits(p) }
	var solvers []string
	for _, name := range slices.Sorted(maps.Keys(methods)) {
		if m := methods[name]; m.objection(p) == "" && steplengths(m.steplengths[0]) && suits(m.metrics[0]) {
			solvers = append(solvers, name)
		}
	}
	wayOut := func(flag string, names []string, works func(string) bool) string {
		others := "--solver " + strings.Join(solvers, ", ")
		if names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !works(name) }); len(names) > 0 {
			return fmt.Sprintf("use %s %s, or %s", flag, strings.Join(names, ", "), others)
		}
		return "use " + others
	}
	switch {
	case e.objection(p) != "":
		return fmt.Errorf("--solver %s %s; %s", c.Solver, e.objection(p), wayOut("", nil, nil))
	case !steplengths(c.Steplength) && len(e.steplengths) == 1:
		return fmt.Errorf("--solver %s %s; %s", c.Solver, steplengthObjection(c.Steplength, p), wayOut("", nil, nil))
	case !steplengths(c.Steplength):
		return fmt.Errorf("--solver %s with --steplength %s %s; %s", c.Solver, c.Steplength,
			steplengthObjection(c.Steplength, p), wayOut("--steplength", e.steplengths, steplengths))
	}
	return fmt.Errorf("--solver %s with --metric %s does not suit this model, which defines no such metric; %s",
		c.Solver, c.Metric, wayOut("--metric", e.metrics, suits))
}

// objection says why the method does not cover the problem, if it does not.
func (e entry) objection(p *Problem) string {
	_, composite := p.Convex.(*Composite)
	switch {
	case p.Concave != nil && e.covers&concave == 0:
		return "cannot reweight a concave penalty, which this model has"
	case p.Nonconvex && e.covers&nonconvex == 0:
		return "is known to converge only on convex models, and this one is not convex"
	case composite && e.covers&inexact == 0:
		return "needs an exact proximal step, which this model does not have"
	}
	return ""
}

func steplengthObjection(name string, p *Problem) string {
	_, composite := p.Convex.(*Composite)
	switch {
	case name == "lipschitz" && !(p.Lipschitz > 0):
		return "needs a known Lipschitz constant, which this model does not have"
	case name == "cg" && (!p.Quadratic || composite):
		return "needs a quadratic model with an exact proximal step, which this one is not"
	}
	return ""
}
