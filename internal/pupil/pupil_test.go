package pupil

import (
	"math"
	"math/cmplx"
	"testing"
)

// transformed is the intensity at the distance x, by the plain sum over the pupil.
func transformed(o Objective, x, depth, focus float64, aberrations []float64) (intensity float64) {
	const side = 96
	var fields [6]complex128
	for i := range side * side {
		u, v := (2*float64(i%side)+1)/side-1, (2*float64(i/side)+1)/side-1
		p := o.At(u, v)
		factor := p.Factor(depth, focus, aberrations) * cmplx.Rect(1, 2*math.Pi*o.NA/o.Wavelength*u*x)
		for k, field := range p.Fields {
			fields[k] += field * factor
		}
	}
	for _, field := range fields {
		intensity += real(field * cmplx.Conj(field))
	}
	return intensity
}

func TestTheRoundImageIsTheTransformOfThePupil(t *testing.T) {
	const step, depth = 90, 800
	o := Objective{NA: 1.4, Wavelength: 600, Immersion: 1.515, Sample: 1.333}
	r := NewRadial(o, step, 5, depth, 0)
	focus := r.BestFocus(depth)
	profile, peak := r.Profile(depth, focus), transformed(o, 0, depth, focus, nil)
	for i, v := range profile {
		if got, want := float64(v/profile[0]), transformed(o, step*float64(i), depth, focus, nil)/peak; math.Abs(got-want) > 0.01 {
			t.Errorf("%d nm from the axis: %.3f, want %.3f", step*i, got, want)
		}
	}
	if !(focus > 1.1*depth && focus < 1.6*depth) {
		t.Errorf("the best focus is at %.0f nm", focus)
	}
}

func TestAHighApertureWidensAirysPattern(t *testing.T) {
	for _, c := range []struct{ aperture, least, most float64 }{{0.2, 0.995, 1.01}, {1.4, 1.07, 1.16}} {
		o := Objective{NA: c.aperture, Wavelength: 520, Immersion: 1.515, Sample: 1.515}
		const samples = 400 // in the half width of Airy's pattern
		profile := NewRadial(o, 0.2572*o.Wavelength/o.NA/samples, 2*samples, 0, 0).Profile(0, 0)
		half := 0
		for profile[half] > profile[0]/2 {
			half++
		}
		if ratio := float64(half) / samples; ratio < c.least || ratio > c.most {
			t.Errorf("NA %v: it is %.3f times as wide", o.NA, ratio)
		}
	}
}

func TestASmallAberrationCostsWhatMarechalSays(t *testing.T) {
	o := Objective{NA: 0.3, Wavelength: 520, Immersion: 1, Sample: 1}
	perfect := transformed(o, 0, 0, 0, nil)
	for _, j := range []int{0, 3, 4, 12} {
		aberrations := make([]float64, j+1)
		aberrations[j] = 0.3
		if strehl := transformed(o, 0, 0, 0, aberrations) / perfect; math.Abs(strehl-math.Exp(-0.09)) > 0.006 {
			t.Errorf("the order %v leaves %.3f", Orders[j], strehl)
		}
	}
}
