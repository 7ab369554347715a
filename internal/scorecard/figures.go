package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
)

// figures are a row's results by name, as they are printed.
type figures map[string]string

// measure describes a figure. It may worsen by its noise, plus the share of itself that is relative. Those with no
// sign are not compared.
type measure struct {
	name            string
	decimals        int
	sign            float64 // 1 where more is better, -1 where less is
	noise, relative float64
}

// measures are all the figures, in the order in which they are printed.
var measures = []measure{
	{"jaccard", 3, 1, 0.005, 0},
	{"jaccard-half", 3, 1, 0.01, 0}, // within half the tolerance
	{"false", 1, -1, 0.3, 0.05},     // % of the rows
	{"xy", 1, -1, 0.2, 0.03},        // root mean square error in nm
	{"z", 1, -1, 0.2, 0.04},
	{"covered", 0, 1, 1, 0},        // % of the errors in x and y that lie within two stated uncertainties
	{name: "outside"},              // rows in the frames that are not scored
	{"psnr", 2, 1, 0.05, 0.002},    // dB
	{"drift", 2, -1, 0.1, 0.05},    // root mean square error in nm, on the worse axis
	{"links", 1, 1, 1, 0},          // % of the links between rows that join two of one true molecule
	{"diffusion", 0, -1, 3, 0},     // % by which the worst coefficient is off
	{"wrong-dye", 1, -1, 0.3, 0.1}, // % of the counted molecules whose row has a wrong dye or none
	{name: "verdict"},              // of the self-check: passed, poor or none; or refused
	{name: "stated-false", decimals: 1},
	{name: "poor-frames"},
	{name: "warnings"},
	{name: "path"}, // the vector path, unless it is usualPath
}

// Vector paths round differently, which leads the fits to other minima. Between avx512 and avx2 the figures differ
// by up to otherPathNoise times their noise, and those of a poor fit by any amount.
const (
	usualPath      = "avx512"
	otherPathNoise = 5
)

// set leaves out a value that is not defined.
func (f figures) set(name string, value float64) {
	if !math.IsNaN(value) {
		m := measures[slices.IndexFunc(measures, func(m measure) bool { return m.name == name })]
		f[name] = strconv.FormatFloat(value, 'f', m.decimals, 64)
	}
}

func (f figures) String() string {
	var words []string
	for _, m := range measures {
		if value, ok := f[m.name]; ok {
			words = append(words, m.name+"="+value)
		}
	}
	return strings.Join(words, " ")
}

// compare describes the figures that differ from the committed ones by more than their noise.
func (f figures) compare(committed figures) (worse, better []string) {
	if committed == nil {
		return []string{"NEW: it has no committed figures"}, nil
	}
	if f["verdict"] != committed["verdict"] {
		worse = append(worse, fmt.Sprintf("CHANGED: verdict from %s to %s", committed["verdict"], f["verdict"]))
	}
	scale := 1.0
	if f["path"] != committed["path"] {
		if scale = otherPathNoise; committed["verdict"] == "poor" {
			return worse, nil
		}
	}
	for _, m := range measures {
		was, err := strconv.ParseFloat(committed[m.name], 64)
		if err != nil || m.sign == 0 {
			continue
		}
		now, err := strconv.ParseFloat(f[m.name], 64)
		change := fmt.Sprintf("%s from %s to %s", m.name, committed[m.name], f[m.name])
		gain, noise := m.sign*(now-was), scale*(m.noise+m.relative*was)+1e-9
		if err != nil || gain < -noise {
			worse = append(worse, "WORSE: "+change)
		} else if gain > noise {
			better = append(better, "better: "+change)
		}
	}
	return worse, better
}

func readFigures(path string) (map[string]figures, error) {
	text, err := os.ReadFile(path)
	rows := map[string]figures{}
	for line := range strings.Lines(string(text)) {
		name, rest, _ := strings.Cut(line, " ")
		rows[name] = figures{}
		for word := range strings.FieldsSeq(rest) {
			key, value, _ := strings.Cut(word, "=")
			rows[name][key] = value
		}
	}
	return rows, err
}

// writeFigures writes the rows in the order of the cases.
func writeFigures(path string, cases []scoredCase, rows map[string]figures) error {
	var text []byte
	for _, c := range cases {
		if row, ok := rows[c.name]; ok {
			text = fmt.Appendf(text, "%-34s %s\n", c.name, row)
		}
	}
	return os.WriteFile(path, text, 0o666)
}
