package calibrate

import (
	"cmp"
	"context"
	"image"
	"math"
	"math/big"
	"math/bits"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
)

// sample is the part of a stack from which it is calibrated.
type sample struct {
	// crops have one size, and any number of them from the first are spread over the stack.
	crops []crop
	// mean is the mean of the frames, of which there are count. It is NaN where any of them is.
	mean  frame.Frame
	count int
	// apart is whether the frames of a pair are at least shortestGap apart.
	apart bool
	// radius is [Radius] for the stack.
	radius func(sigma float64) float64
	areas  []image.Rectangle // of the last pair's crops
}

// crop is a part of the frame with an index.
type crop struct {
	fit.Crop
	index int
}

// sampledSpans returns the spans that a sample is taken from.
func sampledSpans(spans background.Spans) []int { return frame.Spread(spans.Count, sampleSpans) }

// samplePairs returns frames in pairs a gap apart, in an order that visits the whole stack early.
func samplePairs(length int, spans background.Spans) (indexes []int) {
	gap := min(pairGap, length/2)
	firsts := frame.Spread(length-gap, sampleFrames/2)
	if spans.Count > sampleSpans {
		spanLength := length / spans.Count
		gap, firsts = min(pairGap, spanLength/2), nil
		for _, span := range sampledSpans(spans) {
			for _, first := range frame.Spread(spanLength-gap, sampleFrames/2/sampleSpans) {
				firsts = append(firsts, spans.Start(span)+first)
			}
		}
	}
	for i := range 64 { // Counting with six bits reversed spreads any first few evenly.
		if k := int(bits.Reverse8(uint8(i)) >> 2); k < len(firsts) {
			for _, index := range [2]int{firsts[k], firsts[k] + gap} {
				if !slices.Contains(indexes, index) {
					indexes = append(indexes, index)
				}
			}
		}
	}
	return indexes
}

// takeSample skips frames that are blank or cannot be read. It fails only if none can be read.
func takeSample(ctx context.Context, frames frame.Source, side int, spans background.Spans) (s sample, err error) {
	indexes, index := samplePairs(frames.Len(), spans), 0
	s.apart = frames.Len()/2 >= shortestGap
	enough := func(tried int) bool {
		index = indexes[tried]
		return s.count >= steadyFrames && s.count*len(s.mean.Pix) >= samplePixels
	}
	err = camera.Sample(ctx, frames, indexes, enough, func(f frame.Frame) error {
		if e, err := camera.NewExposure(f); err == nil && e.Most > e.Least && (s.count == 0 || f.Width == s.mean.Width && f.Height == s.mean.Height) {
			s.add(e, index, side, (leastCrops+len(indexes)-1)/len(indexes))
		}
		return nil
	})
	if err != nil {
		return s, err
	}
	kernel.Affine(s.mean.Pix, s.mean.Pix, 1/float32(s.count), 0)
	return s, nil
}

func (s *sample) add(e *camera.Exposure, index, side, crops int) {
	if s.count++; s.count == 1 {
		s.mean = frame.New(e.Width, e.Height)
	}
	kernel.AddScaled(s.mean.Pix, s.mean.Pix, e.Pix, 1)
	if s.count%2 == 1 {
		s.areas = contrastAreas(e.Frame, side, s.count/2*crops, crops)
	}
	for _, area := range s.areas {
		c := crop{fit.Crop{Frame: frame.New(area.Dx(), area.Dy()), Area: area}, index}
		e.CopyUsable(c.Frame, area)
		s.crops = append(s.crops, c)
	}
}

// drop takes a pixel of the frames out of the crops, and returns in how many it was.
func (s *sample) drop(pixel int) (count int) {
	at := image.Pt(pixel%s.mean.Width, pixel/s.mean.Width)
	for _, c := range s.crops {
		if at.In(c.Area) {
			c.Row(at.Y - c.Area.Min.Y)[at.X-c.Area.Min.X], count = float32(math.NaN()), count+1
		}
	}
	return count
}

