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
	for name, command := range map[string]*string{"picasso": &b.picasso, "daostorm": &b.daostorm, "spliner": &b.spliner} {
		flag.StringVar(command, name, "", "shell command that runs this peer on the stack whose path follows it, and prints 'N CPU seconds a frame'")
	}
	flag.IntVar(&b.mosaicFrames, "large-frames", longFrames, "length of the movies of 1024x1024 and 2048x2048 pixels")
	repeats := flag.Int("repeats", 3, "measurements of each row")
	only := flag.String("only", "", "measure the rows whose names match this regular expression")
	fed := flag.String("feed", "", "ingest this stack into the folder that follows, through the broker after that; the benchmark calls itself so")
	flag.Parse()
	chosen, err := regexp.Compile(*only)
	switch {
	case err != nil:
	case *fed != "":
		err = feed(context.Background(), *fed, flag.Arg(0), flag.Arg(1), flag.Arg(2) == "record")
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
	results := make([]result, len(rows))
	for round := range repeats {
		measured := map[*job]measurement{} // A job that several rows share is timed once a round.
		for i, r := range rows {
			for _, j := range [2]*job{r.theirs, r.ours} {
				if _, ok := measured[j]; !ok && j != nil {
					if measured[j], err = j.measure(); err != nil {
						return fmt.Errorf("%s: %w", r.name, err)
					}
				}
			}
			results[i].add(r, measured[r.ours], measured[r.theirs])
			log.Printf("round %d of %d: %s", round+1, repeats, results[i].line(r))
		}
	}
	fmt.Println("| Work | Ours, ms | Beside | Its ms | Times as fast (range) | Also |\n| --- | ---: | --- | ---: | --- | --- |")
	for i, r := range rows {
		fmt.Println(results[i].line(r))
	}
	if chosen.MatchString("kernel") {
		printKernelRates()
	}
	return nil
}

// result is a row's measurements, one a round.
type result struct {
	ours, theirs, ratios []float64
	note                 string
}

func (s *result) add(r row, ours, theirs measurement) {
	ratio := theirs.seconds / ours.seconds
	if r.cost {
		ratio = 1 / ratio
	}
	*s = result{append(s.ours, ours.seconds), append(s.theirs, theirs.seconds), append(s.ratios, ratio), ours.note}
}

func (s *result) line(r row) string {
	beside := "| |"
	if r.theirs != nil {
		beside = fmt.Sprintf("%s | %.2f | %.3g%s (%.3g to %.3g)", r.theirs.name, 1e3*median(s.theirs),
			median(s.ratios), map[bool]string{true: " times as long"}[r.cost], slices.Min(s.ratios), slices.Max(s.ratios))
	}
	return fmt.Sprintf("| %s | %.2f | %s | %s |", r.name, 1e3*median(s.ours), beside, s.note)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}
