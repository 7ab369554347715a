package kernel

// These loops give the weights of restoration's adaptive prior, whose formula is in restore/prior_adaptive.go. pp, pq and qq
// are a structure tensor, and precision is the noise's.

// halfSpread is half the difference of a tensor's eigenvalues.
func halfSpread(pp, pq, qq float32) float32 {
	half := 0.5 * (pp - qq)
	return sqrt(half*half + pq*pq)
}

// texture writes precision times the mean of the tensor's eigenvalues, with three parts of the lesser to one of the greater.
//
//kernel:vector
func texture(dst, pp, pq, qq, precision []float32) {
	for i := range dst {
		dst[i] = precision[i] * max(0.5*(pp[i]+qq[i]-halfSpread(pp[i], pq[i], qq[i])), 0)
	}
}

// sparePoints writes precision / (1 + (e / point)^4), where point is sharpness times the sum of faint / precision and the
// squared light of the surroundings above zero.
//
//kernel:vector
func sparePoints(dst, e, surroundings, precision []float32, zero, faint, sharpness float32) {
	for i := range dst {
		light := max(surroundings[i]-zero, 0)
		ratio := precision[i] * e[i] / (sharpness * (precision[i]*light*light + faint))
		dst[i] = precision[i] / (1 + min(ratio*ratio*ratio*ratio, 1e12))
	}
}

// addStructure adds to e the tensor's trace and the squared relief of x, each times its weight. The relief is above a
// level that is the given share of the way from dark to the surroundings, and adds at most so many times the rest.
//
//kernel:vector
func addStructure(e, x, surroundings, pp, qq []float32, dark, share, traceWeight, reliefWeight, most float32) {
	for i := range e {
		relief := max(x[i]-dark-share*max(surroundings[i]-dark, 0), 0)
		rough := e[i] + traceWeight*(pp[i]+qq[i])
		e[i] = rough + min(reliefWeight*relief*relief, most*rough)
	}
}

// adaptiveWeights replaces e by weight * spared / (scale * precision * e + floor + texture * level^2)^p, where p is 13/16
// if steep is positive and else 3/4. The level is perLevel times the mean light of x and its surroundings above zero, but at most three.
//
//kernel:vector
func adaptiveWeights(e, x, surroundings, precision, spared []float32, weight, scale, floor, texture, zero, perLevel, steep float32) {
	for i := range e {
		level := min(perLevel*max(0.5*(x[i]+surroundings[i])-zero, 0), 3)
		r := scale*precision[i]*e[i] + floor + texture*level*level
		root := sqrt(sqrt(r))
		e[i] = weight * spared[i] * root / (r * pick(steep > 0, sqrt(sqrt(root)), 1))
	}
}

// slopeWeights sets (a, b) to the tensor's lesser eigenvector. Its squared length is weight * spared times the difference,
// between the two eigenvalues, of 1 / (scale * precision * (eigenvalue + blend * their mean) + floor).
//
//kernel:vector
func slopeWeights(a, b, pp, pq, qq, precision, spared []float32, weight, scale, blend, floor float32) {
	for i := range a {
		spread, unit := halfSpread(pp[i], pq[i], qq[i]), scale*precision[i]
		middle, half := unit*(0.5+0.5*blend)*(pp[i]+qq[i])+floor, unit*spread
		share, lean := weight*spared[i]*unit/(max(middle-half, floor)*(middle+half)), 0.5*(pp[i]-qq[i])
		across := sqrt(share * max(spread+lean, 0))
		a[i] = sqrt(share * max(spread-lean, 0))
		b[i] = pick(pq[i] > 0, 0-across, across)
	}
}

// adaptiveCurvature sets dst to coverage/v + share*w + slopeShare*(a^2 + b^2), where v is growth*x + base, raised to least.
//
//kernel:vector
func adaptiveCurvature(dst, coverage, x, w, a, b []float32, growth, base, least, share, slopeShare float32) {
	for i := range dst {
		dst[i] = coverage[i]/max(growth*x[i]+base, least) + share*w[i] + slopeShare*(a[i]*a[i]+b[i]*b[i])
	}
}

// mixThree sets dst to b, with the given share of each of a and c in place of as much of it.
//
//kernel:vector
func mixThree(dst, a, b, c []float32, share float32) {
	for i := range dst {
		dst[i] = b[i] + share*((a[i]-b[i])+(c[i]-b[i]))
	}
}

// relativeDeviation returns the sum of ((y - level) / v)^2, where v is growth*x + base, raised to least.
//
//kernel:vector
func relativeDeviation(y, x []float32, level, growth, base, least float32) (sum float64) {
	for i := range y {
		ratio := (y[i] - level) / max(growth*x[i]+base, least)
		sum += float64(ratio * ratio)
	}
	return sum
}
