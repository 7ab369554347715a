package kernel

// The data terms of restoration, at the blurred image u + t*d. Each is continued as a line, or with a
// constant variance, below its domain, so that it is finite and smooth everywhere.

// poissonSum returns the sum of m - g + g log(g/m), where m = u + t*d + background is at least floor.
//
//kernel:vector
func poissonSum(u, d, g []float32, t, background, floor float32) (sum float64) {
	for i := range u {
		mean := u[i] + t*d[i] + background
		m := max(mean, floor)
		ratio := g[i] / m
		sum += float64((m - g[i]) + g[i]*log(max(ratio, 1e-30)) + (1-ratio)*(mean-m))
	}
	return sum
}

// poissonSlope sets dst to the derivative of PoissonSum at t = 0.
//
//kernel:vector
func poissonSlope(dst, u, g []float32, background, floor float32) {
	for i := range dst {
		dst[i] = 1 - g[i]/max(u[i]+background, floor)
	}
}

// signalSum returns the sum of (m - g)^2/v + log v, where m = u + t*d and v = m + floor is at least floor/2.
//
//kernel:vector
func signalSum(u, d, g []float32, t, floor float32) (sum float64) {
	for i := range u {
		m := u[i] + t*d[i]
		r, v := m-g[i], max(m+floor, 0.5*floor)
		sum += float64(r*r/v + log(v))
	}
	return sum
}

// signalSlope sets dst to half the derivative of SignalSum at t = 0.
//
//kernel:vector
func signalSlope(dst, u, g []float32, floor float32) {
	for i := range dst {
		inverse := 1 / max(u[i]+floor, 0.5*floor)
		q := (u[i] - g[i]) * inverse
		dst[i] = q + pick(u[i] > -0.5*floor, 0.5*(inverse-q*q), 0)
	}
}

// cauchySum returns the sum of log(1 + (u + t*d - g)^2).
//
//kernel:vector
func cauchySum(u, d, g []float32, t float32) (sum float64) {
	for i := range u {
		r := (u[i] - g[i]) + t*d[i]
		sum += float64(log(1 + r*r))
	}
	return sum
}

// cauchySlope sets dst to half the derivative of CauchySum at t = 0.
//
//kernel:vector
func cauchySlope(dst, u, g []float32) {
	for i := range dst {
		r := u[i] - g[i]
		dst[i] = r / (1 + r*r)
	}
}

// cauchyWeight sets dst to 1/(1 + (u - g)^2).
//
//kernel:vector
func cauchyWeight(dst, u, g []float32) {
	for i := range dst {
		r := u[i] - g[i]
		dst[i] = 1 / (1 + r*r)
	}
}

// inverseDeviation sets dst to 1/sqrt(a*x + b), with a*x + b first raised to floor.
//
//kernel:vector
func inverseDeviation(dst, x []float32, a, b, floor float32) {
	for i := range dst {
		dst[i] = 1 / sqrt(max(a*x[i]+b, floor))
	}
}

// medianOfThree is the middle one of three numbers.
func medianOfThree(a, b, c float32) float32 { return max(min(a, b), min(max(a, b), c)) }

// sortThree sets low, middle and high to a, b and c in order.
//
//kernel:vector
func sortThree(low, middle, high, a, b, c []float32) {
	for i := range low {
		low[i], middle[i], high[i] = min(a[i], b[i], c[i]), medianOfThree(a[i], b[i], c[i]), max(a[i], b[i], c[i])
	}
}

// medianOfNine sets dst to the median of three sorted triples, given by their lows, middles and highs.
//
//kernel:vector
func medianOfNine(dst, l0, l1, l2, m0, m1, m2, h0, h1, h2 []float32) {
	for i := range dst {
		dst[i] = medianOfThree(max(l0[i], l1[i], l2[i]), medianOfThree(m0[i], m1[i], m2[i]), min(h0[i], h1[i], h2[i]))
	}
}

// markSpikes sets sound to zero where x is farther from its local median m than allowance*|m - dark|
// plus noise*sqrt(a*v + b), and to one elsewhere. Here v is the greater of m and the mean of x and m,
// and a*v + b is raised to floor. It returns the number of zeros.
//
//kernel:vector
func markSpikes(sound, x, m []float32, allowance, dark, noise, a, b, floor float32) (spikes float64) {
	for i := range sound {
		limit := allowance*abs(m[i]-dark) + noise*sqrt(max(a*max(m[i], 0.5*(x[i]+m[i]))+b, floor))
		spike := pick(abs(x[i]-m[i]) > limit, 1, 0)
		spikes += float64(spike)
		sound[i] = 1 - spike
	}
	return spikes
}
