package background

import (
	"cmp"
	"context"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// removeBeads finds the beads, subtracts them from each frame where they are in it, and adds the variance
// that they leave to excess. The candidates are the peaks of the mean frame, the highest first.
func removeBeads(ctx context.Context, frames []frame.Frame, excess frame.Frame, o Optics) (beads []Bead, err error) {
	const blurredPixels = 9 // Blurring averages the noise of so many, but not the error of a bead's image.
	defer kernel.AtLeast(excess.Pix, excess.Pix, 0)
	mean := blurredMean(frames, o.Sigma)
	peaks := localMaxima(mean)
	peaks = slices.DeleteFunc(peaks, func(p image.Point) bool { _, ok := standsOut(mean, p, o); return !ok })
	slices.SortStableFunc(peaks, func(p, q image.Point) int { return cmp.Compare(mean.Row(q.Y)[q.X], mean.Row(p.Y)[p.X]) })
	for _, p := range peaks {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		level, _ := standsOut(mean, p, o)
		bead, spots := measureBead(frames, p, level, o)
		if spots == nil || bead.Photons(bead.Spot) < o.LeastBead {
			continue
		}
		bead.Track = spots
		beads = append(beads, bead)
		tracker := NewTracker(&bead, o.Sigma)
		for t, s := range spots {
			if s.Peak > 0 {
				light, variance := tracker.Render(s)
				Image{Frame: frames[t]}.Add(light, -1)
				Image{Frame: excess}.Add(light, 1/float32(len(spots)))
				Image{Frame: excess}.Add(variance, blurredPixels/float32(len(spots)))
			}
		}
	}
	return beads, nil
}

// hideCore sets the frames to NaN where the bead far outshines the background, which cannot be measured there.
func (b *Bead) hideCore(frames []frame.Frame, sigma float64) {
	t := NewTracker(b, sigma)
	for k, s := range b.Track {
		if s.Peak > 0 {
			t.Mask(Image{Frame: frames[k]}, s, outshines*max(s.Level, 1))
		}
	}
}

// blurredMean returns the mean frame, blurred by about the PSF. It fills in the pixels that never have a
// value, such as those of a saturated bead.
func blurredMean(frames []frame.Frame, sigma float64) frame.Frame {
	width, height := frames[0].Width, frames[0].Height
	mean, count := frame.New(width, height), frame.New(width, height)
	values, weights, none := make([]float32, width), make([]float32, width), make([]float32, width)
	for _, f := range frames {
		for y := range height {
			kernel.Usable(values, weights, f.Row(y), none)
			kernel.AddScaled(mean.Row(y), mean.Row(y), values, 1)
			kernel.AddScaled(count.Row(y), count.Row(y), weights, 1)
		}
	}
	kernel.ClampedRatio(mean.Pix, mean.Pix, count.Pix, 0, math.MaxFloat32)
	fill(mean, count)
	newBlur(width, height, sigma).apply(mean.Pix)
	return mean
}

// standsOut returns the level around a peak of the mean, and whether the peak is high enough for a bead
// that is there half of the time.
func standsOut(mean frame.Frame, p image.Point, o Optics) (level float64, ok bool) {
	peak := float64(mean.Row(p.Y)[p.X])
	for _, size := range [...]struct{ radius, contrast float64 }{{2 * o.LargestBead, largeContrast}, {spotSigmas * o.Sigma, smallContrast}} {
		values := ring(mean, p, size.radius)
		if level = float64(values[lowerMiddle]+values[upperMiddle]) / 2; 2*(peak-level) > leastPeak(level, size.contrast) {
			return level, true
		}
	}
	return 0, false
}

// leastPeak is the height that a bead needs above a level of light.
func leastPeak(level, contrast float64) float64 {
	return max(contrast*level, beadDeviations*math.Sqrt(max(level, 1)))
}

// median reorders the values, and returns zero if there are none.
func median[T float32 | float64](values []T) T {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}

// measureBead returns the bead at a peak and its spot in each frame, with a Peak of zero where it is
// missing. There are no spots if the peak is not a bead.
func measureBead(frames []frame.Frame, p image.Point, level float64, o Optics) (Bead, []Spot) {
	first, height := steadyFrame(frames, p, level)
	if first < 0 {
		return Bead{}, nil
	}
	// The window grows with the width that is found.
	b := Bead{Spot: Spot{X: float64(p.X) + 0.5, Y: float64(p.Y) + 0.5, Sigma: o.Sigma, Peak: height, Level: level}}
	var t *Tracker
	for range 2 {
		side, ok := 2*int(2*b.Sigma+6*o.Sigma)+1, false
		b.Residual = frame.New(side, side)
		t = NewTracker(&b, o.Sigma)
		t.unweighted = true
		if b.Spot, ok = t.fit(Image{Frame: frames[first]}, b.Spot, spotTerms); !ok || b.Sigma < o.Sigma/2 || b.Sigma > o.LargestBead {
			return Bead{}, nil
		}
	}
	contrast := smallContrast
	if b.Sigma > smallBead*o.Sigma {
		contrast = largeContrast
	}
	if b.Peak < leastPeak(b.Level, contrast) {
		return Bead{}, nil
	}
	spots := Follow(len(frames), first, b.Spot, func(k int, from Spot) (Spot, bool) { return t.Locate(Image{Frame: frames[k]}, from) })
	if !steady(spots) {
		return Bead{}, nil
	}
	// refit moves each spot by a fit of the first terms: spotTerms frees its width, and sigmaTerm keeps the bead's.
	refit := func(terms int) {
		for k, s := range spots {
			if s.Peak == 0 {
				continue
			}
			s.Sigma = b.Sigma
			if better, ok := t.fit(Image{Frame: frames[k]}, s, terms); ok {
				s = better
			}
			spots[k] = s
		}
	}
	// The bead's centre is that of the Gaussian nearest to it, so every span finds the same one.
	refit(spotTerms)
	var sigmas []float64
	for _, s := range spots {
		if s.Peak > 0 {
			sigmas = append(sigmas, s.Sigma)
		}
	}
	b.Sigma = median(sigmas)
	refit(sigmaTerm)
	t.unweighted = false
	for range 2 {
		if t.learnImage(frames, spots) > maxAsymmetry {
			return Bead{}, nil
		}
		refit(sigmaTerm)
	}
	b.Spot = spots[len(spots)/2+slices.IndexFunc(spots[len(spots)/2:], func(s Spot) bool { return s.Peak > 0 })]
	return b, spots
}

// steadyFrame returns a frame in which a peak has its usual height, and that height. It returns -1 if the
// peak mostly changes from one frame to the next, which spares most molecules a fit.
func steadyFrame(frames []frame.Frame, p image.Point, level float64) (index int, height float64) {
	heights, changes := make([]float64, len(frames)), make([]float64, len(frames))
	for t, f := range frames {
		var sum, count float64
		for radius := 1; count == 0 && radius < 16; radius *= 2 {
			around := image.Rectangle{p, p.Add(image.Pt(1, 1))}.Inset(-radius).Intersect(image.Rect(0, 0, f.Width, f.Height))
			for y := around.Min.Y; y < around.Max.Y; y++ {
				for _, v := range f.Row(y)[around.Min.X:around.Max.X] {
					if kernel.Finite(v) {
						sum, count = sum+float64(v)-level, count+1
					}
				}
			}
		}
		heights[t] = sum / max(count, 1)
		changes[t] = math.Abs(heights[t] - heights[max(t-1, 0)])
	}
	height = slices.Sorted(slices.Values(heights))[len(heights)*3/5]
	if 2*height < leastPeak(level, smallContrast) || median(changes) > steadyLight*height+math.Sqrt(max(height+level, 1))/2 {
		return -1, 0
	}
	return slices.Index(heights, height), height
}

// steady reports whether the spots are one source, and not molecules that take turns. It may jump once,
// and the laser may step.
func steady(spots []Spot) bool {
	found := slices.DeleteFunc(slices.Clone(spots), func(s Spot) bool { return s.Peak == 0 })
	if float64(len(found)) < presentShare*float64(len(spots)) || len(found) < 5 {
		return false
	}
	var moves, changes []float64
	jumps := 0
	for k, s := range found[1:] {
		move := (math.Hypot(found[k].X-s.X, found[k].Y-s.Y) - 2*s.Uncertainty) / s.Sigma
		if moves = append(moves, move); move > 1 {
			jumps++
		}
	}
	for k, later := range found[len(found)/5:] {
		changes = append(changes, math.Abs(math.Log(later.Peak/found[k].Peak))-later.Uncertainty/later.Sigma)
	}
	return jumps <= 1 && median(moves) < steadyPlace && median(changes) < steadyLight
}
