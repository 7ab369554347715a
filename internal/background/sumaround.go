package background

import (
	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// SumAround sets dst to the sums of src over 3x3 pixels, with the border pixels repeated beyond it.
func SumAround(dst, src, spare frame.Frame) {
	w, n := src.Width, len(src.Pix)
	// Whole images are added at an offset, and then the pixels at the borders are mended.
	kernel.AddThree(spare.Pix[w:max(n-w, w)], src.Pix, src.Pix[w:], src.Pix[min(2*w, n):])
	for _, y := range [2]int{0, src.Height - 1} {
		kernel.AddThree(spare.Row(y), src.Row(max(y-1, 0)), src.Row(y), src.Row(min(y+1, src.Height-1)))
	}
	kernel.AddThree(dst.Pix[1:max(n-1, 1)], spare.Pix, spare.Pix[1:], spare.Pix[min(2, n):])
	for y := range src.Height {
		out, in := dst.Row(y), spare.Row(y)
		out[0], out[w-1] = 2*in[0]+in[min(1, w-1)], 2*in[w-1]+in[max(w-2, 0)]
	}
}
