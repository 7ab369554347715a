package main

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
)

// scoredCase is a line of cases.txt, which describes the fields.
type scoredCase struct {
	name          string
	run, simulate []string
	scoring
}

// scoring says what a result is compared with, and how.
type scoring struct {
	truth, file          string
	tolerance, axial     float64
	border, frames, bead interval
	drift                string
	diffusion            interval
	after, omit          int
	all, affine, swap    bool
}

// interval is a flag of two numbers with a colon or a comma between them.
type interval [2]float64

func (v *interval) String() string { return fmt.Sprint(*v) }

func (v *interval) Set(text string) error {
	_, err := fmt.Sscanf(strings.Replace(text, ":", ",", 1), "%g,%g", &v[0], &v[1])
	return err
}

func readCases(path string) (cases []scoredCase, err error) {
	text, err := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		c, err := parseCase(line)
		if slices.ContainsFunc(cases, func(other scoredCase) bool { return other.name == c.name }) {
			err = errors.New("another row has this name")
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", path, line, err)
		}
		cases = append(cases, c)
	}
	return cases, err
}

func parseCase(line string) (c scoredCase, err error) {
	c.name = strings.Fields(line)[0]
	fields := strings.Split(strings.ReplaceAll(line, "{}", c.name), "|")
	if len(fields) < 3 || len(fields) > 4 {
		return c, errors.New("want three or four fields with | between them")
	}
	if c.run = strings.Fields(fields[1]); len(fields) == 4 {
		c.simulate = strings.Fields(fields[3])
	}
	words := strings.Fields(fields[2])
	if len(words) == 0 {
		return c, nil
	}
	c.truth, c.frames = words[0], interval{1, math.Inf(1)}
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	flags.StringVar(&c.file, "file", "", "score this entry of the run's files, in place of localizations or restored")
	flags.Float64Var(&c.tolerance, "tolerance", 100, "nm within which a row matches the truth in x and y")
	flags.Float64Var(&c.axial, "axial", 0, "nm within which it must also match in z")
	flags.Var(&c.border, "border", "NM,WIDTH_NM: a margin that does not count, and the side of the field")
	flags.Var(&c.bead, "bead", "X,Y: nothing counts within 500 nm of this bead, which the truth lacks")
	flags.StringVar(&c.drift, "drift", "", "the true drift of each frame, for a run with --drift")
	flags.Var(&c.diffusion, "diffusion", "D,D: the two true coefficients in µm²/s, for a run with --track")
	flags.BoolVar(&c.all, "all", false, "count the dimmest quarter of the truth too")
	flags.BoolVar(&c.affine, "affine", false, "take out a stretch and a shear of the field")
	flags.Var(&c.frames, "frames", "A:B: score only these frames of the truth")
	flags.IntVar(&c.after, "after", 0, "the truth's first frame comes after this many frames of the stack")
	flags.IntVar(&c.omit, "omit", 0, "leave this plane of an image out, counting from 1")
	flags.BoolVar(&c.swap, "swap-yz", false, "the result's rows are the truth's planes")
	if err = flags.Parse(words[1:]); err == nil && flags.NArg() > 0 {
		err = fmt.Errorf("%s is not a flag", flags.Arg(0))
	}
	return c, err
}
