//go:build unix

// Command methods reruns the comparisons of the five papers, and prints the tables of docs/methods.md.
// Comparisons on the reference data are left out where that is not found.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/punctum/punctum/solve"
)

// outcome is how one solver did on one problem.
type outcome struct {
	label                         string
	iterations, evaluations, dual int
	converged                     bool
	objective, quality            float64
	trace                         []float64
	spent                         time.Duration
}

// comparison is one problem with the solvers that its paper sets against each other.
type comparison struct {
	name, title string
	// quality names what outcome.quality measures.
	quality   string
	tolerance float64
	limit     int
	// solvers are each "solver", "solver/steplength" or "solver/steplength/metric".
	solvers []string
	// load returns the function that solves the problem. It is given the folder of the reference data.
	load      func(shared string) (trial, error)
	reference bool // it needs that data
}

type trial func(context.Context, solve.Choice) (outcome, error)

func main() {
	log.SetFlags(0)
	shared := flag.String("shared", "../shared", "folder of the reference data")
	only := flag.String("only", "", "run the comparisons whose names match this regular expression")
	picture := flag.String("plot", "", "draw the convergence of every comparison in this PNG file")
	page := flag.String("update", "", "also put the tables in place of the old ones in this Markdown file")
	flag.Parse()
	var tables strings.Builder
	chosen, err := regexp.Compile(*only)
	if err == nil {
		err = run(context.Background(), io.MultiWriter(os.Stdout, &tables), *shared, *picture, chosen)
	}
	if err == nil && *page != "" {
		err = update(*page, tables.String())
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, out io.Writer, shared, picture string, chosen *regexp.Regexp) error {
	if _, err := os.Stat(shared); err != nil {
		log.Printf("%s is missing, so only simulated problems are run", shared)
		shared = ""
	}
	if chosen.MatchString("defaults") {
		if err := printDefaults(ctx, out, shared); err != nil {
			return fmt.Errorf("defaults: %w", err)
		}
	}
	var panels []panel
	for _, c := range comparisons {
		if !chosen.MatchString(c.name) || c.reference && shared == "" {
			continue
		}
		outcomes, err := c.run(ctx, shared)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		c.print(out, outcomes)
		panels = append(panels, panel{c.title, outcomes})
	}
	if picture == "" || len(panels) == 0 {
		return nil
	}
	return drawConvergence(picture, panels)
}

func (c comparison) run(ctx context.Context, shared string) (outcomes []outcome, err error) {
	try, err := c.load(shared)
	if err != nil {
		return nil, err
	}
	for _, label := range c.solvers {
		parts := strings.Split(label+"//", "/")
		o, err := try(ctx, solve.Choice{Solver: parts[0], Steplength: parts[1], Metric: parts[2], Tolerance: c.tolerance, MaxIterations: c.limit})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
		o.label = strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
		outcomes = append(outcomes, o)
	}
	return outcomes, nil
}

func (c comparison) print(out io.Writer, outcomes []outcome) {
	fmt.Fprintf(out, "<!-- %s -->\n| Solver | Iterations | Evaluations | Objective | %s | CPU ms |\n| --- |%s\n", c.name, c.quality, strings.Repeat(" ---: |", 5))
	count := func(n int) string {
		if n == 0 {
			return "-"
		}
		return fmt.Sprint(n)
	}
	for _, o := range outcomes {
		note := map[bool]string{false: "*"}[o.converged]
		if o.dual > 0 {
			note += fmt.Sprintf(" (%d)", o.dual)
		}
		fmt.Fprintf(out, "| %s | %d%s | %s | %.7g | %.4g | %.1f |\n", o.label, o.iterations, note, count(o.evaluations), o.objective, o.quality, o.spent.Seconds()*1000)
	}
	fmt.Fprintln(out)
}

// markedTable matches a table with the comment that names it.
var markedTable = regexp.MustCompile(`(?m)^(<!-- \S+ -->\n)(\|.*\n)*`)

func update(path, tables string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	for _, fresh := range markedTable.FindAllStringSubmatch(tables, -1) {
		text = markedTable.ReplaceAllFunc(text, func(old []byte) []byte {
			if strings.HasPrefix(string(old), fresh[1]) {
				return []byte(fresh[0])
			}
			return old
		})
	}
	return os.WriteFile(path, text, 0o644)
}

// cpuTime is what the process has used so far.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		log.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
