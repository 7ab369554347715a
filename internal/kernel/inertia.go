package kernel

// boxSubgradient sets r to g + w, or to zero where that points out of [lower, upper] from x.
//
//kernel:vector
func boxSubgradient(r, x, g, w []float32, lower, upper float32) {
	for i := range r {
		v := g[i] + w[i]
		r[i] = pick(x[i] <= lower && v > 0 || x[i] >= upper && v < 0, 0, v)
	}
}

// inertiaSums returns <s, s>, <s, w>, <w, w>, <w, r>, <s, r> and <r, r>, where w is r - old on the
// coordinates at which r is not zero.
//
//kernel:vector
func inertiaSums(r, old, s []float32) (ss, sw, ww, wr, sr, rr float64) {
	for i := range r {
		w := pick(r[i] == 0, 0, r[i]-old[i])
		ss += float64(s[i] * s[i])
		sw += float64(s[i] * w)
		ww += float64(w * w)
		wr += float64(w * r[i])
		sr += float64(s[i] * r[i])
		rr += float64(r[i] * r[i])
	}
	return ss, sw, ww, wr, sr, rr
}

// scaledInertiaSums is InertiaSums in a metric: <s, s> is divided by scale, and the products without s
// are multiplied by it.
//
//kernel:vector
func scaledInertiaSums(r, old, s, scale []float32) (ss, sw, ww, wr, sr, rr float64) {
	for i := range r {
		w := pick(r[i] == 0, 0, r[i]-old[i])
		ss += float64(s[i] * s[i] / scale[i])
		sw += float64(s[i] * w)
		ww += float64(w * w * scale[i])
		wr += float64(w * r[i] * scale[i])
		sr += float64(s[i] * r[i])
		rr += float64(r[i] * r[i] * scale[i])
	}
	return ss, sw, ww, wr, sr, rr
}

// zerosDiffer counts the places at which just one of x and y is zero.
//
//kernel:vector
func zerosDiffer(x, y []float32) (places float64) {
	for i := range x {
		places += float64(abs(pick(x[i] == 0, 1, 0) - pick(y[i] == 0, 1, 0)))
	}
	return places
}

// addQuotient sets dst to x + a*y/scale.
//
//kernel:vector
func addQuotient(dst, x, y, scale []float32, a float32) {
	for i := range dst {
		dst[i] = x[i] + a*(y[i]/scale[i])
	}
}

// dotQuotient returns the sum of x*y/scale.
//
//kernel:vector
func dotQuotient(x, y, scale []float32) (sum float64) {
	for i := range x {
		sum += float64(x[i] * y[i] / scale[i])
	}
	return sum
}

// combine sets dst to a*x + b*y.
//
//kernel:vector
func combine(dst, x, y []float32, a, b float32) {
	for i := range dst {
		dst[i] = a*x[i] + b*y[i]
	}
}

// clampedInverse sets dst to 1/x, with x first kept within [lower, upper].
//
//kernel:vector
func clampedInverse(dst, x []float32, lower, upper float32) {
	for i := range dst {
		dst[i] = 1 / min(max(x[i], lower), upper)
	}
}
