package operator

import "github.com/punctum/punctum/internal/kernel"

// Haar is the orthogonal Haar wavelet transform. Coefficients stay where their pixels were, so every
// pass is over whole rows: level l pairs the rows, and the columns, at multiples of 2^l. One that has
// no partner passes to the next level as it is, so any size will do.
type Haar struct {
	width, height int
	levels        []haarLevel
	upper, lower  []float32 // lines with a margin on either side
	margin        int
}

type haarLevel struct {
	spacing      int
	active, role []float32 // for each column, as kernel.HaarPair and kernel.HaarAlong take them
}

// NewHaar returns the transform, over at least one level, of images of the given size.
func NewHaar(width, height, levels int) *Haar {
	h := &Haar{width: width, height: height}
	for spacing := 1; spacing == 1 || len(h.levels) < levels && spacing < max(width, height); spacing *= 2 {
		l := haarLevel{spacing, make([]float32, width), make([]float32, width)}
		for x := 0; x < width; x += spacing {
			l.active[x] = 1
			if x/spacing%2 == 1 {
				l.role[x-spacing], l.role[x] = 1, -1
			}
		}
		h.levels, h.margin = append(h.levels, l), max(spacing, 16)
	}
	h.upper, h.lower = make([]float32, width+2*h.margin), make([]float32, width+2*h.margin)
	return h
}

// Size implements [Linear].
func (h *Haar) Size() (outputs, inputs int) { return h.width * h.height, h.width * h.height }

// SquaredNorm implements [Linear].
func (*Haar) SquaredNorm() float64 { return 1 }

// Apply implements [Linear].
func (h *Haar) Apply(dst, x []float32) {
	for _, l := range h.levels {
		h.pass(dst, x, l)
		x = dst
	}
}

// Adjoint implements [Linear]. It is also the inverse.
func (h *Haar) Adjoint(dst, y []float32) {
	copy(dst, y)
	for i := len(h.levels) - 1; i >= 0; i-- {
		h.pass(dst, dst, h.levels[i])
	}
}

// pass applies one level, which is its own inverse, to the rows that take part in it.
func (h *Haar) pass(dst, src []float32, l haarLevel) {
	w, m := h.width, h.margin
	along := func(y int, line []float32) {
		kernel.HaarAlong(dst[y*w:][:w], line[m-l.spacing:], line[m:], line[m+l.spacing:], l.role)
	}
	for y := 0; y < h.height; y += 2 * l.spacing {
		if partner := y + l.spacing; partner < h.height {
			kernel.HaarPair(h.upper[m:m+w], h.lower[m:], src[y*w:], src[partner*w:], l.active)
			along(partner, h.lower)
		} else {
			copy(h.upper[m:m+w], src[y*w:])
		}
		along(y, h.upper)
	}
}
