// Report is "punctum report" as a program of its own.
package main

import (
	"os"

	"github.com/punctum/punctum/internal/cli"
)

func main() {
	os.Exit(cli.Standalone("report", os.Args[1:]))
}
