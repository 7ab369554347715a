//go:build !amd64 && !arm64

package kernel

// hasAssembly is a constant so that calls to the missing assembly are compiled away.
const hasAssembly = false

func vectorPaths() []string { return nil }
