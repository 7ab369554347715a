// Package migrations holds the database schema as numbered SQL files.
//
// A released file is never edited. A change is a new file that ends by setting user_version to its
// number, with a small database of that version in store/testdata.
package migrations

import "embed"

// Files holds the migrations, in the form that goose reads.
//
//go:embed *.sql
var Files embed.FS
