// Package locs holds the row of a table of localizations. The fitter, the store, the steps of processing and
// the files all use this one type.
package locs

import "github.com/punctum/punctum/internal/payload"

// Molecule is one localization: the fixed columns, the ids that the fit knows, and any further columns.
type Molecule = payload.Molecule
