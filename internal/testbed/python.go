package testbed

import (
	"os"
	"os/exec"
	"testing"
)

// Python runs a script that needs Debian's python3-h5py, python3-pandas and python3-tables, and returns what it prints.
// Where they are missing the test is skipped, or fails if PUNCTUM_REQUIRE_H5PY is 1.
func Python(t testing.TB, script string, arguments ...string) string {
	t.Helper()
	const python = "/usr/bin/python3"
	const probe = "import importlib.util as u; assert all(map(u.find_spec, ['h5py', 'pandas', 'tables']))"
	if err := exec.Command(python, "-c", probe).Run(); err != nil {
		if os.Getenv("PUNCTUM_REQUIRE_H5PY") == "1" {
			t.Fatalf("h5py, pandas and PyTables are required but missing: %v", err)
		}
		t.Skip("needs Debian's python3-h5py, python3-pandas and python3-tables")
	}
	output, err := exec.Command(python, append([]string{"-W", "ignore", "-c", script}, arguments...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("Python: %v\n%s", err, output)
	}
	return string(output)
}
