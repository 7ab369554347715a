package process

import (
	"math"
	"slices"
)

// Drift and alignment both seek the displacement under which blinks lie most where others do. A blink at p has the
// log-likelihood
//
//	log(ε + Σⱼ k(p − pⱼ) / vⱼ), with k(Δ) = (1 − |Δ|² / 10vⱼ)⁴ and vⱼ = σ² + σⱼ² + w²,
//
// over the blinks j of a template. That is the entropy of Cnossen et al., "Drift correction in localization microscopy
// using entropy minimization", with a cheap kernel that is close to a Gaussian of variance v. The width w is lowered step by
// step, and the one is kept at which the blinks tell most about their displacement. ε stands for a blink that
// has no partner.

const (
	// kernelVariances is the square of the kernel's reach, in variances.
	kernelVariances = 10
	// loneLikelihood is ε, as a share of the kernel's peak for two usual blinks.
	loneLikelihood = 0.3
	// mostPartners is how many of the template's blinks about a place are tried. More add little, since the
	// blink's own error then outweighs theirs.
	mostPartners = 64
	// widthRatio is that of one width to the next, and axialWidths that of the width in z to the one in x and y.
	widthRatio, axialWidths = 1.7, 3
)

// pull is what one blink says of its displacement: the slope of its log-likelihood, turned so that it
// points away from the template, and the curvature that it would have if its partners were known.
type pull struct {
	spot    *spot
	slope   position
	weight  float64
	zSlope  float64
	zWeight float64
}

// overlap is the pulls of many blinks. Each slope has been scaled so that a weighted mean of slope/weight is a Newton step.
type overlap struct {
	pulls []pull
	// The variance of such a mean is noise, or zNoise, over its sum of weights. Each is infinite if the blinks show nothing.
	noise, zNoise float64
	// information is one over the variance of the mean of all. evidence is by how many standard deviations the
	// curvature exceeds zero, in the direction where it is least, and zEvidence the same in z.
	information, evidence, zEvidence float64
}

// cells holds spots sorted into square cells, row after row. Unlike a locs.Index it has no memory for empty ones,
// so they can be as small as the kernel.
type cells struct {
	keys  []uint64
	spots []spot
}

// A key is a cell's row and column, which wrap around, above the number of a spot.
const cellBits, spotBits = 21, 21

func (c *cells) fill(spots []spot, side float64) {
	c.keys, c.spots = c.keys[:0], c.spots[:0]
	along := func(v float64) uint64 { return uint64(int64(math.Floor(v/side))+1<<(cellBits-1)) & (1<<cellBits - 1) }
	for i := range spots {
		c.keys = append(c.keys, (along(spots[i].y)<<cellBits|along(spots[i].x))<<spotBits|uint64(i))
	}
	slices.Sort(c.keys)
	for i, key := range c.keys {
		c.spots, c.keys[i] = append(c.spots, spots[key&(1<<spotBits-1)]), key>>spotBits
	}
}

// overlapper measures overlaps, and reuses its memory. A result is valid until the next.
type overlapper struct {
	inDepth bool
	// variance is that of a blink which is less certain than most.
	variance        float64
	moved, template cells
	pulls           []pull
	curvatures      [][3]float32
}

func newOverlapper(spots []spot, inDepth bool) *overlapper {
	return &overlapper{inDepth: inDepth, variance: quantileOf(spots, 0.75, func(s spot) float64 { return s.variance })}
}

// widths yields ever narrower widths, down to where the blinks' own errors set the kernel's.
func (o *overlapper) widths(widest float64) (widths []float64) {
	for w := widest; len(widths) == 0 || w > max(math.Sqrt(o.variance)/2, 0.5); w /= widthRatio {
		widths = append(widths, w)
	}
	return widths
}