// contrastAreas returns up to count areas of a frame, but none with much less contrast than most. It starts
// at an offset in their list, and strides through it, so that the crops of successive frames cover the field.
func contrastAreas(e frame.Frame, side, offset, count int) (areas []image.Rectangle) {
	type candidate struct {
		area     image.Rectangle
		contrast float64
	}
	var candidates []candidate
	width, height := min(side, e.Width), min(side, e.Height)
	across, down := (e.Width+width*3/4)/width, (e.Height+height*3/4)/height
	start := func(i, count, spare int) int { return (2*i*spare + spare*max(2-count, 0)) / max(2*count-2, 2) }
	scratch := make([]float32, max(width-3, 0))
	for i := range across * down {
		corner := image.Pt(start(i%across, across, e.Width-width), start(i/across, down, e.Height-height))
		c := candidate{area: image.Rectangle{corner, corner.Add(image.Pt(width, height))}}
		for y := c.area.Min.Y; y < c.area.Max.Y && len(scratch) > 0; y += 2 {
			row := e.Row(y)[corner.X:]
			// The fourth root keeps one bright bead from dominating.
			if square := kernel.AddScaledSquare(scratch, row, row[3:], -1); kernel.Finite(square) {
				c.contrast += math.Pow(square, 0.25)
			}
		}
		candidates = append(candidates, c)
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.contrast, a.contrast) })
	eligible := max((len(candidates)+1)/2, min(count, len(candidates)))
	for least := dullShare * candidates[eligible/2].contrast; eligible < len(candidates) && candidates[eligible].contrast > least; {
		eligible++
	}
	stride := eligible*3/8 + 1
	for new(big.Int).GCD(nil, nil, big.NewInt(int64(stride)), big.NewInt(int64(eligible))).Int64() > 1 {
		stride++
	}
	for k := range min(count, eligible) {
		areas = append(areas, candidates[(offset+k)*stride%eligible].area)
	}
	return areas
}

// images returns the crops without their places.
func (s *sample) images() []frame.Frame {
	images := make([]frame.Frame, len(s.crops))
	for i, c := range s.crops {
		images[i] = c.Frame
	}
	return images
}

// blinking returns images that hold the blinking emitters and little else: the differences of the pairs
// of crops, or the crops themselves if the frames are too few for emitters to have changed. A NaN takes
// the value of the pixel before it.
func (s *sample) blinking() (images []frame.Frame) {
	firsts := map[image.Rectangle]frame.Frame{}
	for _, c := range s.crops {
		f := c.Frame.Crop(0, 0, c.Width, c.Height)
		if first, ok := firsts[c.Area]; ok {
			kernel.AddScaled(f.Pix, f.Pix, first.Pix, -1)
			delete(firsts, c.Area)
		} else if s.apart {
			firsts[c.Area] = f
			continue
		}
		last := float32(0)
		if first := slices.IndexFunc(f.Pix, kernel.Finite); first >= 0 {
			last = f.Pix[first]
		}
		for i, v := range f.Pix {
			if kernel.Finite(v) {
				last = v
			}
			f.Pix[i] = last
		}
		images = append(images, f)
	}
	return images
}

// lightsUp reports whether anything is clearly brighter in the later crop of a pair than in the earlier.
func (s *sample) lightsUp(n camera.Noise) bool {
	const deviations = 6 // Noise reaches it once in a thousand samples.
	firsts, places := map[image.Rectangle]crop{}, 0
	for _, c := range s.crops {
		first, paired := firsts[c.Area]
		if !paired {
			firsts[c.Area] = c
			continue
		}
		delete(firsts, c.Area)
		if first.index > c.index {
			first, c = c, first
		}
		earlier, later, spare := frame.New(c.Width, c.Height), frame.New(c.Width, c.Height), frame.New(c.Width, c.Height)
		background.SumAround(earlier, first.Frame, spare)
		background.SumAround(later, c.Frame, spare)
		for i := c.Width; i < len(later.Pix)-c.Width; i++ {
			a, b := float64(earlier.Pix[i]), float64(later.Pix[i])
			if b > a && (b-a)*(b-a) > deviations*deviations*n.Slope*max(a+b-18*n.Zero, n.Slope) {
				places++
			}
		}
		if places >= LeastBlinking {
			return true
		}
	}
	return false
}
