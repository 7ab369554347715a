package kernel

// Below sets bit i%64 of marks[i/64] where x[i] < scale*limit[i], and clears every other bit of the
// words that it touches.
func Below(marks []uint64, x, limit []float32, scale float32) {
	marks, limit = marks[:(len(x)+63)/64], limit[:len(x)]
	done := 0
	if hasAssembly && lanes > 0 && len(x) >= 64 {
		done = len(x) / 64
		belowVector(&marks[0], &x[0], &limit[0], scale, done)
	}
	clear(marks[done:])
	for i := done * 64; i < len(x); i++ {
		if x[i] < scale*limit[i] {
			marks[i/64] |= 1 << (i % 64)
		}
	}
}

//go:noescape
func belowVector(marks *uint64, x, limit *float32, scale float32, words int)
