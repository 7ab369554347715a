package payload

import "math"

// Molecule is one localization. Lengths are nanometres, and X and Y count from the outer corner of
// the uncropped image.
type Molecule struct {
	X, Y, Sigma, Photons, Background, BackgroundStd, Uncertainty float64
}

// moleculeSize is the position in double precision and the five other values in single.
const moleculeSize = 2*8 + 5*4

// FromMolecules encodes molecules in their order.
func FromMolecules(molecules []Molecule) []byte {
	if len(molecules) == 0 {
		return []byte{}
	}
	data := append(make([]byte, 0, 5+moleculeSize*len(molecules)), moleculesTag)
	for _, m := range molecules {
		data = order.AppendUint64(data, math.Float64bits(m.X))
		data = order.AppendUint64(data, math.Float64bits(m.Y))
		for _, x := range [...]float64{m.Sigma, m.Photons, m.Background, m.BackgroundStd, m.Uncertainty} {
			data = order.AppendUint32(data, math.Float32bits(float32(x)))
		}
	}
	return Seal(data)
}

// AppendMolecules decodes what FromMolecules wrote onto the end of molecules.
func AppendMolecules(molecules []Molecule, data []byte) ([]Molecule, error) {
	body, err := records(data, moleculesTag, moleculeSize)
	for ; len(body) > 0; body = body[moleculeSize:] {
		single := func(i int) float64 { return float64(math.Float32frombits(order.Uint32(body[16+4*i:]))) }
		molecules = append(molecules, Molecule{
			X: math.Float64frombits(order.Uint64(body)), Y: math.Float64frombits(order.Uint64(body[8:])),
			Sigma: single(0), Photons: single(1), Background: single(2), BackgroundStd: single(3), Uncertainty: single(4),
		})
	}
	return molecules, err
}
