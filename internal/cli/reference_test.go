package cli

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "write the flags into docs/commands.md")

const (
	referencePath = "../../docs/commands.md"
	referenceMark = "<!-- The rest is written by: go test ./internal/cli -run Reference -rewrite -->\n"
)

// reference describes every command. A section that an earlier command has is named and not repeated.
func reference() string {
	var page strings.Builder
	escape := strings.NewReplacer("|", `\|`, "*", `\*`, "<", "&lt;", "[", `\[`)
	earlier := map[string]string{}
	for _, c := range commands {
		fmt.Fprintf(&page, "\n## %s\n\n`%s`\n\n%s\n", c.name, c.usage("punctum "+c.name), wrap(escape.Replace(c.about), 0))
		var shared []string
		for _, section := range c.sections() {
			var rows string
			for _, field := range section.fields {
				rows += fmt.Sprintf("| `%s` | %s |\n", strings.ReplaceAll(flagLabel(field), "|", `\|`), escape.Replace(flagHelp(field)))
			}
			if owner, listed := earlier[rows]; listed {
				shared = append(shared, owner)
				continue
			}
			earlier[rows] = fmt.Sprintf("%s (see [%s](#%[2]s))", section.title, c.name)
			fmt.Fprintf(&page, "\n| %s | |\n| --- | --- |\n%s", section.title, rows)
		}
		if len(shared) > 0 {
			fmt.Fprintf(&page, "\n%s\n", wrap("It also takes these groups of flags: "+strings.Join(shared, "; ")+".", 0))
		}
	}
	return page.String()
}

func TestReferenceListsTodaysFlags(t *testing.T) {
	content, err := os.ReadFile(referencePath)
	if err != nil {
		t.Fatal(err)
	}
	opening, listed, _ := strings.Cut(strings.ReplaceAll(string(content), "\r\n", "\n"), referenceMark)
	if *rewrite {
		if err := os.WriteFile(referencePath, []byte(opening+referenceMark+reference()), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if listed != reference() {
		t.Error("docs/commands.md is behind the flags; run: go test ./internal/cli -run Reference -rewrite")
	}
}
