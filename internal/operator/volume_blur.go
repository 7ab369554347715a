package operator

import (
	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// VolumeBlur is the convolution of a volume with a PSF, seen through a window: light reaches the camera
// from beyond its six faces. The whole volume is periodic, so opposite faces share a narrow margin. The PSF may
// change with the slice that the light comes from.
//
// It makes three passes over the memory. The first transforms along z, two real columns as one complex
// one, which leaves half as many complex planes. The second transforms each plane, multiplies it and
// transforms it back while it is in cache. The third undoes the first. With several PSFs, the passes on the side
// of the whole volume are made for each.
type VolumeBlur struct {
	Window
	// columns holds two rows of every slice.
	columns complexImage
	// rows gives the row of columns in which each frequency along z stands.
	rows []int
	// planes holds the volume between the passes.
	planes   []complexImage
	strata   []stratum
	spectrum complexImage
	// seen holds the spectrum of the seen volume while several strata take their turns.
	seen        []complexImage
	squaredNorm float64
}

// stratum is a PSF's transposed spectrum, with the share of each slice's light that it blurs. Nil stands for all.
type stratum struct {
	transfer []complexImage
	shares   []float32
}

// PaddedWindow returns the window on a volume of the given shape, with margins that are at least as wide as given.
func PaddedWindow(seen, margins Shape) Window {
	return Window{Shape{fastLength(seen[0]+margins[0], 16), fastLength(seen[1]+margins[1], 16), fastLength(seen[2]+margins[2], 2)}, seen}
}

// NewVolumeBlur returns the blur by one PSF, in the [PaddedWindow].
func NewVolumeBlur(psf frame.Volume, seen, margins Shape) *VolumeBlur {
	return NewDepthBlur(PaddedWindow(seen, margins), []float64{0}, func(int) frame.Volume { return psf })
}

// NewDepthBlur returns the blur by a PSF that is known at some slices of the seen volume, in rising order, and changes
// linearly between them. Each has odd sides and no negative value, and its centre is its middle voxel. The window
// is a [PaddedWindow].
func NewDepthBlur(window Window, slices []float64, psf func(k int) frame.Volume) *VolumeBlur {
	w, h, d := window.Whole[0], window.Whole[1], window.Whole[2]
	b := &VolumeBlur{Window: window, columns: newComplexImage(w, d), spectrum: newComplexImage(h, w), planes: newComplexImages(w, h, d/2+1)}
	for frequency := range d + 1 {
		b.rows = append(b.rows, rowOf(frequency%d, d))
	}
	taps := frame.NewVolume(w, h, d)
	for k := range slices {
		one := psf(k)
		b.strata = append(b.strata, stratum{transfer: b.transferOf(one, taps)})
		b.squaredNorm += kernel.Total(one.Pix) * kernel.Total(one.Pix)
		for z := 0; z < d && len(slices) > 1; z++ {
			b.strata[k].shares = append(b.strata[k].shares, float32(LinearShare(slices, k, float64(z-window.corner(2)))))
		}
	}
	if len(slices) > 1 {
		b.seen = newComplexImages(h, w, len(b.planes))
	}
	return b
}

// LinearShare is the weight of knot k in the linear interpolation at a place. Beyond the knots the nearest has all.
func LinearShare(knots []float64, k int, at float64) float64 {
	switch {
	case at < knots[k] && k > 0:
		return max((at-knots[k-1])/(knots[k]-knots[k-1]), 0)
	case at > knots[k] && k+1 < len(knots):
		return max((knots[k+1]-at)/(knots[k+1]-knots[k]), 0)
	}
	return 1
}

func newComplexImages(width, height, count int) (images []complexImage) {
	for range count {
		images = append(images, newComplexImage(width, height))
	}
	return images
}

// transferOf returns the transposed spectrum of a PSF. taps is memory of the whole volume's shape.
func (b *VolumeBlur) transferOf(psf, taps frame.Volume) []complexImage {
	clear(taps.Pix)
	wrap := func(i, taps, length int) int { return ((i-taps/2)%length + length) % length }
	for row := range psf.Height * psf.Depth {
		out, at := taps.Slice(wrap(row/psf.Height, psf.Depth, taps.Depth)).Row(wrap(row%psf.Height, psf.Height, taps.Height)), wrap(0, psf.Width, taps.Width)
		for in := psf.Stacked().Row(row); len(in) > 0; at = 0 {
			part := out[at:min(at+len(in), len(out))]
			// Separating the spectra doubles them, here and in each use.
			kernel.AddScaled(part, part, in, 1/float32(4*len(taps.Pix)))
			in = in[len(part):]
		}
	}
	b.splitColumns(taps.Pix, Window{b.Whole, b.Whole}, nil)
	transfer := newComplexImages(taps.Height, taps.Width, len(b.planes))
	for k := range b.planes {
		b.planes[k].transform(transfer[k])
	}
	return transfer
}

// Size implements [Linear].
func (b *VolumeBlur) Size() (outputs, inputs int) { return b.Seen.Len(), b.Whole.Len() }

// SquaredNorm implements [Linear].
func (b *VolumeBlur) SquaredNorm() float64 { return b.squaredNorm }

// Apply implements [Linear].
func (b *VolumeBlur) Apply(dst, x []float32) {
	for i, s := range b.strata {
		b.splitColumns(x, Window{b.Whole, b.Whole}, s.shares)
		for k := range b.planes {
			b.planes[k].transform(b.spectrum)
			re, im := b.spectrum.re.Pix, b.spectrum.im.Pix
			kernel.MultiplyComplex(re, im, s.transfer[k].re.Pix, s.transfer[k].im.Pix)
			if i > 0 {
				kernel.AddScaled(re, re, b.seen[k].re.Pix, 1)
				kernel.AddScaled(im, im, b.seen[k].im.Pix, 1)
			}
			if i+1 < len(b.strata) {
				b.seen[k].copyFrom(b.spectrum)
			} else {
				b.planes[k].transformBack(b.spectrum)
			}
		}
	}
	b.joinColumns(dst, b.Window, nil)
}

// Adjoint implements [Linear].
func (b *VolumeBlur) Adjoint(dst, y []float32) {
	b.splitColumns(y, b.Window, nil)
	if b.seen != nil {
		clear(dst[:b.Whole.Len()])
	}
	for i, s := range b.strata {
		for k := range b.planes {
			if i > 0 {
				b.spectrum.copyFrom(b.seen[k])
			} else if b.planes[k].transform(b.spectrum); b.seen != nil {
				b.seen[k].copyFrom(b.spectrum)
			}
			kernel.MultiplyConjugate(b.spectrum.re.Pix, b.spectrum.im.Pix, s.transfer[k].re.Pix, s.transfer[k].im.Pix)
			b.planes[k].transformBack(b.spectrum)
		}
		b.joinColumns(dst, Window{b.Whole, b.Whole}, s.shares)
	}
}

func (c *complexImage) copyFrom(other complexImage) {
	copy(c.re.Pix, other.re.Pix)
	copy(c.im.Pix, other.im.Pix)
}

// eachRow visits those of the rows y and y + 1 that a window sees, with their place in b.columns, their
// index in the seen volume and their slice.
func (b *VolumeBlur) eachRow(w Window, y int, visit func(row []float32, at, z int)) {
	for k, part := range [...]frame.Frame{b.columns.re, b.columns.im} {
		if row := y + k - w.corner(1); row >= 0 && row < w.Seen[1] {
			for z := range w.Seen[2] {
				visit(part.Row(z + w.corner(2))[w.corner(0):][:w.Seen[0]], (z*w.Seen[1]+row)*w.Seen[0], z)
			}
		}
	}
}

// sees reports whether a window sees either of the rows y and y + 1.
func (w Window) sees(y int) bool { return y+1 >= w.corner(1) && y < w.corner(1)+w.Seen[1] }

// splitColumns transforms along z a volume that is zero outside a window, times any shares of its slices.
func (b *VolumeBlur) splitColumns(seen []float32, w Window, shares []float32) {
	c, depth := &b.columns, b.Whole[2]
	for y := 0; y < b.Whole[1]; y += 2 {
		if w.Seen != w.Whole && (y == 0 || w.sees(y-2)) {
			clear(c.re.Pix)
			clear(c.im.Pix)
		}
		if w.sees(y) {
			b.eachRow(w, y, func(row []float32, at, z int) {
				if shares == nil {
					copy(row, seen[at:])
				} else {
					kernel.Affine(row, seen[at:], shares[z], 0)
				}
			})
			c.split(0, depth)
		}
		for k := range b.planes {
			plane, p, q := &b.planes[k], b.rows[k], b.rows[depth-k]
			kernel.SeparateSpectra(plane.re.Row(y), plane.im.Row(y), plane.re.Row(y+1), plane.im.Row(y+1), c.re.Row(p), c.im.Row(p), c.re.Row(q), c.im.Row(q))
		}
	}
}

// joinColumns transforms back along z, and writes what a window sees, or adds the given share of each slice.
func (b *VolumeBlur) joinColumns(seen []float32, w Window, shares []float32) {
	c, depth := &b.columns, b.Whole[2]
	for y := 0; y < b.Whole[1]; y += 2 {
		if !w.sees(y) {
			continue
		}
		for k := range b.planes {
			plane, p, q := &b.planes[k], b.rows[k], b.rows[depth-k]
			kernel.CombineSpectra(c.re.Row(p), c.im.Row(p), c.re.Row(q), c.im.Row(q), plane.re.Row(y), plane.im.Row(y), plane.re.Row(y+1), plane.im.Row(y+1))
		}
		c.join(0, depth)
		b.eachRow(w, y, func(row []float32, at, z int) {
			if out := seen[at:][:len(row)]; shares == nil {
				copy(out, row)
			} else if shares[z] != 0 {
				kernel.AddScaled(out, out, row, shares[z])
			}
		})
	}
}
