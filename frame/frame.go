// Package frame holds what every kind of work on a stack shares: the pixel array, the sequence of
// frames, and the facts about the instrument that took them.
package frame

// Frame is one greyscale image. The zero value is an absent image.
type Frame struct {
	Width, Height int
	// Pix holds Width*Height samples, row after row.
	Pix []float32
}

// New returns a frame of zeros.
func New(width, height int) Frame {
	return Frame{Width: width, Height: height, Pix: make([]float32, width*height)}
}

// Row returns row y, sharing the frame's memory.
func (f Frame) Row(y int) []float32 {
	return f.Pix[y*f.Width : (y+1)*f.Width]
}

// Crop returns a copy of the region whose first pixel is column x of row y. The region must lie
// inside the frame.
func (f Frame) Crop(x, y, width, height int) Frame {
	out := New(width, height)
	for row := range height {
		copy(out.Row(row), f.Row(y + row)[x:x+width])
	}
	return out
}
