package process

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// The sharpness of a table, once a motion m is taken out of it, is
//
//	Σ exp(−|pᵢ − m(tᵢ) − pⱼ + m(tⱼ)|² / 2w²)
//
// over the pairs of points from different frames. Unlike the overlap of overlap.go it has one width for all, and no z.

const (
	// overlapWidth is w, in nm: about the distance between two localizations of one thin structure.
	overlapWidth = 25
	overlapReach = 3 * overlapWidth
	// A fit ends when no term moves by settledMotion nm, or after mostMotionSteps.
	settledMotion, mostMotionSteps = 0.3, 30
)

// timeline holds points in the order of their frames.
type timeline []event

func (t timeline) first() int { return t[0].frame }
func (t timeline) last() int  { return t[len(t)-1].frame }

func (t timeline) positions() []position {
	positions := make([]position, len(t))
	for i, e := range t {
		positions[i] = e.position
	}
	return positions
}

// motion is a parabola over the frames of a timeline, and a jump unless its frame is zero.
type motion struct {
	// way leads from the parabola's start to its end, and bend from its middle to the point halfway between those.
	way, bend position
	jump      jump
}

const motionTerms = 3

func (m *motion) terms() [motionTerms]*position {
	return [...]*position{&m.way, &m.bend, &m.jump.position}
}

// basis returns the factor of each term of a motion at a frame.
func (t timeline) basis(m motion, frame int) [motionTerms]float64 {
	time, jumped := float64(frame-t.first())/float64(t.last()-t.first())-0.5, 0.0
	if m.jump.frame != 0 && frame >= m.jump.frame {
		jumped = 1
	}
	return [...]float64{time, 4 * time * time, jumped}
}

// nearestParabola replaces the jump of a motion by its projection on Legendre's polynomials.
func (t timeline) nearestParabola(m motion) motion {
	at, j := t.basis(m, m.jump.frame)[0], m.jump
	way, bend := 1.5-6*at*at, 15*at*(0.25-at*at)
	return motion{way: position{m.way.x + way*j.x, m.way.y + way*j.y}, bend: position{m.bend.x + bend*j.x, m.bend.y + bend*j.y}}
}

// without returns the positions with a motion taken out.
func (t timeline) without(m motion) []position {
	positions, terms := t.positions(), m.terms()
	for i, e := range t {
		for k, factor := range t.basis(m, e.frame) {
			positions[i].x -= factor * terms[k].x
			positions[i].y -= factor * terms[k].y
		}
	}
	return positions
}

func closeness(squared float64) float64 {
	return math.Exp(-squared / (2 * overlapWidth * overlapWidth))
}

// pairs visits each point j with each point i of an earlier frame that lies near it once j is moved back by shift.
func (t timeline) pairs(positions []position, shift position, visit func(i, j int, closeness float64)) {
	var search neighbours
	search.index(positions, overlapReach)
	for j, p := range positions {
		search.NearSome(p.x-shift.x, p.y-shift.y, mostPartners, func(i int, squared float64) {
			if t[i].frame < t[j].frame {
				visit(i, j, closeness(squared))
			}
		})
	}
}

// bestFrame returns the frame at which a jump of the given size gives the most sharpness.
func (t timeline) bestFrame(size position) int {
	// A pair gains or loses by a jump at any point after its first, up to its second.
	changes, positions := make([]float64, len(t)+1), t.positions()
	for sign, shift := range [...]position{size, {}} {
		t.pairs(positions, shift, func(i, j int, closeness float64) {
			gain := closeness * float64(1-2*sign)
			changes[i+1] += gain
			changes[j+1] -= gain
		})
	}
	best, most, gain := t.last(), math.Inf(-1), 0.0
	for i := 1; i < len(t); i++ {
		if gain += changes[i]; t[i].frame > t[i-1].frame && gain > most {
			best, most = t[i].frame, gain
		}
	}
	return best
}

// fit climbs from a motion to the nearest maximum of the sharpness, by reweighted least squares.
func (t timeline) fit(m motion) motion {
	bases := make([][motionTerms]float64, len(t))
	for i, e := range t {
		bases[i] = t.basis(m, e.frame)
	}
	for range mostMotionSteps {
		var normal [motionTerms * motionTerms]float64
		var sums [motionTerms * 2]float64
		for k := range motionTerms {
			normal[k*motionTerms+k] = 1e-3 // keeps a term that no pair shows where it is
		}
		positions := t.without(m)
		t.pairs(positions, position{}, func(i, j int, closeness float64) {
			for k := range motionTerms {
				weight := closeness * (bases[j][k] - bases[i][k])
				sums[2*k] += weight * (positions[j].x - positions[i].x)
				sums[2*k+1] += weight * (positions[j].y - positions[i].y)
				for l := range motionTerms {
					normal[k*motionTerms+l] += weight * (bases[j][l] - bases[i][l])
				}
			}
		})
		var step mat.Dense
		if step.Solve(mat.NewDense(motionTerms, motionTerms, normal[:]), mat.NewDense(motionTerms, 2, sums[:])) != nil {
			break
		}
		for k, term := range m.terms() {
			term.x, term.y = term.x+step.At(k, 0), term.y+step.At(k, 1)
		}
		if step.Norm(math.Inf(1)) < settledMotion {
			break
		}
	}
	return m
}

// pathAdvantage is by how many standard deviations the points are sharper without one drift than without another.
func (t timeline) pathAdvantage(one, other Drift) float64 {
	a, b := t.positions(), t.positions()
	for i, e := range t {
		a[i], b[i] = e.minus(one.At(float64(e.frame)).lateral()), e.minus(other.At(float64(e.frame)).lateral())
	}
	return t.advantage(a, b)
}

// advantage returns how much more sharpness the points have at one set of positions than at another. It is Student's t over
// squares of the field, so that a molecule which blinks many times has one vote.
func (t timeline) advantage(a, b []position) float64 {
	const square = 2 * overlapReach
	numbers, gains := map[[2]int]int{}, []float64{0, 0}
	add := func(j int, gain float64) {
		key := [2]int{int(a[j].x / square), int(a[j].y / square)}
		if numbers[key] == 0 {
			numbers[key], gains = len(gains), append(gains, 0)
		}
		gains[numbers[key]] += gain
	}
	apart := func(p []position, i, j int) float64 { return p[j].minus(p[i]).squared() }
	t.pairs(a, position{}, func(i, j int, near float64) { add(j, near-closeness(apart(b, i, j))) })
	t.pairs(b, position{}, func(i, j int, near float64) {
		if squared := apart(a, i, j); squared > overlapReach*overlapReach {
			add(j, closeness(squared)-near)
		}
	})
	mean, variance := stat.MeanVariance(gains, nil)
	return mean * float64(len(gains)) / math.Sqrt(1+variance*float64(len(gains)))
}
