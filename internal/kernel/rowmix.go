package kernel

// RowMix is a sparse matrix that acts on runs of Width elements: each output run is a weighted sum
// of input runs. Runs are given by their offsets, so one RowMix can be a pass down the columns of an
// image, a pass along its rows, or a whole small convolution.
type RowMix struct {
	width            int
	rows             []mixRow
	taps             []mixTap
	dstSize, srcSize int
}

// The assembly depends on the layout of these two.
type (
	mixRow struct{ dst, taps int32 }
	mixTap struct {
		src    int32
		weight float32
	}
)

// Reset empties m, keeping its memory, and sets the length of its runs.
func (m *RowMix) Reset(width int) {
	*m = RowMix{width: width, rows: m.rows[:0], taps: m.taps[:0]}
}

// SetDense makes m multiply images of the given width, from the left, by a dense matrix.
func (m *RowMix) SetDense(rows, columns, width int, entry func(row, column int) float64) {
	m.Reset(width)
	for row := range rows {
		m.Row(row * width)
		for column := range columns {
			m.Tap(column*width, float32(entry(row, column)))
		}
	}
}

// Row starts the output run at offset dst. Without taps the run is set to zero.
func (m *RowMix) Row(dst int) {
	m.dstSize = max(m.dstSize, end(dst, m.width))
	m.rows = append(m.rows, mixRow{dst: int32(dst)})
}

// Tap adds weight times the input run at offset src to the last output run.
func (m *RowMix) Tap(src int, weight float32) {
	m.srcSize = max(m.srcSize, end(src, m.width))
	m.taps = append(m.taps, mixTap{int32(src), weight})
	m.rows[len(m.rows)-1].taps++
}

// end returns offset + length, having made sure that the assembly can address it.
func end(offset, length int) int {
	if offset < 0 || offset > 1<<31-1-length {
		panic("kernel: offset out of range")
	}
	return offset + length
}

// Multiplies is the number of multiply-adds in one Apply.
func (m *RowMix) Multiplies() int { return len(m.taps) * m.width }

// Apply writes the output runs into dst, which must not overlap src.
func (m *RowMix) Apply(dst, src []float32) {
	if len(dst) < m.dstSize || len(src) < m.srcSize {
		panic("kernel: RowMix.Apply on a short slice")
	}
	if hasAssembly && lanes > 0 && m.width >= lanes && len(m.taps) > 0 {
		rowMixVector(&dst[0], &src[0], &m.rows[0], len(m.rows), &m.taps[0], m.width)
		return
	}
	taps := m.taps
	for _, row := range m.rows {
		mixRun(dst[row.dst:][:m.width], src, taps[:row.taps])
		taps = taps[row.taps:]
	}
}

// mixRun is the twin of the assembly for one run. Eight sums at a time stay in registers.
func mixRun(out, src []float32, taps []mixTap) {
	j := 0
	for ; j+8 <= len(out); j += 8 {
		var a, b, c, d, e, f, g, h float32
		for _, tap := range taps {
			in, w := (*[8]float32)(src[int(tap.src)+j:]), tap.weight
			a, b, c, d = a+w*in[0], b+w*in[1], c+w*in[2], d+w*in[3]
			e, f, g, h = e+w*in[4], f+w*in[5], g+w*in[6], h+w*in[7]
		}
		*(*[8]float32)(out[j:]) = [8]float32{a, b, c, d, e, f, g, h}
	}
	for ; j < len(out); j++ {
		var sum float32
		for _, tap := range taps {
			sum += tap.weight * src[int(tap.src)+j]
		}
		out[j] = sum
	}
}

//go:noescape
func rowMixVector(dst, src *float32, rows *mixRow, count int, taps *mixTap, width int)
