// Ingest is "punctum ingest" as a program of its own.
package main

import (
	"os"

	"github.com/punctum/punctum/internal/cli"
)

func main() {
	os.Exit(cli.Standalone("ingest", os.Args[1:]))
}
