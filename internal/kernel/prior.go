package kernel

// roundedSum returns the sum of sqrt(floor + (u + t*d)^2).
//
//kernel:vector
func roundedSum(u, d []float32, t, floor float32) (sum float64) {
	for i := range u {
		a := u[i] + t*d[i]
		sum += float64(sqrt(floor + a*a))
	}
	return sum
}

// roundedPairSum is RoundedSum for the pairs (u, v), which move along (p, q).
//
//kernel:vector
func roundedPairSum(u, v, p, q []float32, t, floor float32) (sum float64) {
	for i := range u {
		a, b := u[i]+t*p[i], v[i]+t*q[i]
		sum += float64(sqrt(floor + a*a + b*b))
	}
	return sum
}

// roundedHessianSum is RoundedSum for the symmetric matrices (u, w; w, v), which move along (p, r; r, q).
//
//kernel:vector
func roundedHessianSum(u, v, w, p, q, r []float32, t, floor float32) (sum float64) {
	for i := range u {
		a, b, c := u[i]+t*p[i], v[i]+t*q[i], w[i]+t*r[i]
		sum += float64(sqrt(floor + a*a + b*b + 2*c*c))
	}
	return sum
}

// roundedWeight sets dst to weight/sqrt(floor + u^2 + b*v^2 + c*w^2).
//
//kernel:vector
func roundedWeight(dst, u, v, w []float32, b, c, floor, weight float32) {
	for i := range dst {
		dst[i] = weight / sqrt(floor+u[i]*u[i]+b*v[i]*v[i]+c*w[i]*w[i])
	}
}

// expertSum returns the sum of log(1 + u^2).
//
//kernel:vector
func expertSum(u []float32) (sum float64) {
	for i := range u {
		sum += float64(log(1 + u[i]*u[i]))
	}
	return sum
}

// expertSlope replaces u by half the derivative of ExpertSum.
//
//kernel:vector
func expertSlope(u []float32) {
	for i := range u {
		u[i] = u[i] / (1 + u[i]*u[i])
	}
}

// bimodalSum returns the sum of (x - lower)(upper - x).
//
//kernel:vector
func bimodalSum(x []float32, lower, upper float32) (sum float64) {
	for i := range x {
		sum += float64((x[i] - lower) * (upper - x[i]))
	}
	return sum
}

// edgeSum returns the sums of z^2 (u^2 + v^2) and of (z - 1)^2.
//
//kernel:vector
func edgeSum(z, u, v []float32) (coupling, well float64) {
	for i := range z {
		coupling += float64(z[i] * z[i] * (u[i]*u[i] + v[i]*v[i]))
		well += float64((z[i] - 1) * (z[i] - 1))
	}
	return coupling, well
}

// edgeSlope sets dst to smoothness*dst + z (u^2 + v^2) + well (z - 1), and multiplies u and v by z^2.
//
//kernel:vector
func edgeSlope(dst, z, u, v []float32, smoothness, well float32) {
	for i := range dst {
		a, b, c := u[i], v[i], z[i]
		dst[i], u[i], v[i] = smoothness*dst[i]+c*(a*a+b*b)+well*(c-1), a*c*c, b*c*c
	}
}

// pairSquare sets dst to u^2 + v^2 + floor.
//
//kernel:vector
func pairSquare(dst, u, v []float32, floor float32) {
	for i := range dst {
		dst[i] = floor + u[i]*u[i] + v[i]*v[i]
	}
}
