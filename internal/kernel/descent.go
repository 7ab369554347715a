package kernel

// boxStep sets d to the move from x to the projection of x - step*(g + w) on [lower, upper].
// It returns <g, d>, <w, d> and <d, d>.
//
//kernel:vector
func boxStep(d, x, g, w []float32, step, lower, upper float32) (slope, tilt, square float64) {
	for i := range d {
		move := min(max(x[i]-step*(g[i]+w[i]), lower), upper) - x[i]
		slope += float64(g[i] * move)
		tilt += float64(w[i] * move)
		square += float64(move * move)
		d[i] = move
	}
	return slope, tilt, square
}

// scaledBoxStep is BoxStep with the step multiplied by scale. Its last sum is <d, d/scale>.
//
//kernel:vector
func scaledBoxStep(d, x, g, w, scale []float32, step, lower, upper float32) (slope, tilt, square float64) {
	for i := range d {
		move := min(max(x[i]-step*scale[i]*(g[i]+w[i]), lower), upper) - x[i]
		slope += float64(g[i] * move)
		tilt += float64(w[i] * move)
		square += float64(move * move / scale[i])
		d[i] = move
	}
	return slope, tilt, square
}

// secant returns <d, d>, <d, z> and <z, z>, where z is after - before on the coordinates that d moves.
//
//kernel:vector
func secant(d, after, before []float32) (dd, dz, zz float64) {
	for i := range d {
		z := pick(d[i] != 0, after[i]-before[i], 0)
		dd += float64(d[i] * d[i])
		dz += float64(d[i] * z)
		zz += float64(z * z)
	}
	return dd, dz, zz
}

// scaledSecant is Secant in a metric. With u = d/scale and v = z*scale it returns <u, u>, <u, z>,
// <d, v> and <v, v>.
//
//kernel:vector
func scaledSecant(d, after, before, scale []float32) (uu, uz, dv, vv float64) {
	for i := range d {
		z := pick(d[i] != 0, after[i]-before[i], 0)
		u := d[i] / scale[i]
		v := z * scale[i]
		uu += float64(u * u)
		uz += float64(u * z)
		dv += float64(d[i] * v)
		vv += float64(v * v)
	}
	return uu, uz, dv, vv
}

// clampedRatio sets dst to x/y, kept within [lower, upper]. A y that is not positive counts as tiny.
//
//kernel:vector
func clampedRatio(dst, x, y []float32, lower, upper float32) {
	for i := range dst {
		dst[i] = min(max(x[i]/max(y[i], 1e-20), lower), upper)
	}
}
