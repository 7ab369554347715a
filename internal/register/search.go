package register

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
)

// The search lays two neighbours of one view on two of the other, in every way and on both sides of a mirror. The
// guesses that also pair the points around them are grown over the field, and the one with most evidence wins.
// Evidence is the sum of [odds] over the points. An anchor is the point of the first view from which a guess starts.

const (
	// mostAnchors points are tried, each with its anchorPartners nearest against the targetPartners nearest in the other view.
	mostAnchors, anchorPartners, targetPartners = 48, 2, 5
	// A guess is first judged on witnesses neighbours. Each anchor keeps its best guessesKept, and the best mostGrown of all are grown.
	witnesses, guessesKept, mostGrown = 10, 8, 64
	// mostMagnification allows for a camera with other pixels or binning.
	mostMagnification = 2.5
	// searchedPoints bounds the points on which guesses are grown and compared.
	searchedPoints = 1500
	// sharedShare is the share of the points that the other view is expected to have too.
	sharedShare = 0.6
	// leastEvidence is the logarithm of the odds that a map needs against chance, and against any other map.
	leastEvidence = 4
)

// view is the points of one group in one view, sorted by x.
type view []Point

func newView(points []Point) view {
	v := slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return math.IsNaN(0 * (p.X + p.Y + p.Z)) })
	slices.SortFunc(v, func(a, b Point) int { return cmp.Compare(a.X, b.X) })
	return v
}

// nearest returns the index of the nearest point within a reach, or -1, and the square of its distance.
func (v view) nearest(p complex128, reach float64) (index int, distance float64) {
	index, distance = -1, reach*reach
	first, _ := slices.BinarySearchFunc(v, real(p)-reach, func(q Point, x float64) int { return cmp.Compare(q.X, x) })
	for i := first; i < len(v) && v[i].X <= real(p)+reach; i++ {
		if d := squared(v[i].place() - p); d < distance {
			index, distance = i, d
		}
	}
	return index, distance
}

// neighbours returns the nearest places around a point, beyond those that cannot be told from it.
func (v view) neighbours(p complex128, count int, beyond float64) (found []complex128) {
	for _, q := range v {
		d := squared(q.place() - p)
		if d <= beyond*beyond || len(found) == count && d >= squared(found[count-1]-p) {
			continue
		}
		at, _ := slices.BinarySearchFunc(found, d, func(f complex128, d float64) int { return cmp.Compare(squared(f-p), d) })
		found = slices.Insert(found, at, q.place())
		found = found[:min(len(found), count)]
	}
	return found
}

// scene is a group with the density of its points in the second view.
type scene struct {
	from, to view
	density  float64
}

// guess is a map with the place and the radius within which it is known to hold.
type guess struct {
	Map
	anchor          complex128
	reach, evidence float64
}

// odds is the logarithm of how much likelier a squared distance to the nearest point is under a map than by chance.
func odds(distance, sigma, density float64) float64 {
	return math.Log(1 - sharedShare + sharedShare*math.Exp(-distance/(2*sigma*sigma))/(2*math.Pi*sigma*sigma*density))
}

// search returns a map that pairs the points roughly.
func (f *finder) search() (Map, error) {
	var scenes []scene
	points := 0
	for stride, i := f.points/searchedPoints+1, 0; i < len(f.scenes); i += stride {
		scenes, points = append(scenes, f.scenes[i]), points+len(f.scenes[i].from)
	}
	var guesses []guess
	tried, seen := 1, 0
	for _, s := range scenes {
		var around [][]complex128
		for _, p := range s.from {
			seen++
			if seen%(points/mostAnchors+1) != 0 {
				continue
			}
			// The neighbours in the second view are found once, at a scene's first anchor.
			for _, q := range s.to[len(around):] {
				around = append(around, s.to.neighbours(q.place(), targetPartners, 2*f.Tolerance))
			}
			guesses, tried = append(guesses, f.guessesAt(s, p.place(), around)...), tried+2*anchorPartners*targetPartners*len(s.to)
		}
	}
	guesses = bestGuesses(guesses, mostGrown)
	for i := range guesses {
		f.grow(&guesses[i], scenes)
	}
	guesses = bestGuesses(guesses, mostGrown)
	if len(guesses) == 0 || guesses[0].evidence < leastEvidence+math.Log(float64(tried)) {
		return Map{}, ErrUnpaired
	}
	for _, rival := range guesses[1:] {
		if rival.evidence > guesses[0].evidence-leastEvidence && f.differ(guesses[0].Map, rival.Map, scenes) {
			return Map{}, ErrSymmetric
		}
	}
	return guesses[0].Map, nil
}

