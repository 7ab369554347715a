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

// sumAndDifference replaces a and b by a + b and a - b.
//
//kernel:vector
func sumAndDifference(a, b []float32) {
	for i := range a {
		a[i], b[i] = a[i]+b[i], a[i]-b[i]
	}
}

// splitButterfly is two levels of a Fourier transform by decimation in frequency, on the complex numbers
// a, b, c and d. It leaves their sums 0, 2, 1 and 3, each turned by the angle of that number.
//
//kernel:vector
func splitButterfly(aRe, aIm, bRe, bIm, cRe, cIm, dRe, dIm []float32, cos1, sin1, cos2, sin2, cos3, sin3 float32) {
	for i := range aRe {
		evenRe, lowRe := aRe[i]+cRe[i], aRe[i]-cRe[i]
		evenIm, lowIm := aIm[i]+cIm[i], aIm[i]-cIm[i]
		oddRe, highIm := bRe[i]+dRe[i], dRe[i]-bRe[i]
		oddIm, highRe := bIm[i]+dIm[i], bIm[i]-dIm[i]
		re, im := evenRe-oddRe, evenIm-oddIm
		aRe[i], aIm[i], bRe[i], bIm[i] = evenRe+oddRe, evenIm+oddIm, re*cos2-im*sin2, re*sin2+im*cos2
		re, im = lowRe+highRe, lowIm+highIm
		cRe[i], cIm[i] = re*cos1-im*sin1, re*sin1+im*cos1
		re, im = lowRe-highRe, lowIm-highIm
		dRe[i], dIm[i] = re*cos3-im*sin3, re*sin3+im*cos3
	}
}

// joinButterfly undoes SplitButterfly, but for a factor of four.
//
//kernel:vector
func joinButterfly(aRe, aIm, bRe, bIm, cRe, cIm, dRe, dIm []float32, cos1, sin1, cos2, sin2, cos3, sin3 float32) {
	for i := range aRe {
		re, im := bRe[i]*cos2+bIm[i]*sin2, bIm[i]*cos2-bRe[i]*sin2
		evenRe, evenIm, oddRe, oddIm := aRe[i]+re, aIm[i]+im, aRe[i]-re, aIm[i]-im
		re, im = cRe[i]*cos1+cIm[i]*sin1, cIm[i]*cos1-cRe[i]*sin1
		thirdRe, thirdIm := dRe[i]*cos3+dIm[i]*sin3, dIm[i]*cos3-dRe[i]*sin3
		lowRe, lowIm, highRe, highIm := re+thirdRe, im+thirdIm, re-thirdRe, im-thirdIm
		aRe[i], aIm[i], cRe[i], cIm[i] = evenRe+lowRe, evenIm+lowIm, evenRe-lowRe, evenIm-lowIm
		bRe[i], bIm[i], dRe[i], dIm[i] = oddRe-highIm, oddIm+highRe, oddRe+highIm, oddIm-highRe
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
