package psf

import (
	"math"

	"github.com/punctum/punctum/internal/kernel"
)

// Gaussian is a round Gaussian integrated over each pixel, as in Smith, Joseph, Rieger and Lidke,
// "Fast, single-molecule localization that achieves theoretically minimum uncertainty". An emitter's
// Defocus is the share by which it is wider than the PSF.
type Gaussian struct{ traits Traits }

// NewGaussian returns the one with a standard deviation.
func NewGaussian(sigma float64) *Gaussian {
	return &Gaussian{Traits{Sigma: sigma, LeastDefocus: -0.5, MostDefocus: 2.5, Range: math.Inf(1), growth: 1}}
}

// At implements Field.
func (g *Gaussian) At(_, _ float64) PSF { return g }

// Traits implements Field.
func (g *Gaussian) Traits() *Traits { return &g.traits }

// Sigma implements PSF.
func (g *Gaussian) Sigma(defocus float64) float64 { return g.traits.Sigma * (1 + defocus) }

// Defocused implements PSF.
func (*Gaussian) Defocused(_, _ float64) (sides [2]float64, ok bool) { return sides, false }

// SquaredSeparation implements PSF.
func (*Gaussian) SquaredSeparation(a, b Emitter) float64 { return a.SquaredDistance(b) }

// Overlap implements PSF.
func (g *Gaussian) Overlap(widths, low, high float64) (separation, distance float64) {
	separation = widths * g.Sigma((low+high)/2)
	return separation, separation
}

// Radius implements PSF: there the light has fallen to a third of the noise, and to 1/25 of its peak.
func (g *Gaussian) Radius(e Emitter, noise float64) float64 {
	sigma := g.Sigma(e.Defocus)
	return sigma * math.Sqrt(2*kernel.Log(max(3*e.Photons/(2*math.Pi*sigma*sigma)/noise, 25)))
}

// profiles are those of the Gaussians last drawn, one after another: Width+1 pixel edges across, then
// Height+1 down. Share is the light between two edges; slope and widen are its derivatives.
type profiles struct {
	edges, below, density, moment []float32
	share, slope, widen           []float32
	ramp                          []float32 // 0, 1, 2, ...
}

// Draw implements PSF.
func (g *Gaussian) Draw(dst *Stack, stride int, emitters []Emitter) {
	p := &dst.profiles
	for len(p.ramp) <= max(dst.Width, dst.Height) {
		p.ramp = append(p.ramp, float32(len(p.ramp)))
	}
	length := dst.Width + dst.Height + 2
	// Whole vectors are computed throughout, and what spills over is overwritten or never read.
	n := (len(emitters)*length + 15) &^ 15
	p.edges, p.below = kernel.Resize(p.edges, n+16), kernel.Resize(p.below, n+16)
	p.density, p.moment = kernel.Resize(p.density, n+16), kernel.Resize(p.moment, n+16)
	p.share, p.slope, p.widen = kernel.Resize(p.share, n), kernel.Resize(p.slope, n), kernel.Resize(p.widen, n)
	for k, e := range emitters {
		step, edges := float32(1/g.Sigma(e.Defocus)), p.edges[k*length:][:length]
		left, top := float32(float64(dst.Window.Min.X)-e.X), float32(float64(dst.Window.Min.Y)-e.Y)
		for i, r := range p.ramp[:dst.Width+1] {
			edges[i] = (left + r) * step
		}
		edges = edges[dst.Width+1:]
		for i, r := range p.ramp[:len(edges)] {
			edges[i] = (top + r) * step
		}
	}
	kernel.Bell(p.below[:n], p.density, p.moment, p.edges)
	kernel.AddScaled(p.share, p.below[1:], p.below, -1)
	for k := range emitters {
		down, across := dst.profile(p.share, k)
		kernel.Outer(dst.Image(k*stride), down, across)
	}
}

// Differentiate implements PSF.
func (g *Gaussian) Differentiate(dst *Stack, stride int, emitters []Emitter) {
	p := &dst.profiles
	kernel.AddScaled(p.slope, p.density, p.density[1:], -1)
	if stride > 3 {
		kernel.AddScaled(p.widen, p.moment, p.moment[1:], -1)
	}
	for k := range emitters {
		down, across := dst.profile(p.share, k)
		downSlope, acrossSlope := dst.profile(p.slope, k)
		if stride > 3 {
			downWiden, acrossWiden := dst.profile(p.widen, k)
			widen, spare := dst.Image(k*stride+3), dst.Image(k*stride+1)
			kernel.Outer(widen, down, acrossWiden)
			kernel.Outer(spare, downWiden, across)
			kernel.AddScaled(widen, widen, spare, 1)
		}
		kernel.Outer(dst.Image(k*stride+1), down, acrossSlope)
		kernel.Outer(dst.Image(k*stride+2), downSlope, across)
	}
}

// profile returns emitter k's part of one of the profile arrays.
func (s *Stack) profile(all []float32, k int) (down, across []float32) {
	all = all[k*(s.Width+s.Height+2):]
	return all[s.Width+1:][:s.Height], all[:s.Width]
}
