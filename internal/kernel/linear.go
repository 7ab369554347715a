package kernel

// dot returns the inner product of x and y.
//
//kernel:vector
func dot(x, y []float32) (sum float64) {
	for i := range x {
		sum += float64(x[i] * y[i])
	}
	return sum
}

// total returns the sum of x.
//
//kernel:vector
func total(x []float32) (sum float64) {
	for i := range x {
		sum += float64(x[i])
	}
	return sum
}

// addScaled sets dst to x + a*y.
//
//kernel:vector
func addScaled(dst, x, y []float32, a float32) {
	for i := range dst {
		dst[i] = x[i] + a*y[i]
	}
}

// affine sets dst to a*x + b.
//
//kernel:vector
func affine(dst, x []float32, a, b float32) {
	for i := range dst {
		dst[i] = a*x[i] + b
	}
}

// multiply sets dst to x*y, element by element.
//
//kernel:vector
func multiply(dst, x, y []float32) {
	for i := range dst {
		dst[i] = x[i] * y[i]
	}
}

// dotAndSquare returns the inner product of x and y, and that of y with itself.
//
//kernel:vector
func dotAndSquare(x, y []float32) (product, square float64) {
	for i := range x {
		product += float64(x[i] * y[i])
		square += float64(y[i] * y[i])
	}
	return product, square
}

// addScaledSquare sets dst to x + a*y and returns its squared length.
//
//kernel:vector
func addScaledSquare(dst, x, y []float32, a float32) (square float64) {
	for i := range dst {
		v := x[i] + a*y[i]
		square += float64(v * v)
		dst[i] = v
	}
	return square
}
