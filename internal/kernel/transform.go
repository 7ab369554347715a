package kernel

// subtract sets dst to x - y.
//
//kernel:vector
func subtract(dst, x, y []float32) {
	for i := range dst {
		dst[i] = x[i] - y[i]
	}
}

// twoDifferences sets dst to (a - b) + (c - d).
//
//kernel:vector
func twoDifferences(dst, a, b, c, d []float32) {
	for i := range dst {
		dst[i] = (a[i] - b[i]) + (c[i] - d[i])
	}
}

// addDifference adds x - y to dst.
//
//kernel:vector
func addDifference(dst, x, y []float32) {
	for i := range dst {
		dst[i] += x[i] - y[i]
	}
}

// haarPair sets sum and difference to those of x and y, over the root of two, where active is
// positive. Elsewhere it copies x and y.
//
//kernel:vector
func haarPair(sum, difference, x, y, active []float32) {
	for i := range sum {
		a, b, on := x[i], y[i], active[i] > 0
		sum[i] = pick(on, (a+b)*0.7071067811865476, a)
		difference[i] = pick(on, (a-b)*0.7071067811865476, b)
	}
}

// haarAlong is HaarPair within a row. Where role is positive it takes the sum of centre and right,
// where negative the difference of left and centre, and elsewhere it copies centre.
//
//kernel:vector
func haarAlong(dst, left, centre, right, role []float32) {
	for i := range dst {
		paired := pick(role[i] > 0, centre[i]+right[i], left[i]-centre[i])
		dst[i] = pick(role[i] == 0, centre[i], paired*0.7071067811865476)
	}
}

// splitButterfly replaces the complex numbers a and b by a + b and (a - b)(cos + i sin).
//
//kernel:vector
func splitButterfly(aRe, aIm, bRe, bIm []float32, cos, sin float32) {
	for i := range aRe {
		ar, ai, br, bi := aRe[i], aIm[i], bRe[i], bIm[i]
		re, im := ar-br, ai-bi
		aRe[i], aIm[i], bRe[i], bIm[i] = ar+br, ai+bi, re*cos-im*sin, re*sin+im*cos
	}
}

// joinButterfly undoes SplitButterfly, but for a factor of two.
//
//kernel:vector
func joinButterfly(aRe, aIm, bRe, bIm []float32, cos, sin float32) {
	for i := range aRe {
		ar, ai := aRe[i], aIm[i]
		re, im := bRe[i]*cos+bIm[i]*sin, bIm[i]*cos-bRe[i]*sin
		aRe[i], aIm[i], bRe[i], bIm[i] = ar+re, ai+im, ar-re, ai-im
	}
}

// multiplyConjugate multiplies the complex numbers a by the conjugates of b.
//
//kernel:vector
func multiplyConjugate(aRe, aIm, bRe, bIm []float32) {
	for i := range aRe {
		aRe[i], aIm[i] = aRe[i]*bRe[i]+aIm[i]*bIm[i], aIm[i]*bRe[i]-aRe[i]*bIm[i]
	}
}