func bestGuesses(guesses []guess, count int) []guess {
	slices.SortStableFunc(guesses, func(a, b guess) int { return cmp.Compare(b.evidence, a.evidence) })
	return guesses[:min(len(guesses), count)]
}

// differ reports whether two maps take most points to different places.
func (f *finder) differ(a, b Map, scenes []scene) bool {
	var gaps []complex128
	for _, s := range scenes {
		for _, p := range s.from {
			gaps = append(gaps, a.at(p.place())-b.at(p.place()))
		}
	}
	return medianLength(gaps) > 2*f.Tolerance
}

// guessesAt lays an anchor on each point of the second view, whose neighbours are in around.
func (f *finder) guessesAt(s scene, anchor complex128, around [][]complex128) (guesses []guess) {
	near := s.from.neighbours(anchor, witnesses, 2*f.Tolerance)
	for _, mirrored := range []bool{false, true} {
		m := Map{CentreX: real(anchor), CentreY: imag(anchor), Radius: 1, Mirrored: mirrored}
		for _, partner := range near[:min(len(near), anchorPartners)] {
			base := m.reduced(partner)
			for i, target := range s.to {
				for _, other := range around[i] {
					factor := (other - target.place()) / base
					if size := squared(factor); max(size, 1/size) > mostMagnification*mostMagnification {
						continue
					}
					var evidence float64
					for _, w := range near {
						if u := m.reduced(w); w != partner {
							sigma := f.Tolerance / 4 * math.Sqrt(1+squared(u)/squared(base))
							_, distance := s.to.nearest(target.place()+factor*u, 5*sigma)
							evidence += odds(distance, sigma, s.density)
						}
					}
					if len(guesses) < guessesKept || evidence > guesses[guessesKept-1].evidence {
						m.Lateral = []Term{{0, 0, target.X, target.Y}, {1, 0, real(factor), imag(factor)}}
						guesses = bestGuesses(append(guesses, guess{m, anchor, cmplx.Abs(base), evidence}), guessesKept)
					}
				}
			}
		}
	}
	return guesses
}

// grow refits a guess to the pairs in ever wider circles, and weighs the evidence for it.
func (f *finder) grow(g *guess, scenes []scene) {
	const widening, affinePairs = 1.6, 8
	m := similarity
	for whole := 0; whole < 2; { // It ends after two fits to the whole field.
		g.reach *= widening
		if g.reach > 2*f.frame.Radius {
			whole++
		}
		pairs := f.pair(g.Map, scenes, func(p Point) bool { return squared(p.place()-g.anchor) <= g.reach*g.reach })
		refitted := f.frame
		refitted.Mirrored, m = g.Mirrored, similarity
		if len(pairs) >= affinePairs {
			m = affine
		}
		if fit, ok := m.fit(refitted.lateralData(pairs)); ok {
			refitted.Lateral = fit.terms
			g.Map = refitted
		}
	}
	g.evidence = math.Inf(-1)
	if size, _ := g.Similarity(); max(size, 1/size) > mostMagnification {
		return
	}
	// Each term could have put one point anywhere, so the best that many are no evidence.
	sigmas := [...]float64{f.Tolerance / 2, f.Tolerance / 5, f.Tolerance / 12, f.Tolerance / 30}
	var totals, best [len(sigmas)]float64
	for _, s := range scenes {
		for _, p := range s.from {
			_, distance := s.to.nearest(g.at(p.place()), 3*f.Tolerance)
			for k, sigma := range sigmas {
				o := odds(distance, sigma, s.density)
				totals[k], best[k] = totals[k]+o, max(best[k], o)
			}
		}
	}
	for k, total := range totals {
		g.evidence = max(g.evidence, total-float64(len(m.powers))*best[k])
	}
}

// pair matches each wanted point with the nearest of the second view, unless another is nearer to that.
func (f *finder) pair(m Map, scenes []scene, wanted func(Point) bool) (pairs []Pair) {
	type claim struct {
		from     Point
		distance float64
		made     bool
	}
	var claims []claim
	for _, s := range scenes {
		claims = append(claims[:0], make([]claim, len(s.to))...)
		for _, p := range s.from {
			if !wanted(p) {
				continue
			}
			if i, distance := s.to.nearest(m.at(p.place()), f.Tolerance); i >= 0 && (!claims[i].made || distance < claims[i].distance) {
				claims[i] = claim{p, distance, true}
			}
		}
		for i, c := range claims {
			if c.made {
				pairs = append(pairs, Pair{From: c.from, To: s.to[i]})
			}
		}
	}
	return pairs
}
