package kernel

// shrink moves x towards zero by threshold.
func shrink(x, threshold float32) float32 { return x - min(max(x, -threshold), threshold) }

// sumAbs returns the sum of |x|.
//
//kernel:vector
func sumAbs(x []float32) (sum float64) {
	for i := range x {
		sum += float64(abs(x[i]))
	}
	return sum
}

// absChange returns the sum of |x + t*d| - |x|.
//
//kernel:vector
func absChange(x, d []float32, t float32) (sum float64) {
	for i := range x {
		sum += float64(abs(x[i]+t*d[i]) - abs(x[i]))
	}
	return sum
}

// shrinkStep sets d to the move from x to x - step*g shrunk by step*weight. It returns <g, d>, the
// change in the sum of |x|, and <d, d>.
//
//kernel:vector
func shrinkStep(d, x, g []float32, step, weight float32) (slope, change, square float64) {
	for i := range d {
		y := shrink(x[i]-step*g[i], step*weight)
		move := y - x[i]
		slope += float64(g[i] * move)
		change += float64(abs(y) - abs(x[i]))
		square += float64(move * move)
		d[i] = move
	}
	return slope, change, square
}

// scaledShrinkStep is ShrinkStep with the step multiplied by scale. Its last sum is <d, d/scale>.
//
//kernel:vector
func scaledShrinkStep(d, x, g, scale []float32, step, weight float32) (slope, change, square float64) {
	for i := range d {
		length := step * scale[i]
		y := shrink(x[i]-length*g[i], length*weight)
		move := y - x[i]
		slope += float64(g[i] * move)
		change += float64(abs(y) - abs(x[i]))
		square += float64(move * move / scale[i])
		d[i] = move
	}
	return slope, change, square
}

// absSubgradient sets r to g + weight*sign(x), or to zero where x is zero and |g| is at most weight.
//
//kernel:vector
func absSubgradient(r, x, g []float32, weight float32) {
	for i := range r {
		r[i] = pick(x[i] == 0, pick(abs(g[i]) > weight, g[i], 0), g[i]+pick(x[i] > 0, weight, -weight))
	}
}

// clamp keeps x within [lower, upper].
//
//kernel:vector
func clamp(dst, x []float32, lower, upper float32) {
	for i := range dst {
		dst[i] = min(max(x[i], lower), upper)
	}
}

// boxGap returns the sum of w times the way from y to the bound on the side of w.
//
//kernel:vector
func boxGap(w, y []float32, lower, upper float32) (gap float64) {
	for i := range w {
		gap += float64(w[i] * pick(w[i] > 0, upper-y[i], pick(w[i] < 0, lower-y[i], 0)))
	}
	return gap
}

// pairChange is AbsChange for the lengths of the pairs (u, v), which move along (p, q).
//
//kernel:vector
func pairChange(u, v, p, q []float32, t float32) (sum float64) {
	for i := range u {
		a, b := u[i]+t*p[i], v[i]+t*q[i]
		sum += float64(sqrt(a*a+b*b) - sqrt(u[i]*u[i]+v[i]*v[i]))
	}
	return sum
}

// absGap returns the sum of weight*|u| - w*u.
//
//kernel:vector
func absGap(u, w []float32, weight float32) (gap float64) {
	for i := range u {
		gap += float64(weight*abs(u[i]) - w[i]*u[i])
	}
	return gap
}

// pairGap is AbsGap for the lengths of the pairs (u, v), against the pairs (p, q).
//
//kernel:vector
func pairGap(u, v, p, q []float32, weight float32) (gap float64) {
	for i := range u {
		gap += float64(weight*sqrt(u[i]*u[i]+v[i]*v[i]) - p[i]*u[i] - q[i]*v[i])
	}
	return gap
}

// sumLengths returns the sum of the lengths of the pairs (u, v).
//
//kernel:vector
func sumLengths(u, v []float32) (sum float64) {
	for i := range u {
		sum += float64(sqrt(u[i]*u[i] + v[i]*v[i]))
	}
	return sum
}

// absAscent is a step of FISTA: w becomes ahead + step*(u + move), kept within radius of zero, and
// ahead goes on past it by momentum times the change in w.
//
//kernel:vector
func absAscent(w, ahead, u, move []float32, step, radius, momentum float32) {
	for i := range w {
		next := min(max(ahead[i]+step*(u[i]+move[i]), -radius), radius)
		w[i], ahead[i] = next, next+momentum*(next-w[i])
	}
}

// pairAscent is AbsAscent for pairs, whose lengths are kept within radius.
//
//kernel:vector
func pairAscent(p, q, pAhead, qAhead, u, v, uMove, vMove []float32, step, radius, momentum float32) {
	for i := range p {
		a, b := pAhead[i]+step*(u[i]+uMove[i]), qAhead[i]+step*(v[i]+vMove[i])
		factor := radius / max(sqrt(a*a+b*b), radius, 1e-30)
		a, b = a*factor, b*factor
		p[i], q[i], pAhead[i], qAhead[i] = a, b, a+momentum*(a-p[i]), b+momentum*(b-q[i])
	}
}

// boxAscent is AbsAscent for the multiplier of the bounds on x + move.
//
//kernel:vector
func boxAscent(w, ahead, x, move []float32, step, lower, upper, momentum float32) {
	for i := range w {
		next := max(ahead[i]+step*(x[i]+move[i]-upper), 0) + min(ahead[i]+step*(x[i]+move[i]-lower), 0)
		w[i], ahead[i] = next, next+momentum*(next-w[i])
	}
}

// clampMove cuts the move d so that x + d lies within [lower, upper].
//
//kernel:vector
func clampMove(d, x []float32, lower, upper float32) {
	for i := range d {
		d[i] = min(max(x[i]+d[i], lower), upper) - x[i]
	}
}
