package kernel

// The five-point stencils take a row as its centre and the four rows of neighbours.

// weightedLaplacian sets dst to w times the sum of centre's differences from its neighbours.
//
//kernel:vector
func weightedLaplacian(dst, w, centre, left, right, up, down []float32) {
	for i := range dst {
		c := centre[i]
		dst[i] = w[i] * (((c - left[i]) + (c - right[i])) + ((c - up[i]) + (c - down[i])))
	}
}

// addLaplacian adds to dst the sum of centre's differences from its neighbours.
//
//kernel:vector
func addLaplacian(dst, centre, left, right, up, down []float32) {
	for i := range dst {
		dst[i] += 4*centre[i] - ((left[i] + right[i]) + (up[i] + down[i]))
	}
}

// addDiffusion adds to dst a times the sum of those differences, each with its weight: w to the right
// and down, wLeft and wUp otherwise.
//
//kernel:vector
func addDiffusion(dst, w, wLeft, wUp, centre, left, right, up, down []float32, a float32) {
	for i := range dst {
		c := centre[i]
		dst[i] += a * (w[i]*((c-right[i])+(c-down[i])) + wLeft[i]*(c-left[i]) + wUp[i]*(c-up[i]))
	}
}

// localRoughness sets dst to the squared Laplacian plus a times the squared forward differences.
//
//kernel:vector
func localRoughness(dst, centre, left, right, up, down []float32, a float32) {
	for i := range dst {
		c := centre[i]
		u, v := c-right[i], c-down[i]
		sum := (u + v) + ((c - left[i]) + (c - up[i]))
		dst[i] = sum*sum + a*(u*u+v*v)
	}
}

// overSum sets dst to a/(x + b).
//
//kernel:vector
func overSum(dst, x []float32, a, b float32) {
	for i := range dst {
		dst[i] = a / (x[i] + b)
	}
}

// twoDots returns the inner products of x with y and with z.
//
//kernel:vector
func twoDots(x, y, z []float32) (xy, xz float64) {
	for i := range x {
		xy += float64(x[i] * y[i])
		xz += float64(x[i] * z[i])
	}
	return xy, xz
}

// adaptiveWeights replaces e by weight/(r^(3/4) s^(1/2)), where r is scale*e + floor and s is a*x + b,
// raised to least.
//
//kernel:vector
func adaptiveWeights(e, x []float32, weight, scale, floor, a, b, least float32) {
	for i := range e {
		r := scale*e[i] + floor
		e[i] = weight / sqrt(r*sqrt(r)*max(a*x[i]+b, least))
	}
}
