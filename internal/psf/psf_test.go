package psf

import (
	"image"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/punctum/punctum/internal/kernel"
	_ "github.com/punctum/punctum/internal/seeded"
)

// models has an entry for each implementation of PSF.
var models = map[string]PSF{
	"gaussian": NewGaussian(1.3),
	"pupil":    NewRetrieved(aberrated(), 1.6),
	"measured": NewMeasured(astigmaticVolume(), nil),
}

func aberrated() Pupil {
	p := NewPupil(1.3)
	p.Aberrations[0], p.Aberrations[3], p.Aberrations[4] = 0.3, 0.2, -0.2
	return p
}

// images returns an emitter's image and then its derivatives, in a window without padding.
func images(m PSF, e Emitter) (all [][]float32) {
	var s Stack
	s.SetWindow(image.Rect(-6, -6, 26, 26))
	s.Reserve(4)
	m.Draw(&s, 4, []Emitter{e})
	m.Differentiate(&s, 4, []Emitter{e})
	for k := range 4 {
		all = append(all, slices.Clone(s.Image(k)))
	}
	return all
}

func TestEveryModelHoldsOnePhotonAndKnowsItsDerivatives(t *testing.T) {
	for name, m := range models {
		rapid.Check(t, func(t *rapid.T) {
			e := Emitter{X: rapid.Float64Range(8, 12).Draw(t, "x"), Y: rapid.Float64Range(8, 12).Draw(t, "y"), Photons: 1}
			e.Defocus = rapid.Float64Range(-0.3, 0.3).Draw(t, "defocus")
			at := images(m, e)
			if total := kernel.Total(at[0]); total < 0.9 || total > 1.001 {
				t.Fatalf("%s holds %v photons", name, total)
			}
			// A table is linear between its samples, so its derivatives are off by half a step.
			const h = 0.02
			tolerance := 0.12 * float64(slices.Max(at[0]))
			for k, move := range []func(e *Emitter, by float64){
				func(e *Emitter, by float64) { e.X += by * m.Sigma(e.Defocus) },
				func(e *Emitter, by float64) { e.Y += by * m.Sigma(e.Defocus) },
				func(e *Emitter, by float64) { e.Defocus += by * m.Traits().Step(e.Defocus) },
			} {
				before, after := e, e
				move(&before, -h)
				move(&after, h)
				from, to := images(m, before)[0], images(m, after)[0]
				for i, got := range at[k+1] {
					if want := (to[i] - from[i]) / (2 * h); math.Abs(float64(got-want)) > tolerance {
						t.Fatalf("%s: derivative %d at pixel %d is %v, want %v", name, k, i, got, want)
					}
				}
			}
		})
	}
}
