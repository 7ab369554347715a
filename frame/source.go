package frame

// Source is a sequence of frames of one size that can be read in any order.
type Source interface {
	// Len is the number of frames.
	Len() int
	// Frame reads frame i, counting from 0. The caller must not change its pixels.
	Frame(i int) (Frame, error)
}

// Frames is a Source held in memory.
type Frames []Frame

// Len is the number of frames.
func (f Frames) Len() int { return len(f) }

// Frame returns frame i, counting from 0.
func (f Frames) Frame(i int) (Frame, error) { return f[i], nil }

// Spread returns at most count distinct indexes, spread evenly over a sequence of the given length.
func Spread(length, count int) []int {
	count = min(count, length)
	indexes := make([]int, count)
	for i := range indexes {
		indexes[i] = (2*i + 1) * length / (2 * count)
	}
	return indexes
}
