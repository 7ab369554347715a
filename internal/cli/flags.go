package cli

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/setting"
)

// flagSet finds a command's settings by name. A name has several fields when two tasks share it.
type flagSet map[string][]setting.Field

// assignment is one value for a setting.
type assignment struct {
	name, text string
	// source is the file or environment variable that it came from; empty for the command line.
	source string
}

// commandLine is the arguments, sorted into their kinds.
type commandLine struct {
	assignments   []assignment
	operands      []string
	help, version bool
}

func newFlagSet(groups []flagGroup) flagSet {
	flags := flagSet{}
	for _, group := range groups {
		for _, field := range setting.Fields(group.settings) {
			flags[field.Name] = append(flags[field.Name], field)
		}
	}
	return flags
}

// parse reads flags from before, between and after the operands. Everything after "--" is an operand.
func (flags flagSet) parse(program string, args []string) (line commandLine, err error) {
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		if arg == "--" {
			line.operands = append(line.operands, args...)
			break
		}
		if len(arg) < 2 || arg[0] != '-' {
			line.operands = append(line.operands, arg)
			continue
		}
		name, text, joined := strings.Cut(strings.TrimPrefix(arg[1:], "-"), "=")
		switch {
		case name == "help" || name == "h":
			return commandLine{help: true}, nil
		case name == "version":
			return commandLine{version: true}, nil
		case flags[name] == nil:
			return line, fmt.Errorf("unknown flag --%s; %s", name, flags.suggest(name, "--", "see "+program+" --help"))
		case joined:
		case flags[name][0].Kind() == setting.Switch:
			text = "true"
		case len(args) > 0 && !strings.HasPrefix(args[0], "--"):
			text, args = args[0], args[1:]
		}
		if text == "" {
			return line, fmt.Errorf("--%s needs a value: --%s %s", name, name, placeholder(flags[name][0]))
		}
		line.assignments = append(line.assignments, assignment{name: name, text: text})
	}
	return line, nil
}

// apply sets the fields. A setting takes its value from the command line, else from the file that
// --config names, else from the environment.
func (flags flagSet) apply(given []assignment) error {
	var fromFile []assignment
	for _, a := range given {
		if a.name == "config" {
			var err error
			if fromFile, err = flags.readConfig(a.text); err != nil {
				return err
			}
		}
	}
	settled := map[string]bool{}
	for _, layer := range [][]assignment{given, fromFile, flags.environment()} {
		layer = slices.DeleteFunc(layer, func(a assignment) bool { return settled[a.name] })
		for _, a := range layer {
			settled[a.name] = true
			if err := flags.set(a); err != nil {
				return err
			}
		}
	}
	return nil
}

func (flags flagSet) set(a assignment) error {
	for _, field := range flags[a.name] {
		if err := field.Set(a.text); err != nil {
			if a.source != "" {
				return fmt.Errorf("%s: %w", a.source, err)
			}
			return err
		}
	}
	return nil
}

func (flags flagSet) environment() (found []assignment) {
	for name := range flags {
		if variable := environmentVariable(name); variable != "" && os.Getenv(variable) != "" {
			found = append(found, assignment{name, os.Getenv(variable), variable})
		}
	}
	return found
}

// environmentVariable names the variable that can stand in for a flag. Only the broker's flags have
// one: they may be secret, and they never change a result.
func environmentVariable(name string) string {
	if !strings.HasPrefix(name, "nats") {
		return ""
	}
	return "PUNCTUM_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// suggest offers the setting that name may be a slip for, or else the fallback.
func (flags flagSet) suggest(name, prefix, fallback string) string {
	if near := nearest(name, slices.Sorted(maps.Keys(flags))); near != "" {
		return "did you mean " + prefix + near + "?"
	}
	return fallback
}

// nearest returns the candidate that is the fewest edits from word, or nothing if none is close.
func nearest(word string, candidates []string) (best string) {
	limit := 2 + len(word)/6
	for _, candidate := range candidates {
		if d := editDistance(strings.ToLower(word), candidate); d < limit {
			best, limit = candidate, d
		}
	}
	return best
}

// editDistance counts the letters to add, drop, change or swap with a neighbour to turn a into b.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
