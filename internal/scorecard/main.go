// Command scorecard runs the built program on every stack, image and volume that has a truth, and compares the
// results with the committed figures. It fails when one is worse by more than its noise, or a verdict has changed.
//
//	go run ./internal/scorecard [flags] [PATTERN...]
//
// Run it from the top of the checkout. The patterns are regular expressions that choose rows by name. cases.txt
// defines the rows and figures.txt holds their figures, each with one line a row.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

const (
	casesFile   = "internal/scorecard/cases.txt"
	figuresFile = "internal/scorecard/figures.txt"
)

func main() {
	log.SetFlags(0)
	var r runner
	flag.StringVar(&r.program, "program", "", "the punctum program to score (default: built from this checkout)")
	flag.StringVar(&r.data, "data", "../shared/data", "folder of the reference data")
	flag.StringVar(&r.out, "keep", "", "keep each row's files in a folder of its name in this one, replacing what is there")
	record := flag.Bool("record", false, "write the figures of the rows that ran to "+figuresFile)
	verbose := flag.Bool("v", false, "print each command and its warnings")
	flag.Parse()
	if err := r.scoreAll(strings.Join(flag.Args(), "|"), *record, *verbose); err != nil {
		log.Fatal(err)
	}
}

func (r *runner) scoreAll(pattern string, record, verbose bool) error {
	chosen, patternErr := regexp.Compile(pattern)
	cases, casesErr := readCases(casesFile)
	committed, figuresErr := readFigures(figuresFile)
	scratch, err := os.MkdirTemp("", "scorecard")
	defer os.RemoveAll(scratch) //nolint:errcheck // a temporary folder
	if err := errors.Join(patternErr, casesErr, figuresErr, err, r.prepare(scratch)); err != nil {
		return err
	}
	_, dataErr := os.Stat(r.data)
	if dataErr != nil && os.Getenv("PUNCTUM_REQUIRE_SHARED") == "1" {
		return dataErr
	}

	var ran, skipped int
	var total time.Duration
	var faults []error
	for _, c := range cases {
		if !chosen.MatchString(c.name) {
			continue
		}
		if c.simulate == nil && dataErr != nil {
			skipped++
			continue
		}
		result, err := r.run(c)
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", c.name, err))
			continue
		}
		ran, total = ran+1, total+result.cpu
		fmt.Printf("%-34s %5.1f s  %s\n", c.name, result.cpu.Seconds(), result.figures)
		if verbose {
			fmt.Printf("    punctum run %s\n", strings.Join(append([]string{strings.Join(c.run, " ")}, result.messages...), "\n    "))
		}
		worse, better := result.figures.compare(committed[c.name])
		if len(worse)+len(better) > 0 {
			fmt.Printf("    %s\n", strings.Join(append(worse, better...), "; "))
		}
		if committed[c.name] = result.figures; len(worse) > 0 && !record {
			faults = append(faults, fmt.Errorf("%s: %s", c.name, strings.Join(worse, "; ")))
		}
	}
	fmt.Printf("%d rows in %.1f s of CPU time\n", ran, total.Seconds())
	if skipped > 0 {
		fmt.Printf("%d rows are skipped: they need %s, which is not part of the repository\n", skipped, filepath.Clean(r.data))
	}
	if ran+skipped+len(faults) == 0 {
		return fmt.Errorf("no row of %s matches %q", casesFile, pattern)
	}
	if record {
		faults = append(faults, writeFigures(figuresFile, cases, committed))
	}
	return errors.Join(faults...)
}
