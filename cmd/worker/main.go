// Worker is "punctum worker" as a program of its own.
package main

import (
	"os"

	"github.com/punctum/punctum/internal/cli"
)

func main() {
	os.Exit(cli.Standalone("worker", os.Args[1:]))
}
