package kernel

// The stencils take a row as its centre and the rows of its neighbours. A squared difference from the slice in
// front or the one at the back has the weight axial.

// laplacian is the sum of c's differences from its neighbours.
func laplacian(c, left, right, up, down, front, back, axial float32) float32 {
	return (((c - left) + (c - right)) + ((c - up) + (c - down))) + axial*((c-front)+(c-back))
}

// weightedLaplacian sets dst to w times the sum of centre's differences from its neighbours.
//
//kernel:vector
func weightedLaplacian(dst, w, centre, left, right, up, down, front, back []float32, axial float32) {
	for i := range dst {
		dst[i] = w[i] * laplacian(centre[i], left[i], right[i], up[i], down[i], front[i], back[i], axial)
	}
}

// addLaplacian adds to dst the sum of centre's differences from its neighbours.
//
//kernel:vector
func addLaplacian(dst, centre, left, right, up, down, front, back []float32, axial float32) {
	for i := range dst {
		dst[i] += laplacian(centre[i], left[i], right[i], up[i], down[i], front[i], back[i], axial)
	}
}

// addDiffusion sets dst to base plus a times the sum of the differences within a slice, each with its weight:
// w to the right and down, wLeft and wUp otherwise.
//
//kernel:vector
func addDiffusion(dst, base, w, wLeft, wUp, centre, left, right, up, down []float32, a float32) {
	for i := range dst {
		c := centre[i]
		dst[i] = base[i] + a*(w[i]*((c-right[i])+(c-down[i]))+wLeft[i]*(c-left[i])+wUp[i]*(c-up[i]))
	}
}

// addAxialDiffusion adds the same for the differences between slices.
//
//kernel:vector
func addAxialDiffusion(dst, w, wFront, centre, front, back []float32, a float32) {
	for i := range dst {
		dst[i] += a * (w[i]*(centre[i]-back[i]) + wFront[i]*(centre[i]-front[i]))
	}
}

// localRoughness sets dst to the squared Laplacian plus a times the squared forward differences.
//
//kernel:vector
func localRoughness(dst, centre, left, right, up, down, front, back []float32, axial, a float32) {
	for i := range dst {
		c := centre[i]
		u, v, w := c-right[i], c-down[i], c-back[i]
		sum := laplacian(c, left[i], right[i], up[i], down[i], front[i], back[i], axial)
		dst[i] = sum*sum + a*(u*u+v*v+axial*w*w)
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

// squaredDeviation returns the sum of (x - level)^2.
//
//kernel:vector
func squaredDeviation(x []float32, level float32) (sum float64) {
	for i := range x {
		sum += float64((x[i] - level) * (x[i] - level))
	}
	return sum
}

// unweighted returns the sums of x/w - level and of y/w, wherever w is positive.
//
//kernel:vector
func unweighted(x, y, w []float32, level float32) (xSum, ySum float64) {
	for i := range x {
		xSum += float64(pick(w[i] > 0, x[i]/w[i]-level, 0))
		ySum += float64(pick(w[i] > 0, y[i]/w[i], 0))
	}
	return xSum, ySum
}

// squaredDifferences returns the sums of the squared first and second differences of the sequences a, b, c.
//
//kernel:vector
func squaredDifferences(a, b, c []float32) (first, second float64) {
	for i := range a {
		step := b[i] - a[i]
		bend := c[i] - b[i] - step
		first += float64(step * step)
		second += float64(bend * bend)
	}
	return first, second
}

// precisions writes one over the variance a*x + b, raised to least, and one over that plus the square of a share of x - dark.
//
//kernel:vector
func precisions(plain, tolerant, x []float32, a, b, least, dark, share float32) {
	for i := range plain {
		variance, slack := max(a*x[i]+b, least), share*max(x[i]-dark, 0)
		plain[i] = 1 / variance
		tolerant[i] = 1 / (variance + slack*slack)
	}
}
