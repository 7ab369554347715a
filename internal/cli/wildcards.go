package cli

import (
	"fmt"
	"slices"

	"github.com/punctum/punctum/internal/setting"
	"github.com/punctum/punctum/internal/stack"
)

// expandFlags expands the wildcards of the flags that name files. One that takes a single file must match only one.
func (l *commandLine) expandFlags() error {
	var expanded []setting.Assignment
	for _, a := range l.given {
		fields := l.index[a.Name]
		if fields[0].Unit != "FILE" {
			expanded = append(expanded, a)
			continue
		}
		matches, err := stack.Glob(a.Text)
		if err != nil {
			return fmt.Errorf("--%s %w", a.Name, err)
		}
		switch {
		case len(matches) == 1:
		case !slices.ContainsFunc(fields, setting.Field.List):
			return setting.Usagef("--%s takes one file, but %s matches %d, such as %s and %s; name one of them",
				a.Name, a.Text, len(matches), matches[0], matches[1])
		case len(fields) > 1: // as with --psf, the task that takes several expands them itself
			matches = []string{a.Text}
		}
		for _, path := range matches {
			expanded = append(expanded, setting.Assignment{Name: a.Name, Text: path})
		}
	}
	l.given = expanded
	return nil
}
