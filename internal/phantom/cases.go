package phantom

import (
	"slices"

	"github.com/punctum/punctum/frame"
)

// Case is a blurred and noisy image with its PSF and its truth.
type Case struct {
	Title            string
	Data, PSF, Truth frame.Frame
	// Offset is the camera's.
	Offset float64
}

// The cases have other seeds than the images on which the constants of the default restoration were chosen.
const caseSide, caseSeed = 256, 101

type recipe struct {
	name, title string
	draw        func(width, height int, seed uint64) frame.Frame
	psf         func() frame.Frame
	// floor and peak are in photons. camera adds a gain, an offset and read noise.
	floor, peak float64
	camera      bool
}

func recipes() []recipe {
	gaussian := func(a, b float64) func() frame.Frame { return func() frame.Frame { return Gaussian(a, b) } }
	airy := func(radius float64) func() frame.Frame { return func() frame.Frame { return Airy(radius) } }
	mesh := func(lines int) func(int, int, uint64) frame.Frame {
		return func(width, height int, seed uint64) frame.Frame { return Mesh(width, height, lines, seed) }
	}
	points := func(width, height int, seed uint64) frame.Frame {
		return WithImpulses(frame.New(width, height), 0.004, 1, seed)
	}
	return []recipe{
		{"cells-30", "cells, 30 photons, Gaussian PSF", Cells, gaussian(1.5, 1.5), 1, 30, false},
		{"cells-3000", "cells, 3,000 photons, wide Gaussian", Cells, gaussian(3, 3), 30, 3000, false},
		{"cells-300", "cells, 300 photons, Airy, read noise", Cells, airy(4), 5, 300, true},
		{"filaments-100", "filaments, 100 photons, Airy", Filaments, airy(4), 5, 100, false},
		{"filaments-1000", "filaments, 1,000 photons, astigmatic, read noise", Filaments, gaussian(1.3, 2.5), 50, 1000, true},
		{"thin-lines", "thin lines, 500 photons, Gaussian PSF", mesh(100), gaussian(1.5, 1.5), 15, 500, false},
		{"mesh-300", "mesh, 300 photons, Airy", mesh(900), airy(4), 20, 300, false},
		{"mesh-20000", "mesh, 20,000 photons, Gaussian PSF, read noise", mesh(900), gaussian(1.6, 1.6), 2000, 20000, true},
		{"spots", "spots, 500 photons, Gaussian PSF", Spots, gaussian(2, 2), 20, 500, false},
		{"spots-on-black", "spots on black, 100 photons, Airy", Spots, airy(3.5), 0, 100, false},
		{"points", "single bright pixels, Gaussian PSF", points, gaussian(1.5, 1.5), 5, 3000, false},
		{"shapes", "shapes, 3,000 photons, disk PSF", Shapes, func() frame.Frame { return Disk(4) }, 0, 3000, false},
	}
}

// CaseNames lists the cases, which span what fluorescence images show.
func CaseNames() (names []string) {
	for _, r := range recipes() {
		names = append(names, r.name)
	}
	return names
}

// NewCase returns the case of that name, if there is one.
func NewCase(name string) (_ Case, ok bool) {
	k := slices.Index(CaseNames(), name)
	if k < 0 {
		return Case{}, false
	}
	r := recipes()[k]
	c := Case{Title: r.title, PSF: r.psf(), Truth: Scaled(r.draw(caseSide, caseSide, caseSeed), r.floor, r.peak)}
	if c.Data = WithPoisson(Blurred(c.Truth, c.PSF), caseSeed); r.camera {
		const gain, offset = 2.3, 100
		read := func(photons float64) float64 { return gain*photons + offset }
		c.Data, c.Truth, c.Offset = Mapped(WithGaussian(c.Data, 2, caseSeed), read), Mapped(c.Truth, read), offset
	}
	return c, true
}
