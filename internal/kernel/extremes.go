package kernel

// widen lowers low and raises high to take in x.
//
//kernel:vector
func widen(x, low, high []float32) {
	for i := range x {
		low[i], high[i] = min(low[i], x[i]), max(high[i], x[i])
	}
}

// Extremes returns the least and the greatest element of x, which has some and holds no NaN.
func Extremes(x []float32) (least, greatest float32) {
	var lows, highs [256]float32
	n := copy(lows[:], x)
	copy(highs[:], x)
	for rest := x[n:]; len(rest) > 0; rest = rest[min(n, len(rest)):] {
		Widen(rest[:min(n, len(rest))], lows[:], highs[:])
	}
	least, greatest = x[0], x[0]
	for i := range n {
		least, greatest = min(least, lows[i]), max(greatest, highs[i])
	}
	return least, greatest
}

// Greatest is the second result of Extremes.
func Greatest(x []float32) float32 {
	_, greatest := Extremes(x)
	return greatest
}
