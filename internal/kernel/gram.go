package kernel

// GramUnit is the multiple to which the length of Gram's columns must be padded.
const GramUnit = 16

// GramStride is the distance between the rows of a Gram matrix of count columns.
func GramStride(count int) int { return (count + 3) &^ 3 }

// Gram sets dst[i*GramStride(count)+j], for j <= i, to the inner product of columns i and j under
// the given weights. The rest of each row is arbitrary. The columns lie one after another, each as
// long as the weights, and there must be room for GramStride(count) of them.
func Gram(dst, columns, weights []float32, count int) {
	stride, length := GramStride(count), len(weights)
	if length == 0 || length%GramUnit != 0 || count == 0 || len(dst) < count*stride || len(columns) < stride*length {
		panic("kernel: Gram on slices of the wrong length")
	}
	if hasAssembly && lanes > 0 {
		gramVector(&dst[0], &columns[0], &weights[0], count, length, stride)
		return
	}
	column := func(k int) []float32 { return columns[k*length:][:length] }
	for i := range count {
		for j := 0; j <= i; j += 4 {
			x, p, q, r, s := column(i), column(j), column(j+1), column(j+2), column(j+3)
			var a, b, c, d float32
			for n, w := range weights {
				w *= x[n]
				a, b, c, d = a+w*p[n], b+w*q[n], c+w*r[n], d+w*s[n]
			}
			*(*[4]float32)(dst[i*stride+j:]) = [4]float32{a, b, c, d}
		}
	}
}

// Outer sets dst to the image whose pixel in row y and column x is down[y] * across[x]. The length
// of across must be a multiple of StampUnit.
func Outer(dst, down, across []float32) {
	width := len(across)
	if width == 0 || width%StampUnit != 0 || len(down) == 0 || len(dst) < len(down)*width {
		panic("kernel: Outer on slices of the wrong length")
	}
	if hasAssembly && lanes > 0 {
		outerVector(&dst[0], &down[0], &across[0], len(down), width)
		return
	}
	for y, factor := range down {
		row := dst[y*width:][:width]
		for x, value := range across {
			row[x] = factor * value
		}
	}
}

//go:noescape
func gramVector(dst, columns, weights *float32, count, length, stride int)

//go:noescape
func outerVector(dst, down, across *float32, height, width int)
