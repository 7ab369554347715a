package fit

import "github.com/punctum/punctum/internal/psf"

// mapping takes an emitter from the coordinates of the first view to those of another, such as the second half of
// a split camera. It need hold only within a patch. The joint fit supports it, and the search has one view.
type mapping struct {
	// The place is matrix times X and Y, plus offset.
	matrix [2][2]float64
	offset [2]float64
	// The view has share times the emitter's photons, and adds defocus to its own.
	share, defocus float64
}

// seen returns the emitters as the patch's view shows them. The result lasts until the next call.
func (p *patch) seen(emitters []emitter) []emitter {
	m := p.mapping
	if m == nil {
		return emitters
	}
	p.mapped = p.mapped[:0]
	for _, e := range emitters {
		p.mapped = append(p.mapped, emitter{
			X: m.matrix[0][0]*e.X + m.matrix[0][1]*e.Y + m.offset[0], Y: m.matrix[1][0]*e.X + m.matrix[1][1]*e.Y + m.offset[1],
			Photons: m.share * e.Photons, Defocus: e.Defocus + m.defocus,
		})
	}
	return p.mapped
}

// differentiate follows draw, and sets the columns to the derivatives with respect to the emitters' own
// parameters. Their steps in X and Y are in widths of the first view's PSF.
func (p *patch) differentiate(emitters []emitter, stride int, first psf.PSF) {
	seen := p.seen(emitters)
	p.psf.Differentiate(&p.columns, stride, seen)
	for k := 0; k < len(emitters) && p.mapping != nil; k++ {
		a, ratio := p.mapping.matrix, first.Sigma(emitters[k].Defocus)/p.psf.Sigma(seen[k].Defocus)
		across, down := p.columns.Image(k*stride+xParameter), p.columns.Image(k*stride+yParameter)
		for i := range across {
			u, v := ratio*float64(across[i]), ratio*float64(down[i])
			across[i], down[i] = float32(a[0][0]*u+a[1][0]*v), float32(a[0][1]*u+a[1][1]*v)
		}
	}
}
