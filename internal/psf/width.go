package psf

import "math"

// Width is the elliptical Gaussian that is most like an image: its standard deviations along its axes.
type Width struct{ Long, Short float64 }

// Sigma is that of the round Gaussian of the same area.
func (w Width) Sigma() float64 { return math.Sqrt(w.Long * w.Short) }

// Width returns that at a defocus, interpolated between the planes.
func (t *Table) Width(defocus float64) Width {
	below, share := t.plane(defocus)
	a, b := t.widths[below], t.widths[below+1]
	return Width{a.Long + share*(b.Long-a.Long), a.Short + share*(b.Short-a.Short)}
}

// measureWidth takes the second moments of a propagator's image under a Gaussian window, and adapts the
// window until it matches the image, whose own variance is then twice the moments. That is the
// least-squares Gaussian: see Bernstein and Jarvis, "Shapes and shears, stars and smears".
func measureWidth(intensity []float32, p *Pupil) Width {
	side := int(math.Sqrt(float64(len(intensity))))
	reach := side / 3
	xx, xy, yy := 1.0, 0.0, 1.0
	for range 12 {
		var sum, mx, my, mxx, mxy, myy float64
		determinant := xx*yy - xy*xy
		within := min(int(4*math.Sqrt(max(xx, yy)))+1, reach)
		for j := -within; j <= within; j++ {
			for i := -within; i <= within; i++ {
				x, y := float64(i), float64(j)
				v := float64(intensity[(side/2+j)*side+side/2+i]) * math.Exp(-(yy*x*x-2*xy*x*y+xx*y*y)/(2*determinant))
				sum, mx, my, mxx, mxy, myy = sum+v, mx+v*x, my+v*y, mxx+v*x*x, mxy+v*x*y, myy+v*y*y
			}
		}
		mx, my = mx/sum, my/sum
		xx, xy, yy = 2*(mxx/sum-mx*mx), 2*(mxy/sum-mx*my), 2*(myy/sum-my*my)
	}
	mean, half := (xx+yy)/2, math.Hypot((xx-yy)/2, xy)
	pixels := func(variance float64) float64 { return math.Sqrt(variance*fieldStep*fieldStep+p.Blur) / p.Cutoff }
	return Width{pixels(mean + half), pixels(mean - half)}
}
