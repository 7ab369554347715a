//go:build !amd64 && !arm64

// The presence of an assembly file lets the package declare functions without a body.
