package main

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "write the committed figures into the manual's tables")

// A table of the manual is marked by a line such as
//
//	<!-- scorecard microscope localize: | | | {jaccard} | {jaccard-half -no-fwhm} nm | -->
//
// It names the folders of the scorecard in which the first word of each table row is sought, and then has a cell for
// each column. An empty cell leaves its column as it is. A figure in braces may add a suffix to the row's name.
var (
	markedTable = regexp.MustCompile(`(?m)^<!-- scorecard ([^:]*): (.*) -->\n(.*\n.*\n)((?:\|.*\n)*)`)
	placeholder = regexp.MustCompile(`\{([\w-]+) ?([^}]*)\}`)
	firstWord   = regexp.MustCompile(`\w[\w-]*`)
)

func fillRow(t *testing.T, committed map[string]figures, folders []string, template, line string) string {
	cells := strings.Split(line, "|")
	for i, cell := range strings.Split(template, "|") {
		if strings.TrimSpace(cell) == "" {
			continue
		}
		cells[i] = placeholder.ReplaceAllStringFunc(cell, func(braces string) string {
			parts := placeholder.FindStringSubmatch(braces)
			name := firstWord.FindString(line) + parts[2]
			for _, folder := range folders {
				if value, ok := committed[folder+"/"+name][parts[1]]; ok {
					return value
				}
			}
			t.Errorf("no row %s in %v has the figure %s", name, folders, parts[1])
			return "?"
		})
	}
	return strings.Join(cells, "|")
}

func TestTheManualHasTheCommittedFigures(t *testing.T) {
	committed, err := readFigures("figures.txt")
	if err != nil {
		t.Fatal(err)
	}
	pages, _ := filepath.Glob("../../docs/*.md") // the pattern is well formed
	tables := 0
	for _, page := range append(pages, "../../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		filled := markedTable.ReplaceAllStringFunc(string(text), func(table string) string {
			tables++
			parts := markedTable.FindStringSubmatch(table)
			table = strings.TrimSuffix(table, parts[4])
			for line := range strings.Lines(parts[4]) {
				want := fillRow(t, committed, strings.Fields(parts[1]), parts[2], line)
				if table += want; want != line && !*rewrite {
					t.Errorf("%s has\n%sin place of\n%sRun: go test ./internal/scorecard -run Manual -rewrite", page, line, want)
				}
			}
			return table
		})
		if *rewrite && filled != string(text) {
			if err := os.WriteFile(page, []byte(filled), 0o666); err != nil {
				t.Fatal(err)
			}
		}
	}
	if tables == 0 {
		t.Error("no table is marked")
	}
}
