// Command speed prints the tables of docs/performance.md from fresh measurements. It builds punctum,
// and times it as a whole process in turns with the Python baselines in ../shared.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"
)

func main() {
	log.SetFlags(0)
	var b bench
	flag.StringVar(&b.shared, "shared", "../shared", "folder of the reference data and baselines")
	flag.StringVar(&b.python, "python", "/usr/bin/python3", "Python with NumPy, SciPy, scikit-image and tifffile")
	flag.StringVar(&b.peer, "peer", "", "shell command that localizes tubes with another program and prints 'N CPU seconds a frame'")
	repeats := flag.Int("repeats", 3, "measurements of each row")
	only := flag.String("only", "", "measure the rows whose names match this regular expression")
	direct := flag.String("direct", "", "localize this stack without queue, database or report; the benchmark calls itself so")
	flag.Parse()
	chosen, err := regexp.Compile(*only)
	switch {
	case err != nil:
	case *direct != "":
		err = localizeDirectly(context.Background(), *direct)
	default:
		err = b.run(chosen, max(*repeats, 1))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(chosen *regexp.Regexp, repeats int) (err error) {
	if _, err := os.Stat(filepath.Join(b.shared, "baselines")); err != nil {
		return fmt.Errorf("%w; pass --shared with the folder of the reference data", err)
	}
	if b.scratch, err = os.MkdirTemp("", "punctum-speed"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.scratch) }()
	if err := b.prepare(); err != nil {
		return err
	}
	rows := slices.DeleteFunc(b.rows(), func(r row) bool { return !chosen.MatchString(r.name) })
	ours, theirs, ratios := make([][]float64, len(rows)), make([][]float64, len(rows)), make([][]float64, len(rows))
	for round := range repeats {
		log.Printf("round %d of %d", round+1, repeats)
		measured := map[*job]float64{} // A job that several rows share is timed once a round.
		for i, r := range rows {
			for _, j := range [2]*job{r.theirs, r.ours} {
				if _, ok := measured[j]; !ok {
					if measured[j], err = j.measure(); err != nil {
						return fmt.Errorf("%s: %w", r.name, err)
					}
				}
			}
			ratio := measured[r.theirs] / measured[r.ours]
			if r.cost {
				ratio = 1 / ratio
			}
			ours[i], theirs[i], ratios[i] = append(ours[i], measured[r.ours]), append(theirs[i], measured[r.theirs]), append(ratios[i], ratio)
		}
	}
	fmt.Println("| Work | Ours, ms | Beside | Its ms | Ratio (range) | Aim |\n| --- | ---: | --- | ---: | --- | --- |")
	for i, r := range rows {
		fmt.Printf("| %s | %.1f | %s | %.1f | %s%.3g (%.3g to %.3g) | %s |\n", r.name, 1e3*median(ours[i]), r.theirs.name, 1e3*median(theirs[i]),
			map[bool]string{true: "costs "}[r.cost], median(ratios[i]), slices.Min(ratios[i]), slices.Max(ratios[i]), r.aim)
	}
	if chosen.MatchString("kernel") {
		printKernelRates()
	}
	return nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}
