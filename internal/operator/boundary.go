package operator

// Boundary says how an image goes on beyond its border.
type Boundary int

// The boundaries.
const (
	Reflect  Boundary = iota // c b a | a b c
	Periodic                 // x y z | a b c
	zeros                    // 0 0 0 | a b c
)

// axis is one dimension of an image, extended at both ends.
type axis struct {
	length, margin int
	// source gives, for each place of the extended axis, the pixel that stands there, or -1 for zero.
	source []int
}

func extend(length, margin int, boundary Boundary) axis {
	source := make([]int, length+2*margin)
	for place := range source {
		i := place - margin
		switch {
		case i >= 0 && i < length:
		case boundary == Periodic:
			i = (i%length + length) % length
		case boundary == Reflect:
			i = (i%(2*length) + 2*length) % (2 * length)
			i = min(i, 2*length-1-i)
		default:
			i = -1
		}
		source[place] = i
	}
	return axis{length, margin, source}
}

// fillMargins completes a line of the extended axis whose middle is in place.
func (a axis) fillMargins(line []float32) {
	middle := line[a.margin:]
	for place, i := range a.source[:a.margin] {
		if i >= 0 {
			line[place] = middle[i]
		}
	}
	for place, i := range a.source[a.margin+a.length:] {
		if i >= 0 {
			middle[a.length+place] = middle[i]
		}
	}
}

// foldMargins is the adjoint of fillMargins: it adds the margins of a line to its middle.
func (a axis) foldMargins(line []float32) {
	middle := line[a.margin:]
	for place := range a.margin {
		middle[a.source[place]] += line[place]
		middle[a.source[a.margin+a.length+place]] += middle[a.length+place]
	}
}
