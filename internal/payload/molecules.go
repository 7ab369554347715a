package payload

import (
	"math"
	"slices"
)

// Molecule is one localization. Lengths are nanometres, and a quantity that is not known is zero. It is
// declared here because the releases export it from this package, through store.
type Molecule struct {
	// Frame counts from 1. It is zero in the result of one frame, which has the number itself.
	Frame int
	X, Y  float64
	// Sigma is the standard deviation of its Gaussian image.
	Sigma   float64
	Photons float64
	// Background is the light in a pixel beneath it, and BackgroundStd the noise of that light.
	Background, BackgroundStd float64
	// Uncertainty is the standard error of X and of Y, the neighbours' influence included.
	Uncertainty float64
	// Z is the depth in a 3-D run, and ZUncertainty its standard error. Both are zero in other runs.
	Z, ZUncertainty float64
	// These are the ids that the fit knows. Each counts from 1, and zero is none. Bead is that of a
	// fiducial among the beads of the calibration, and is zero for a molecule.
	Bead, Blink, Channel, Dye int
	// Detections is the number of localizations that were merged into this one. Zero counts as one.
	Detections int
	// Track counts from 1 in a table whose moving molecules were linked.
	Track int
	// Extra holds the values of further columns, as locs.Pack joins them: an imported table's, or a joint fit's photons in
	// each channel. It is a string so that molecules can be compared.
	Extra string
}

// moleculeLayout returns how many values in single precision follow a molecule's X and Y, which are in
// double, how many ids follow those, and the bytes of all.
func moleculeLayout(tag byte) (singles, ids, size int) {
	switch singles = 7; tag {
	case idsTag, extrasTag:
		ids = 4
	case moleculesTag:
		singles = 5
	}
	return singles, ids, 2*8 + 4*(singles+ids)
}

// FromMolecules encodes what a fit gives of molecules, in their order. Depths and ids take no room unless some
// molecule has one. All must have the same number of further values, which each record ends with, after their count.
func FromMolecules(molecules []Molecule) []byte {
	if len(molecules) == 0 {
		return []byte{}
	}
	tag := byte(moleculesTag)
	extras := len(molecules[0].Extra)
	if extras > 0 {
		tag = extrasTag
	} else if slices.ContainsFunc(molecules, func(m Molecule) bool { return m.Bead|m.Blink|m.Channel|m.Dye != 0 }) {
		tag = idsTag
	} else if slices.ContainsFunc(molecules, func(m Molecule) bool { return m.Z != 0 || m.ZUncertainty != 0 }) {
		tag = depthsTag
	}
	singles, ids, size := moleculeLayout(tag)
	data := append(make([]byte, 0, 5+(size+extras)*len(molecules)), tag)
	for _, m := range molecules {
		data = order.AppendUint64(data, math.Float64bits(m.X))
		data = order.AppendUint64(data, math.Float64bits(m.Y))
		for _, x := range []float64{m.Sigma, m.Photons, m.Background, m.BackgroundStd, m.Uncertainty, m.Z, m.ZUncertainty}[:singles] {
			data = order.AppendUint32(data, math.Float32bits(float32(x)))
		}
		for _, id := range []int{m.Bead, m.Blink, m.Channel, m.Dye}[:ids] {
			data = order.AppendUint32(data, uint32(id))
		}
		if tag == extrasTag {
			data = append(append(data, byte(len(m.Extra)/8)), m.Extra...)
		}
	}
	return Seal(data)
}

// AppendMolecules decodes what FromMolecules wrote onto the end of molecules.
func AppendMolecules(molecules []Molecule, data []byte) ([]Molecule, error) {
	tag := byte(moleculesTag)
	if len(data) > 0 && (data[0] == depthsTag || data[0] == idsTag || data[0] == extrasTag) {
		tag = data[0]
	}
	_, _, size := moleculeLayout(tag)
	fixed := size
	if tag == extrasTag && len(data) > 1+fixed {
		size += 1 + 8*int(data[1+fixed])
	}
	body, err := records(data, tag, size)
	for ; len(body) > 0; body = body[size:] {
		whole := func(i int) uint32 { return order.Uint32(body[16+4*i:]) }
		single := func(i int) float64 { return float64(math.Float32frombits(whole(i))) }
		m := Molecule{
			X: math.Float64frombits(order.Uint64(body)), Y: math.Float64frombits(order.Uint64(body[8:])),
			Sigma: single(0), Photons: single(1), Background: single(2), BackgroundStd: single(3), Uncertainty: single(4),
		}
		if tag != moleculesTag {
			m.Z, m.ZUncertainty = single(5), single(6)
		}
		if tag == idsTag || tag == extrasTag {
			m.Bead, m.Blink, m.Channel, m.Dye = int(whole(7)), int(whole(8)), int(whole(9)), int(whole(10))
		}
		if size > fixed {
			m.Extra = string(body[fixed+1 : size])
		}
		molecules = append(molecules, m)
	}
	return molecules, err
}
