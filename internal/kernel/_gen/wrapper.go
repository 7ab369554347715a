package main

import (
	"fmt"
	"go/format"
	"log"
	"slices"
	"strings"
)

func formatted(source string) string {
	text, err := format.Source([]byte(source))
	if err != nil {
		log.Fatalf("%v in\n%s", err, source)
	}
	return string(text)
}

// each applies a format, in which # is the name and @ its position, to every name.
func each(pattern string, list []string) []string {
	out := make([]string, len(list))
	for i, name := range list {
		out[i] = strings.NewReplacer("#", name, "@", fmt.Sprint(i)).Replace(pattern)
	}
	return out
}

func commas(lists ...[]string) string { return strings.Join(slices.Concat(lists...), ", ") }

// wrappers writes the exported functions: the assembly takes whole vectors and the twin the rest.
func wrappers(loops []*loop) string {
	var b strings.Builder
	b.WriteString("package kernel\n")
	for _, l := range loops {
		doc := strings.TrimSpace(strings.Replace(l.doc, l.name, l.exported(), 1))
		fmt.Fprintf(&b, "\n// %s\n", strings.ReplaceAll(doc, "\n", "\n// "))
		fmt.Fprintf(&b, "func %s(%s) (%s) {\n", l.exported(),
			commas(each("# []float32", l.slices), each("# float32", l.scalars)), commas(each("# float64", l.sums)))
		fmt.Fprintf(&b, "count := len(%s)\n", l.slices[0])
		if len(l.slices) > 1 {
			fmt.Fprintf(&b, "if %s {\npanic(\"kernel: %s on a short slice\")\n}\n",
				strings.Join(each("len(#) < count", l.slices[1:]), " || "), l.exported())
		}
		var sums []string
		rest := fmt.Sprintf("%s(%s)\n", l.name, commas(each("#[done:count]", l.slices), l.scalars))
		if len(l.sums) > 0 {
			fmt.Fprintf(&b, "var sums [%d]float64\n", len(l.sums))
			sums = []string{"&sums[0]"}
			rest = commas(l.sums) + " = " + rest
		}
		fmt.Fprintf(&b, "done := whole(count)\nif hasAssembly && done > 0 {\n%sVector(done, %s)\n}\nif done < count {\n%s}\n",
			l.name, commas(each("&#[0]", l.slices), sums, l.scalars), rest)
		if len(l.sums) > 0 {
			fmt.Fprintf(&b, "return %s\n", commas(each("# + sums[@]", l.sums)))
		}
		fmt.Fprintf(&b, "}\n\n//go:noescape\nfunc %sVector(%s)\n", l.name, l.vectorParameters())
	}
	return formatted(b.String())
}

// testEntries adds every loop to the twin test.
func testEntries(loops []*loop) string {
	var b strings.Builder
	b.WriteString("package kernel\n\nfunc init() {\nloops = append(loops,\n")
	for _, l := range loops {
		positive := slices.ContainsFunc(l.steps, func(s step) bool { return s.op == opDiv || s.op == opSqrt })
		call := fmt.Sprintf("%s(%s)", l.exported(), commas(each("v[@]", l.slices), each("s[@]", l.scalars)))
		if len(l.sums) > 0 {
			call = commas(each("r@", l.sums)) + " := " + call
		}
		scalars := "_"
		if len(l.scalars) > 0 {
			scalars = "s"
		}
		fmt.Fprintf(&b, "loop{%q, %d, %d, %t, func(v [][]float32, %s []float32) []float64 {\n%s\nreturn []float64{%s}\n}},\n",
			l.exported(), len(l.slices), len(l.scalars), positive, scalars, call, commas(each("r@", l.sums)))
	}
	return formatted(b.String() + ")\n}\n")
}
