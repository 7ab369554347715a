package kernel

// These loops work on cells of 2x2 pixels, given by their corners. A cell's gradient is the pair of its differences
// along the diagonals, and its slope along a direction (a, b) is their sum with those weights.

// diagonalProducts writes the three products of the differences along the diagonals.
//
//kernel:vector
func diagonalProducts(pp, pq, qq, topLeft, topRight, bottomLeft, bottomRight []float32) {
	for i := range pp {
		p, q := bottomRight[i]-topLeft[i], bottomLeft[i]-topRight[i]
		pp[i] = p * p
		pq[i] = p * q
		qq[i] = q * q
	}
}

// slopes writes the slope along (a, b), and returns the sum of its squares.
//
//kernel:vector
func slopes(dst, a, b, topLeft, topRight, bottomLeft, bottomRight []float32) (sum float64) {
	for i := range dst {
		slope := a[i]*(bottomRight[i]-topLeft[i]) + b[i]*(bottomLeft[i]-topRight[i])
		dst[i] = slope
		sum += float64(slope * slope)
	}
	return sum
}

// addProductDifference adds a*x - b*y to dst.
//
//kernel:vector
func addProductDifference(dst, a, x, b, y []float32) {
	for i := range dst {
		dst[i] += a[i]*x[i] - b[i]*y[i]
	}
}
