package calibrate

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/fit"
)

// estimateMotion finds the molecules that were fitted as two emitters. Independent molecules make as many close pairs
// within a frame as between frames that are far apart, so any excess is molecules that moved.
// Under a PSF that measures depth it finds none, since the parts of a blurred image have no common depth.
func estimateMotion(fitted *SampleFit, p PSF) fit.Motion {
	if p.Traits().Depth > 0 {
		return fit.Motion{}
	}
	own, chance := closePairs(fitted.crops, p.sigma())
	var excess, variance float64
	for _, p := range slices.Concat(own, chance) {
		// Nearer than nearestParts, a molecule that stays meets itself in other frames.
		if w := p.count * math.Exp(-p.squared/(2*partsWindow*partsWindow)); p.squared > nearestParts*nearestParts {
			excess, variance = excess+w, variance+w*w
		}
	}
	if !(excess > motionErrors*math.Sqrt(variance)) {
		return fit.Motion{}
	}
	// Expectation and maximization, over an even density of chance pairs.
	var density float64
	for _, p := range chance {
		density -= p.count / (math.Pi * farthestParts * farthestParts)
	}
	motion, emitters := fit.Motion{Share: excess / float64(fitted.Count), Length: partsWindow}, float64(fitted.Count)
	for range 20 {
		parts, squares := 1.0, float64(partsWindow*partsWindow)
		for _, p := range own {
			moved := emitters * motion.Share * motion.Density(p.squared)
			parts, squares = parts+moved/(moved+density), squares+p.squared*moved/(moved+density)
		}
		motion = fit.Motion{Share: min(parts/emitters, 1), Length: math.Sqrt(squares / parts)}
	}
	return motion
}

// pair is two emitters, at a squared distance in widths of the PSF, that count for so many.
type pair struct{ squared, count float64 }

// closePairs returns those within farthestParts in each crop, and those between crops of the same area, which count
// as minus the number that chance would put in one crop.
func closePairs(crops []fittedCrop, sigma float64) (own, chance []pair) {
	between := func(pairs []pair, a, b []fit.Estimate, count float64) []pair {
		for _, p := range a {
			for _, q := range b {
				if squared := p.SquaredDistance(q.Emitter) / (sigma * sigma); squared < farthestParts*farthestParts {
					pairs = append(pairs, pair{squared, count})
				}
			}
		}
		return pairs
	}
	// Frames are compared when the molecules of one have gone, as far as the sample allows.
	var gap int
	for _, c := range crops {
		gap = min(max(gap, c.index/4, shortestGap), pairGap)
	}
	for _, a := range crops {
		var others []fit.Estimate
		for _, b := range crops {
			if b.area == a.area && max(a.index-b.index, b.index-a.index) >= gap {
				others = append(others, b.emitters...)
			}
		}
		for i := 0; i < len(a.emitters) && len(others) > 0; i++ {
			own = between(own, a.emitters[i:i+1], a.emitters[:i], 1)
		}
		chance = between(chance, a.emitters, others, -float64(len(a.emitters)-1)/2/float64(len(others)))
	}
	return own, chance
}
