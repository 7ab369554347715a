// Package seeded fixes the seed of the property tests of any package whose tests import it, so that a
// run can be repeated. The flag -rapid.seed=N chooses another, and 0 a random one.
package seeded

import (
	"flag"

	_ "pgregory.net/rapid" // It declares the flag.
)

func init() {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
}
