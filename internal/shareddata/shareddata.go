// Package shareddata finds, for tests, the reference data that is kept beside the checkout.
package shareddata

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the file or folder at name under ../shared. Where it is missing the test is skipped,
// or fails if PUNCTUM_REQUIRE_SHARED is 1.
func Path(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("PUNCTUM_REQUIRE_SHARED") == "1" {
			t.Fatalf("reference data is required but missing: %v", err)
		}
		t.Skipf("needs ../shared/%s, which is not part of the repository", name)
	}
	return path
}

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if filepath.Dir(dir) == dir {
			t.Fatal("the test is not running inside the checkout")
		}
		dir = filepath.Dir(dir)
	}
}
