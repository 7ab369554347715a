// Package compat tests that the databases, settings files and PSFs of the releases, commits 7e246b0 and 95c55bb,
// keep working. It has no code but its tests.
//
// The files in testdata were written by those releases from simulated data, and are never edited.
// record_test.go and second_record_test.go say how.
package compat
