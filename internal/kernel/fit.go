package kernel

// bell evaluates the standard normal distribution at t: the probability below t less one half, the
// density, and t times the density. The first is formula 7.1.28 of Abramowitz and Stegun, "Handbook
// of Mathematical Functions". All are within 2e-6.
//
//kernel:vector
func bell(below, density, moment, t []float32) {
	for i := range below {
		x := min(abs(t[i]), 7) * 0.7071067811865476
		half := 0.5 - 0.5*inverse16th(1+x*(0.0705230784+x*(0.0422820123+x*(0.0092705272+x*(0.0001520143+x*(0.0002765672+x*0.0000430638))))))
		u := x * x * 0.0625
		d := 0.3989422804014327 * inverse16th(1+u*(1+u*(0.5+u*(0.16666667+u*(0.041666668+u*0.008333334)))))
		m := t[i] * d
		below[i] = pick(t[i] < 0, 0-half, half)
		density[i] = d
		moment[i] = m
	}
}

// inverse16th returns x to the power -16.
func inverse16th(x float32) float32 {
	a := x * x
	b := a * a
	c := b * b
	return 1 / (c * c)
}

// photonMisfit returns the Poisson negative log-likelihood of data under a model, each pixel's term
// times its pixelWeight, up to a constant. It sets residual to data - model and weight to pixelWeight/model.
//
//kernel:vector
func photonMisfit(residual, weight, data, model, pixelWeight []float32) (sum float64) {
	for i := range residual {
		m := max(model[i], 0.02)
		r := data[i] - m
		w := pixelWeight[i] / m
		sum += float64(pixelWeight[i] * (data[i]*log(max(data[i], 0.5)/m) - r))
		residual[i] = r
		weight[i] = w
	}
	return sum
}

// roughness sets dst to the squared difference of x from a ninth of sums.
//
//kernel:vector
func roughness(dst, x, sums []float32) {
	for i := range dst {
		d := x[i] - sums[i]*0.11111111
		dst[i] = d * d
	}
}

// smoothWeights sets weight to pixelWeight over a variance: the Poisson variance smooth, times one plus the
// square of a tenth of rough/smooth.
//
//kernel:vector
func smoothWeights(weight, smooth, rough, pixelWeight []float32) {
	for i := range weight {
		r := 0.1 * rough[i] / smooth[i]
		weight[i] = pixelWeight[i] / (smooth[i] * (1 + r*r))
	}
}

// backgroundWeights sets weight to pixelWeight/background, and to much less where smooth, a mean of nine
// Poisson pixels, is above the background by more than its noise.
//
//kernel:vector
func backgroundWeights(weight, smooth, background, pixelWeight []float32) {
	for i := range weight {
		excess := max(smooth[i]-background[i], 0)
		r := 0.7 * excess * excess / background[i]
		weight[i] = pixelWeight[i] / (background[i] * (1 + r*r))
	}
}

// atLeast sets dst to x, or to floor where that is more.
//
//kernel:vector
func atLeast(dst, x []float32, floor float32) {
	for i := range dst {
		dst[i] = max(x[i], floor)
	}
}

// weighByModelError multiplies pixelWeight by the share of a pixel's variance that is Poisson noise, when the model
// is also wrong by shapeError times light.
//
//kernel:vector
func weighByModelError(pixelWeight, smooth, light []float32, shapeError float32) {
	for i := range pixelWeight {
		wrong := shapeError * light[i]
		pixelWeight[i] = pixelWeight[i] / (1 + wrong*wrong/smooth[i])
	}
}

// whiten sets scale to the inverse of each pixel's noise, and scaled to its light above the background
// in units of that noise.
//
//kernel:vector
func whiten(scale, scaled, data, smooth, background, pixelWeight []float32) {
	for i := range scale {
		s := sqrt(pixelWeight[i] / max(smooth[i], background[i]))
		v := s * (data[i] - background[i])
		scale[i] = s
		scaled[i] = v
	}
}

// excess sets dst to scale times what smooth, a mean of nine Poisson pixels, has above the background
// and three standard deviations.
//
//kernel:vector
func excess(dst, smooth, background []float32, scale float32) {
	for i := range dst {
		dst[i] = scale * max(smooth[i]-background[i]-sqrt(background[i]), 0)
	}
}

// addResiduals adds to six sums what a model leaves of the pixels whose precision is above zero.
//
//kernel:vector
func addResiduals(pixels, squares, score, information, light, expected, data, model, precision []float32) {
	for i := range pixels {
		w, r := precision[i], data[i]-model[i]
		used := min(w*1e30, 1)
		pixels[i] += used
		squares[i] += w * r * r
		score[i] += w * r
		information[i] += w
		light[i] += used * data[i]
		expected[i] += used * model[i]
	}
}
