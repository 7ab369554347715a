package kernel

// StampUnit is the multiple to which the length of a stamp must be padded.
const StampUnit = 8

// Stamps is a sparse matrix whose every column is one of a few short shapes, placed at some offset.
type Stamps struct {
	length int
	shapes []float32
	places []place
	size   int
}

// The assembly depends on this layout. Both fields count elements.
type place struct{ offset, shape int32 }

// Reset empties s, keeping its memory. Shapes holds the shapes one after another, each of the given
// length, which is a multiple of StampUnit.
func (s *Stamps) Reset(shapes []float32, length int) {
	if length <= 0 || length%StampUnit != 0 {
		panic("kernel: a stamp's length must be a multiple of StampUnit")
	}
	*s = Stamps{length: length, shapes: shapes, places: s.places[:0]}
}

// Add appends a column: the shape of that number, starting at offset.
func (s *Stamps) Add(offset, shape int) {
	_ = s.shapes[shape*s.length:][s.length-1]
	s.size = max(s.size, end(offset, s.length))
	s.places = append(s.places, place{int32(offset), int32(shape * s.length)})
}

// Scatter adds each column, times its value, to image. It is fastest when consecutive columns do not overlap.
func (s *Stamps) Scatter(image, values []float32) {
	done := s.vectorPart(image, values)
	if hasAssembly && done > 0 {
		scatterVector(&image[0], &values[0], &s.shapes[0], &s.places[0], done, s.length)
	}
	for i := done; i < len(s.places); i++ {
		p, v := s.places[i], values[i]
		for j := 0; j < s.length; j += StampUnit {
			o, w := (*[8]float32)(image[int(p.offset)+j:]), (*[8]float32)(s.shapes[int(p.shape)+j:])
			o[0], o[1], o[2], o[3] = o[0]+v*w[0], o[1]+v*w[1], o[2]+v*w[2], o[3]+v*w[3]
			o[4], o[5], o[6], o[7] = o[4]+v*w[4], o[5]+v*w[5], o[6]+v*w[6], o[7]+v*w[7]
		}
	}
}

// Gather sets each value to the inner product of its column with image: the transpose of Scatter.
func (s *Stamps) Gather(values, image []float32) {
	done := s.vectorPart(image, values)
	if hasAssembly && done > 0 {
		gatherVector(&image[0], &values[0], &s.shapes[0], &s.places[0], done, s.length)
	}
	for i := done; i < len(s.places); i++ {
		p, sum := s.places[i], float32(0)
		for j := 0; j < s.length; j += StampUnit {
			o, w := (*[8]float32)(image[int(p.offset)+j:]), (*[8]float32)(s.shapes[int(p.shape)+j:])
			sum += (o[0]*w[0] + o[1]*w[1] + o[2]*w[2] + o[3]*w[3]) + (o[4]*w[4] + o[5]*w[5] + o[6]*w[6] + o[7]*w[7])
		}
		values[i] = sum
	}
}

// vectorPart checks the slices and returns how many columns the assembly takes, which is four at a time.
func (s *Stamps) vectorPart(image, values []float32) int {
	if len(image) < s.size || len(values) < len(s.places) {
		panic("kernel: Stamps on a short slice")
	}
	if lanes == 0 {
		return 0
	}
	return len(s.places) &^ 3
}

//go:noescape
func scatterVector(image, values, shapes *float32, places *place, count, length int)

//go:noescape
func gatherVector(image, values, shapes *float32, places *place, count, length int)
