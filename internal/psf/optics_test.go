package psf

import (
	"math"
	"testing"

	"github.com/punctum/punctum/internal/kernel"
)

func TestAPerfectLensGivesAirysPatternAndTheKnownAxialProfile(t *testing.T) {
	const pixel, step = 50, 500
	o := Optics{NA: 0.3, Wavelength: 500, Immersion: 1, Sample: 1}
	stack := o.Stack(pixel, step, 40, 30)
	focus := stack.Slice(30).Row(40)[40:]
	for r, got := range focus {
		v := 2*math.Pi*o.NA/o.Wavelength*pixel*float64(r) + 1e-9
		if want := math.Pow(2*math.J1(v)/v, 2); math.Abs(float64(got/focus[0])-want) > 0.01 {
			t.Errorf("%d pixels from the axis: %.3f, want %.3f", r, got/focus[0], want)
		}
	}
	_, along := o.Resolution()
	for z, slice := range stack.Slices() {
		u := math.Pi*float64(z-30)*step/along + 1e-9
		if got, want := slice.Row(40)[40]/focus[0], math.Pow(math.Sin(u)/u, 2); math.Abs(float64(got)-want) > 0.01 {
			t.Errorf("slice %d: %.3f, want %.3f", z, got, want)
		}
	}
}

func TestAPinholeRejectsTheLightOutOfFocus(t *testing.T) {
	o := Optics{NA: 1.2, Wavelength: 520, Immersion: 1.333, Sample: 1.333, Excitation: 488}
	for _, c := range []struct{ pinhole, least, most float64 }{{0, 0.9, 1.05}, {3, 0.15, 0.7}, {1, 0.005, 0.1}} {
		o.Pinhole = c.pinhole
		stack := o.Stack(100, 250, 60, 4)
		if share := kernel.Total(stack.Slice(0).Pix) / kernel.Total(stack.Slice(4).Pix); !(share > c.least && share < c.most) {
			t.Errorf("a pinhole of %v passes %.3f of the light from 1 µm out of focus", c.pinhole, share)
		}
	}
}

// Under an oil objective, the steep rays from a point in water meet where the lens is focused deeper than for the others.
func TestAMismatchLeavesItsTailOnTheDeepSideOfAPeakInTheMiddle(t *testing.T) {
	stack := Optics{NA: 1.3, Wavelength: 520, Immersion: 1.515, Sample: 1.333, Depth: 10000}.Stack(50, 300, 2, 10)
	var before, after float32
	for z := range 6 {
		before, after = before+stack.Slice(z).Row(2)[2], after+stack.Slice(20 - z).Row(2)[2]
	}
	if middle := stack.Slice(10).Row(2)[2]; middle != kernel.Greatest(stack.Pix) || after < 2*before {
		t.Errorf("the axis has %v before the middle, %v there and %v after", before, middle, after)
	}
}

func TestEachModalityPassesItsShareOfTheLightFarFromFocus(t *testing.T) {
	for name, c := range map[string]struct {
		change      func(*Optics)
		least, most float64
	}{
		"open pinhole":  {func(o *Optics) { o.Pinhole = 100 }, 0.9, 1.05},
		"confocal":      {func(o *Optics) { o.Pinhole = 1 }, 0, 0.03},
		"spinning disk": {func(o *Optics) { o.Pinhole, o.PinholeSpacing = 1, 5 }, 0.045, 0.09},
		"two-photon":    {func(o *Optics) { o.TwoPhoton, o.Excitation = true, 920 }, 0.005, 0.06},
		"light sheet":   {func(o *Optics) { o.Sheet = 4000 }, 0.45, 0.52},
	} {
		o := Optics{NA: 1.1, Wavelength: 520, Immersion: 1.333, Sample: 1.333, Excitation: 488}
		c.change(&o)
		stack := o.Sampler(150, 2000, 40, 1).At(0)
		if share := kernel.Total(stack.Slice(0).Pix) / kernel.Total(stack.Slice(1).Pix); !(share > c.least && share < c.most) {
			t.Errorf("%s: %.3f of the light comes from 2 µm out of focus", name, share)
		}
	}
}
