// Package kernel holds the inner loops, each as plain Go (its twin) and as vector code.
//
// An element-wise loop is written once, as a Go function marked //kernel:vector. The generator in
// _gen compiles that function to AVX2, AVX-512 and NEON, and writes an exported function of the same
// name that picks among them; _gen/parse.go lists the Go that it accepts. Such a loop runs over its
// first slice. The others must be at least as long, and may be the same slice but must not overlap
// otherwise. Sums are gathered in float32 for a few vectors at a time, and then in float64.
//
// Paths round differently, so results are identical on one path and only close between paths.
package kernel

//go:generate go run -C _gen . ..

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// Switch is the environment variable that forces a path.
const Switch = "PUNCTUM_VECTOR"

var (
	path string
	// lanes is the number of float32 in a vector, or 0 for plain Go. The amd64 code reads it too.
	lanes     int
	switchErr error
)

func init() {
	name := strings.ToLower(strings.TrimSpace(os.Getenv(Switch)))
	best := Paths()[0]
	if name == "" {
		name = best
	}
	if switchErr = Use(name); switchErr != nil {
		_ = Use(best) // The best path is always there.
	}
}

// Path names the code in use: "avx512", "avx2", "neon" or "go".
func Path() string { return path }

// Paths lists the paths that this processor can run, fastest first.
func Paths() []string { return append(vectorPaths(), "go") }

// SwitchError reports a value of Switch that this processor cannot honour. The fastest path is then in use.
func SwitchError() error { return switchErr }

// Use changes the path. No kernel may be running.
func Use(name string) error {
	if !slices.Contains(Paths(), name) {
		return fmt.Errorf("%s=%s: this processor has no such path; use one of %s, or unset it",
			Switch, name, strings.Join(Paths(), ", "))
	}
	path, lanes = name, map[string]int{"avx512": 16, "avx2": 8, "neon": 4}[name]
	return nil
}

// whole is how many of n elements fill whole vectors.
func whole(n int) int {
	if lanes == 0 {
		return 0
	}
	return n &^ (lanes - 1)
}
