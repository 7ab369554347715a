package camera

import (
	"errors"
	"fmt"
	"image"
	"math"
	"sync"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// ErrNoPixels reports a frame in which no pixel holds a number.
var ErrNoPixels = errors.New("the frame has no pixel with a finite value")

// Exposure is a frame with the range of values in which its pixels measure light. It is safe for
// concurrent use.
type Exposure struct {
	frame.Frame
	// Origin is where its pixels lie in the frame, of which they may be a crop.
	Origin image.Point
	// Least and Most are the extremes of the finite pixels.
	Least, Most float32
	// ExcessVariance is that of a [Sensor], for the same pixels. It may be absent.
	ExcessVariance frame.Frame
	// limits returns the saturation level and the padding value.
	limits func() (float32, float32)
}

// NewExposure examines a frame, whose memory it shares.
func NewExposure(f frame.Frame) (*Exposure, error) {
	if f.Width < 1 || f.Height < 1 || len(f.Pix) != f.Width*f.Height {
		return nil, fmt.Errorf("the frame has %d values for %dx%d pixels", len(f.Pix), f.Width, f.Height)
	}
	least, most := kernel.FiniteExtremes(f.Pix)
	if least > most {
		return nil, ErrNoPixels
	}
	e := &Exposure{Frame: f, Least: least, Most: most}
	e.limits = sync.OnceValues(func() (float32, float32) { return e.saturation(), e.padding() })
	return e, nil
}

// count returns how many pixels have a value.
func (e *Exposure) count(value float32) int { return int(kernel.CountEqual(e.Pix, value)) }

// saturation returns the value at which pixels are saturated, or +Inf. That is the highest value, if it
// is 2^n - 1 for at least 8 bits and is reached more than once.
func (e *Exposure) saturation() float32 {
	if fraction, bits := math.Frexp(float64(e.Most) + 1); fraction == 0.5 && bits > 8 && e.count(e.Most) > 1 {
		return e.Most
	}
	return float32(math.Inf(1))
}

// Saturated returns the indexes of the saturated pixels.
func (e *Exposure) Saturated() (pixels []int) {
	saturation := e.saturation()
	for i, v := range e.Pix {
		if v == saturation && v == e.Most {
			pixels = append(pixels, i)
		}
	}
	return pixels
}

// padding returns the value with which a part of the frame was filled, as by registration or a mask, or
// -Inf. That is the lowest value, if it fills at least a line and is far below all the others. The test
// needs a background of light; [PaddingFinder] needs none, but needs the PSF.
func (e *Exposure) padding() float32 {
	if e.count(e.Least) >= min(e.Width, e.Height) {
		var others []float32
		for i, step := 0, len(e.Pix)/8192|1; i < len(e.Pix); i += step {
			if v := e.Pix[i]; v > e.Least {
				others = append(others, v)
			}
		}
		// The darkest few of the others may have been interpolated with the padding.
		if len(others) >= 100 {
			if dark, above := Quantile(others, 0.08), Quantile(others, 0.25); above > dark && dark-e.Least > 4*(above-dark) {
				return e.Least
			}
		}
	}
	return float32(math.Inf(-1))
}

// CopyUsable copies an area into dst, with NaN for pixels that are saturated, not finite, or in or beside padding.
func (e *Exposure) CopyUsable(dst frame.Frame, area image.Rectangle) {
	saturation, padding := e.limits()
	for y := range dst.Height {
		kernel.ScaleWithin(dst.Row(y), e.Row(area.Min.Y + y)[area.Min.X:area.Max.X], 0, 1, padding, saturation, float32(math.NaN()))
	}
	var near []int
	for y := 0; y < dst.Height && padding == e.Least; y++ {
		for x, v := range e.Row(area.Min.Y + y)[area.Min.X:area.Max.X] {
			if v == padding {
				near = Neighbours(near[:0], dst, y*dst.Width+x)
				for _, i := range near {
					dst.Pix[i] = float32(math.NaN())
				}
			}
		}
	}
}
