package fit

import "math"

// The matrices of a fit have at most a few dozen rows, where gonum's calls cost more than the arithmetic.

// cholesky factors the lower triangle of the first n rows of a in place, leaving the inverse of each
// pivot on the diagonal, and solves for row n. It returns the log of the factor's determinant. A
// pivot that rounding has made too small is raised, which only shortens the step.
func cholesky(a []float64, n int) (logRoot float64) {
	product := 1.0
	for j := range n {
		pivotRow := a[j*n:][:j]
		pivot := a[j*n+j]
		least := 1e-6 * pivot
		for _, l := range pivotRow {
			pivot -= l * l
		}
		root := math.Sqrt(max(pivot, least))
		if product *= root; product > 1e200 {
			logRoot, product = logRoot+math.Log(product), 1
		}
		inverse := 1 / root
		a[j*n+j] = inverse
		i := j + 1
		for ; i+2 <= n; i += 3 { // Three sums at once hide the latency of each.
			p, q, r := a[i*n:][:j+1], a[(i+1)*n:][:j+1], a[(i+2)*n:][:j+1]
			u, v, w := p[j], q[j], r[j]
			for k, l := range pivotRow {
				u, v, w = u-p[k]*l, v-q[k]*l, w-r[k]*l
			}
			p[j], q[j], r[j] = u*inverse, v*inverse, w*inverse
		}
		for ; i <= n; i++ {
			p := a[i*n:][:j+1]
			u := p[j]
			for k, l := range pivotRow {
				u -= p[k] * l
			}
			p[j] = u * inverse
		}
	}
	return logRoot + math.Log(product)
}

// inverseDiagonal returns entry i of the diagonal of the inverse of a matrix that cholesky has factored.
// Column is working memory for n values.
func inverseDiagonal(factor, column []float64, n, i int) (sum float64) {
	column = column[:0]
	for row := i; row < n; row++ {
		var v float64
		if row == i {
			v = 1
		}
		for k, l := range factor[row*n+i : row*n+row] {
			v -= l * column[k]
		}
		v *= factor[row*n+row]
		column, sum = append(column, v), sum+v*v
	}
	return sum
}

// backSubstitute completes the solution that cholesky began in row n, and appends it to dst.
func backSubstitute(dst, factor []float64, n int) []float64 {
	dst = append(dst, factor[n*n:][:n]...)
	for i := n - 1; i >= 0; i-- {
		row := factor[i*n:][:i+1]
		d := dst[i] * row[i]
		dst[i] = d
		for j, l := range row[:i] {
			dst[j] -= l * d
		}
	}
	return dst
}