// measure lays spots over a template, or if that is nil over those of themselves that are more than so many frames apart.
func (o *overlapper) measure(spots, template []spot, width float64, apart int) overlap {
	usual := kernelVariances * (2*o.variance + width*width)
	o.moved.fill(spots, math.Sqrt(usual))
	fixed := &o.moved
	if template != nil {
		fixed, apart = &o.template, -1
		fixed.fill(template, math.Sqrt(usual))
	}
	o.pulls, o.curvatures = o.pulls[:0], o.curvatures[:0]
	var from, to [3]int // the partners in the row of cells above, in its own, and below
	var zCurvature, zSquares float64
	for i, key := range o.moved.keys {
		partners := 0
		for row := range from {
			middle := key + uint64(row-1)<<cellBits
			for from[row] < len(fixed.keys) && int64(fixed.keys[from[row]]) < int64(middle-1) {
				from[row]++
			}
			for to[row] < len(fixed.keys) && int64(fixed.keys[to[row]]) <= int64(middle+1) {
				to[row]++
			}
			partners += to[row] - from[row]
		}
		s, stride := &o.moved.spots[i], partners/mostPartners+1
		own, ownZ := s.variance+width*width, s.zVariance+axialWidths*axialWidths*width*width
		p, sum := pull{spot: s}, loneLikelihood/float64(stride)
		var xx, yy, xy, zz float64
		for row := range from {
			for j := from[row] + i%stride; j < to[row]; j += stride {
				t := &fixed.spots[j]
				dx, dy := s.x-t.x, s.y-t.y
				squared := dx*dx + dy*dy
				if squared >= usual || max(s.middle-t.middle, t.middle-s.middle) <= apart {
					continue
				}
				// The kernel of an uncertain pair is cut to the cells' reach, and only counts for less.
				scale := 1 / (kernelVariances * (own + t.variance))
				rate, zRate, dz := max(scale, 1/usual), 0.0, s.z-t.z
				if o.inDepth {
					zRate = 1 / (kernelVariances * (ownZ + t.zVariance))
				}
				if u := 1 - squared*rate - dz*dz*zRate; u > 0 {
					k := scale * usual * u * u
					dx, dy, dz, sum = dx*rate, dy*rate, dz*zRate, sum+k*u*u
					first, second := 8*k*u, 48*k
					p.slope.x, p.slope.y, p.zSlope = p.slope.x+first*dx, p.slope.y+first*dy, p.zSlope+first*dz
					p.weight, p.zWeight = p.weight+first*rate, p.zWeight+first*zRate
					xx, yy, xy, zz = xx+second*dx*dx, yy+second*dy*dy, xy+second*dx*dy, zz+second*dz*dz
				}
			}
		}
		if p.weight == 0 {
			continue
		}
		trust := min(usual/(kernelVariances*(own+o.variance)), 1)
		x, y, z := p.slope.x/sum, p.slope.y/sum, p.zSlope/sum
		o.curvatures = append(o.curvatures, [3]float32{float32(trust * ((p.weight-xx)/sum + x*x)), float32(trust * ((p.weight-yy)/sum + y*y)), float32(trust * (x*y - xy/sum))})
		inZ := trust * ((p.zWeight-zz)/sum + z*z)
		zCurvature, zSquares = zCurvature+inZ, zSquares+inZ*inZ
		o.pulls = append(o.pulls, pull{s, position{trust * x, trust * y}, trust * p.weight / sum, trust * z, trust * p.zWeight / sum})
	}
	result := o.scaled(zCurvature, math.Sqrt(usual))
	result.zEvidence = zCurvature / math.Sqrt(zSquares+math.SmallestNonzeroFloat64)
	return result
}

// scaled turns the slopes into steps. The curvature of one blink is too noisy for that, so all share its ratio to their weights.
func (o *overlapper) scaled(zCurvature, reach float64) overlap {
	result := overlap{pulls: o.pulls, noise: math.Inf(1), zNoise: math.Inf(1)}
	var xx, yy, xy, weight, zWeight float64
	for i, c := range o.curvatures {
		xx, yy, xy = xx+float64(c[0]), yy+float64(c[1]), xy+float64(c[2])
		weight, zWeight = weight+o.pulls[i].weight, zWeight+o.pulls[i].zWeight
	}
	determinant := xx*yy - xy*xy
	if !(determinant > 0 && xx > 0) {
		return result
	}
	sin, cos := math.Sincos(math.Atan2(2*xy, xx-yy)/2 + math.Pi/2)
	// The edge of the field stays with the camera, so it is no evidence. Where most blinks are near it, it is their own outline.
	if quantileOf(o.pulls, 0.5, func(p pull) float64 { return p.spot.margin }) < reach {
		reach = math.Inf(-1)
	}
	var least, leastSquares, squares, zSquares float64
	for i, c := range o.curvatures {
		along, p := cos*cos*float64(c[0])+sin*sin*float64(c[1])+2*sin*cos*float64(c[2]), &o.pulls[i]
		if p.spot.margin >= reach {
			least, leastSquares = least+along, leastSquares+along*along
		}
		p.slope = position{weight * (yy*p.slope.x - xy*p.slope.y) / determinant, weight * (xx*p.slope.y - xy*p.slope.x) / determinant}
		if squares += p.slope.squared() / 2; zCurvature > 0 {
			p.zSlope *= zWeight / zCurvature
			zSquares += p.zSlope * p.zSlope
		}
	}
	// No blink is placed better than leastError, even if the table repeats its positions exactly.
	const leastError = 0.01
	floor := leastError * leastError / float64(len(o.pulls))
	result.noise, result.evidence = max(squares/weight, floor*weight), least/math.Sqrt(leastSquares)
	if result.information = weight / result.noise; zCurvature > 0 {
		result.zNoise = max(zSquares/zWeight, floor*zWeight)
	}
	return result
}
