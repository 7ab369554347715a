package process

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/punctum/punctum/frame"
)

const (
	// The coarse images have coarseSize pixels a side, of which a table spans coarseSpan.
	coarseSize, coarseSpan = 128, 96
	// The best correlation must be leastRivalRatio times that of any angle which is rivalAngle degrees away. Unrelated
	// simulated tables stay below 1.3.
	leastRivalRatio, rivalAngle = 1.4, 15
	// mostMovedSpots of the second table are refined, in alignRounds at each width.
	mostMovedSpots, alignRounds = 1 << 16, 3
	// The error that remains is measured in errorRegions by errorRegions parts of the field.
	errorRegions = 4
)

// extentOf is the rectangle that holds all but the furthest spots.
func extentOf(spots []spot) (middle position, side float64) {
	const trim = 0.002
	x, y := func(s spot) float64 { return s.x }, func(s spot) float64 { return s.y }
	low, high := position{quantileOf(spots, trim, x), quantileOf(spots, trim, y)}, position{quantileOf(spots, 1-trim, x), quantileOf(spots, 1-trim, y)}
	return low.plus(high.minus(low), 0.5), max(high.x-low.x, high.y-low.y)
}

// binned gathers spots into squares about a middle. Each weighs the root of its count, so that a few dense places do not decide.
func binned(spots []spot, middle position, side float64) (bins []weightedMean) {
	numbers := map[[2]int]int{}
	for _, s := range spots {
		p := s.minus(middle)
		key := [2]int{int(math.Floor(p.x / side)), int(math.Floor(p.y / side))}
		if numbers[key] == 0 {
			bins = append(bins, weightedMean{})
			numbers[key] = len(bins)
		}
		bins[numbers[key]-1].add(p, 1)
	}
	return bins
}

// correlate returns the whole degree and the shift at which coarse images agree best, and their pixel.
func correlate(template, spots []spot) (_ Alignment, pixel float64, found bool) {
	fixedMiddle, fixedSide := extentOf(template)
	middle, side := extentOf(spots)
	pixel = max(fixedSide, side, coarseSpan*overlapWidth/5) / coarseSpan
	image := newTorus(coarseSize, pixel)
	transform := func(bins []weightedMean, angle float64) {
		clear(image.values)
		turn := Alignment{Angle: angle}.mover()
		for _, bin := range bins {
			image.add(turn(bin.mean()), complex(math.Sqrt(bin.weight), 0))
		}
		image.transform()
	}
	transform(binned(template, fixedMiddle, pixel/2), 0)
	// The band drops shot noise, and the outline of the field or the illumination.
	reference := slices.Clone(image.values)
	for i := range reference {
		u, v := image.signed(i%coarseSize), image.signed(i/coarseSize)
		rate := -2 * math.Pi * math.Pi * float64(u*u+v*v) / (coarseSize * coarseSize)
		reference[i] *= complex(math.Exp(rate)-math.Exp(9*rate), 0)
	}
	var peaks [360]float64
	var shifts [360]position
	bins := binned(spots, middle, pixel/2)
	for degree := range peaks {
		transform(bins, float64(degree)*math.Pi/180)
		for i, v := range image.values {
			image.values[i] = reference[i] * cmplx.Conj(v)
		}
		image.transform()
		for i, v := range image.values {
			if real(v) > peaks[degree] {
				peaks[degree], shifts[degree] = real(v), position{pixel * float64(image.signed(i%coarseSize)), pixel * float64(image.signed(i/coarseSize))}
			}
		}
	}
	// Rounds are nearly always upright. One that is may have a structure that looks the same upside down.
	apart := func(a, b int) int { return min((a-b+360)%360, (b-a+360)%360) }
	for _, widest := range [...]int{rivalAngle, 180} {
		best, rival := 0, 0.0
		for degree, peak := range peaks {
			if apart(degree, 0) <= widest && peak > peaks[best] {
				best = degree
			}
		}
		for degree, peak := range peaks {
			if away := apart(degree, best); away > rivalAngle && (widest == 180 || away < 180-rivalAngle || peak > leastRivalRatio*peaks[best]) {
				rival = max(rival, peak)
			}
		}
		if peaks[best] > leastRivalRatio*rival {
			a := Alignment{Angle: math.Remainder(float64(best)*math.Pi/180, 2*math.Pi)}
			shift := fixedMiddle.minus(shifts[best]).minus(a.mover()(middle))
			a.X, a.Y = shift.x, shift.y
			return a, pixel, true
		}
	}
	return Alignment{}, pixel, false
}

// refineAlignment climbs the overlap at ever narrower widths, and keeps the fit at that which tells most.
func refineAlignment(a Alignment, template, all []spot, pixel float64, inDepth bool) (best Alignment, found bool) {
	var spots []spot
	for _, i := range frame.Spread(len(all), mostMovedSpots) {
		spots = append(spots, all[i])
	}
	depth := func(s spot) float64 { return s.z }
	if a.InDepth = inDepth; inDepth {
		a.Z = quantileOf(template, 0.5, depth) - quantileOf(spots, 0.5, depth)
	}
	o, moved, most := newOverlapper(spots, inDepth), slices.Clone(spots), 0.0
	var matches []match
	for _, width := range o.widths(max(pixel, overlapWidth)) {
		var fit overlap
		for range alignRounds {
			move := a.mover()
			for i, s := range spots {
				moved[i].position, moved[i].z = move(s.position), s.z+a.Z
			}
			if fit = o.measure(moved, template, width, 0); fit.evidence < leastEvidence/2 {
				break
			}
			matches = matches[:0]
			var zSlope, zWeight float64
			for _, p := range fit.pulls {
				matches = append(matches, match{p.spot.position, p.spot.plus(p.slope, -1/p.weight), p.weight})
				zSlope, zWeight = zSlope+p.zSlope, zWeight+p.zWeight
			}
			step := fitRigid(matches)
			a.Angle += step.Angle
			if a.X, a.Y = step.Place(a.X, a.Y); fit.zEvidence >= leastEvidence/2 {
				a.Z -= zSlope / zWeight
			}
		}
		if fit.evidence >= leastEvidence && fit.information > most {
			best, most = a, fit.information
			best.Error = max(regionalError(fit.pulls, template), math.Sqrt(2/most))
		} else if fit.information < lostInformation*most {
			break
		}
	}
	return best, most > 0
}

// regionalError is the RMS of the shifts that the parts of the field would still take.
func regionalError(pulls []pull, template []spot) float64 {
	middle, side := extentOf(template)
	var regions [errorRegions * errorRegions]weightedMean
	part := func(offset float64) int { return int(min(max((offset/(side+1)+0.5)*errorRegions, 0), errorRegions-1)) }
	for _, p := range pulls {
		region := &regions[part(p.spot.y-middle.y)*errorRegions+part(p.spot.x-middle.x)]
		region.sum, region.weight = region.sum.plus(p.slope, 1), region.weight+p.weight
	}
	var misses []position
	var weights []float64
	for _, region := range regions {
		if region.weight > 0 {
			misses, weights = append(misses, region.mean()), append(weights, region.weight)
		}
	}
	return remaining(misses, weights)
}
