//go:build !linux && !darwin && !windows

package store

// networkFileSystem cannot tell on this system, so it assumes the case that needs the safe journal.
var networkFileSystem = func(string) string { return "assumed, as this system cannot tell" }
