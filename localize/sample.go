package localize

import (
	"cmp"
	"context"
	"image"
	"math"
	"math/bits"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// A sample reads at most sampleFrames frames and samplePixels pixels, but at least a few frames. From
// each it keeps the liveliest crops, with sides of at most cropSide.
const (
	sampleFrames = 96
	samplePixels = 1 << 26
	cropSide     = 96
	// leastCrops is the number of crops to aim for when the frames are few.
	leastCrops = 24
	// steadyFrames are enough for their mean to show what does not blink.
	steadyFrames = 8
)

// sample is the part of a stack from which it is calibrated.
type sample struct {
	// crops have one size, and any run of them from the first is spread over the stack.
	crops []crop
	// mean is the mean of the frames, of which there are count. It is NaN where any of them is.
	mean  frame.Frame
	count int
}

// crop is a part of a frame, with NaN for the pixels that have no usable value.
type crop struct {
	frame.Frame
	area image.Rectangle
}

// takeSample passes over frames that are blank or cannot be read: those fail on their own later. It
// returns an error only if no frame can be read.
func takeSample(ctx context.Context, frames frame.Source, side int) (s sample, err error) {
	indexes := frame.Spread(frames.Len(), sampleFrames)
	// Bit-reversed order visits the whole stack early.
	order := make([]int, len(indexes))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(bits.Reverse(uint(a)), bits.Reverse(uint(b))) })
	read := false
	for _, i := range order {
		if ctx.Err() != nil {
			return s, ctx.Err()
		}
		if s.count >= steadyFrames && s.count*len(s.mean.Pix) >= samplePixels {
			break
		}
		f, readErr := frames.Frame(indexes[i])
		if readErr != nil {
			err = readErr
			continue
		}
		read = true
		if e, err := expose(f); err == nil && e.most > e.least && (s.count == 0 || f.Width == s.mean.Width && f.Height == s.mean.Height) {
			s.add(e, side, (leastCrops+len(indexes)-1)/len(indexes))
		}
	}
	if !read {
		return s, err
	}
	kernel.Affine(s.mean.Pix, s.mean.Pix, 1/float32(s.count), 0)
	return s, nil
}

func (s *sample) add(e *exposure, side, crops int) {
	if s.count++; s.count == 1 {
		s.mean = frame.New(e.Width, e.Height)
	}
	kernel.AddScaled(s.mean.Pix, s.mean.Pix, e.Pix, 1)
	type candidate struct {
		area     image.Rectangle
		contrast float64
	}
	var candidates []candidate
	width, height := min(side, e.Width), min(side, e.Height)
	across, down := e.Width/width, e.Height/height
	spare := make([]float32, max(width-3, 0))
	for i := range across * down {
		corner := image.Pt((e.Width-across*width)/2+i%across*width, (e.Height-down*height)/2+i/across*height)
		c := candidate{area: image.Rectangle{corner, corner.Add(image.Pt(width, height))}}
		for y := c.area.Min.Y; y < c.area.Max.Y && len(spare) > 0; y += 2 {
			row := e.Row(y)[corner.X:]
			// The root keeps one bright bead from deciding.
			if square := kernel.AddScaledSquare(spare, row, row[3:], -1); finite(square) {
				c.contrast += math.Pow(square, 0.25)
			}
		}
		candidates = append(candidates, c)
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.contrast, a.contrast) })
	// Crops take turns among the livelier half, so that they show the whole field.
	lively, ceiling := max((len(candidates)+1)/2, min(crops, len(candidates))), e.ceiling()
	for k := range min(crops, lively) {
		area := candidates[((s.count-1)*crops+k)%lively].area
		c := crop{e.Crop(area.Min.X, area.Min.Y, width, height), area}
		for i, v := range c.Pix {
			if !(v < ceiling && v >= -math.MaxFloat32) {
				c.Pix[i] = float32(math.NaN())
			}
		}
		s.crops = append(s.crops, c)
	}
}

// usable returns a frame that is 1 where f is finite.
func usable(f frame.Frame) frame.Frame {
	trust := frame.New(f.Width, f.Height)
	for i, v := range f.Pix {
		if finite(float64(v)) {
			trust.Pix[i] = 1
		}
	}
	return trust
}

// blinking returns the crops without what is steady in the stack, and without NaN.
func (s *sample) blinking() (images []frame.Frame) {
	for _, c := range s.crops {
		f := c.Crop(0, 0, c.Width, c.Height)
		if s.count >= steadyFrames {
			kernel.AddScaled(f.Pix, f.Pix, s.mean.Crop(c.area.Min.X, c.area.Min.Y, c.Width, c.Height).Pix, -1)
		}
		last := float32(0)
		if first := slices.IndexFunc(f.Pix, func(v float32) bool { return finite(float64(v)) }); first >= 0 {
			last = f.Pix[first]
		}
		for i, v := range f.Pix {
			if finite(float64(v)) {
				last = v
			}
			f.Pix[i] = last
		}
		images = append(images, f)
	}
	return images
}

// quantile returns the value that the given share of a few thousand of the values is below.
func quantile(values []float32, share float64) float32 {
	var some []float32
	for i, step := 0, len(values)/2048|1; i < len(values); i += step {
		some = append(some, values[i])
	}
	slices.Sort(some)
	return some[int(share*float64(len(some)-1))]
}
