package psf

// Traits implements Field.
func (t *Table) Traits() *Traits { return &t.traits }

// Sigma implements PSF.
func (t *Table) Sigma(defocus float64) float64 { return t.Width(defocus).Sigma() }

// defocused searches for a Sigma in steps, from a distance on each side of the focus.
func (t *Table) defocused(sigma, focus, from, step float64) (sides [2]float64, ok bool) {
	last := t.traits.MostDefocus
	for side, sign := range [2]float64{-1, 1} {
		d := sign*focus + from
		for d < last && t.Sigma(sign*d) < sigma {
			d += step
		}
		sides[side], ok = sign*min(d, last), ok || d < last
	}
	return sides, ok
}

// Radius implements PSF: there the light has fallen to a third of the noise, and to 1/25 of its peak.
func (t *Table) Radius(e Emitter, noise float64) float64 {
	plane, share := t.plane(e.Defocus)
	envelope := t.envelopes[plane+int(share+0.5)]
	least, r := min(float32(noise/(3*e.Photons)), envelope[0]/25), 1
	for r < len(envelope) && envelope[r] > least {
		r++
	}
	return float64(r)
}

// Draw implements PSF.
func (t *Table) Draw(dst *Stack, stride int, emitters []Emitter) {
	for len(dst.stamps) < len(emitters) {
		dst.stamps = append(dst.stamps, stamp{})
	}
	for k, e := range emitters {
		across := 0.0
		if stride > 1 {
			across = t.Sigma(e.Defocus)
		}
		t.interpolate(&dst.stamps[k], e, dst.Window, across)
		t.place(dst, k*stride, &dst.stamps[k], 0)
	}
}

// Differentiate implements PSF.
func (t *Table) Differentiate(dst *Stack, stride int, emitters []Emitter) {
	for k := range emitters {
		for parameter := 1; parameter < stride; parameter++ {
			t.place(dst, k*stride+parameter, &dst.stamps[k], parameter)
		}
	}
}
