package compat

import (
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

// store.Molecule is an alias of an internal type, into which apidiff does not look. This stops compiling
// if one of the release's fields is lost or changes its type.
var _ = func(m *store.Molecule) []*float64 {
	return []*float64{&m.X, &m.Y, &m.Sigma, &m.Photons, &m.Background, &m.BackgroundStd, &m.Uncertainty, &m.Z, &m.ZUncertainty}
}

// The releases' two types convert to each other, and can be compared.
var _ = func(m localize.Molecule) bool { return store.Molecule(m) == store.Molecule{} }
