package kernel

// cel0Value returns the CEL0 penalty of x >= 0, for the given column norms and root = sqrt(2 eta).
//
//kernel:vector
func cel0Value(x, norms []float32, root float32) (sum float64) {
	for i := range x {
		c := min(norms[i]*x[i], root)
		sum += float64(c * (root - 0.5*c))
	}
	return sum
}

// cel0Slope sets w to the derivative of the CEL0 penalty at x >= 0.
//
//kernel:vector
func cel0Slope(w, x, norms []float32, root float32) {
	for i := range w {
		w[i] = norms[i] * max(root-norms[i]*x[i], 0)
	}
}

// squareRoot sets dst to the square root of x, or to zero where x is negative.
//
//kernel:vector
func squareRoot(dst, x []float32) {
	for i := range dst {
		dst[i] = sqrt(max(x[i], 0))
	}
}
