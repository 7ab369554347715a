package pipeline

import (
	"fmt"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// exactFrames is how many frames of 16-bit counts single precision sums exactly.
const exactFrames = 256

// meanFrame averages frames, leaving out samples that are not finite.
type meanFrame struct {
	width, height, count int
	// recent is the sum of fewer than exactFrames frames, and sums that of the rest.
	recent []float32
	sums   []float64
	// gaps counts the samples left out of each pixel.
	gaps []int32
}

// checkSize refuses a frame that is empty, or not of the size of those added.
func (m *meanFrame) checkSize(f frame.Frame) error {
	if len(f.Pix) == 0 || m.count > 0 && (f.Width != m.width || f.Height != m.height) {
		return fmt.Errorf("a frame of %dx%d pixels among frames of %dx%d", f.Width, f.Height, m.width, m.height)
	}
	return nil
}

func (m *meanFrame) add(f frame.Frame) {
	if n := len(f.Pix); m.count == 0 {
		m.width, m.height, m.recent, m.sums, m.gaps = f.Width, f.Height, make([]float32, n), make([]float64, n), make([]int32, n)
	}
	// With a finite sum of squares, every sample is finite and too small for recent to overflow.
	if kernel.Finite(float32(kernel.Dot(f.Pix, f.Pix))) {
		kernel.AddScaled(m.recent, m.recent, f.Pix, 1)
	} else {
		for i, x := range f.Pix {
			if kernel.Finite(x) {
				m.sums[i] += float64(x)
			} else {
				m.gaps[i]++
			}
		}
	}
	if m.count++; m.count%exactFrames == 0 {
		for i, x := range m.recent {
			m.sums[i] += float64(x)
		}
		clear(m.recent)
	}
}

func (m *meanFrame) mean() frame.Frame {
	mean := frame.New(m.width, m.height)
	for i, sum := range m.sums {
		mean.Pix[i] = float32((sum + float64(m.recent[i])) / float64(max(m.count-int(m.gaps[i]), 1)))
	}
	return mean
}
