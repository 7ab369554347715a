// Punctum turns microscopy TIFF stacks into localizations or restored images.
package main

import (
	"os"

	"github.com/punctum/punctum/internal/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:]))
}
