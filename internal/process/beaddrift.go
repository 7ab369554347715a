package process

import "math"

// Each row of a bead is the bead's place on the sample plus the drift of the frame. Both are fitted by
// alternating least squares, with Cauchy weights against rows that a molecule has pulled aside.

const (
	beadRounds = 10
	// beadWobble is added in quadrature to each row's uncertainty, in nm. No bead is followed better.
	beadWobble = 1
	// A row that misses by cauchySigmas standard deviations has half its weight.
	cauchySigmas = 3
	// A move of jumpSigmas standard deviations, and of leastBeadJump nm, from one frame with beads to the next is a jump.
	jumpSigmas, leastBeadJump = 5, 20
	// A bead whose z is less certain than vaguestBeadDepth, in nm, is too large or too far from focus to follow.
	vaguestBeadDepth = 100
	// creepSpans is the number of spans of time over which a bead's rows are averaged to see it creep.
	creepSpans = 8
)

// drift follows the beads that are not loose. It is nil if they have no row.
func (t *BeadTracks) drift(loose []bool) *measuredPath {
	var lateral, axial []beadRow
	for _, r := range t.rows {
		if loose[r.bead] {
			continue
		}
		if lateral = append(lateral, r); r.showsDepth() {
			axial = append(axial, beadRow{event: event{r.frame, position{r.z, r.z}}, bead: r.bead, variance: r.zVariance})
		}
	}
	if lateral == nil {
		return nil
	}
	fixes, zFixes := beadFixes(lateral, t.beads), beadFixes(axial, t.beads)
	if 2*len(zFixes) < len(fixes) {
		zFixes = nil
	}
	var jumps []int
	apart := func(a, b fix) bool {
		return a.minus(b.position).squared() > max(jumpSigmas*jumpSigmas*(a.variance+b.variance), leastBeadJump*leastBeadJump)
	}
	for i := 1; i < len(fixes); i++ {
		if !apart(fixes[i-1], fixes[i]) {
			continue
		}
		if i+1 < len(fixes) && !apart(fixes[i-1], fixes[i+1]) { // It came back at once, so a molecule pulled it aside.
			fixes[i].variance = fixes[i].minus(fixes[i-1].position).squared()
		} else {
			jumps = append(jumps, int(fixes[i].time))
		}
	}
	return newMeasuredPath(fixes, zFixes, jumps)
}

// creep returns how far each bead strays from a drift, in nm: half the greatest distance between its places in two spans of time.
func (t *BeadTracks) creep(drift Drift) []float64 {
	spans, creep := make([][creepSpans][]position, t.beads), make([]float64, t.beads)
	for _, r := range t.rows {
		span := &spans[r.bead][(r.frame-t.first)*creepSpans/(t.last-t.first+1)]
		*span = append(*span, r.minus(drift.At(float64(r.frame)).lateral()))
	}
	for bead := range spans {
		var places []position
		for _, rows := range spans[bead] {
			if len(rows) < 5 {
				continue
			}
			at := position{quantileOf(rows, 0.5, func(p position) float64 { return p.x }), quantileOf(rows, 0.5, func(p position) float64 { return p.y })}
			for _, other := range places {
				creep[bead] = max(creep[bead], math.Sqrt(at.minus(other).squared())/2)
			}
			places = append(places, at)
		}
	}
	return creep
}

func (r beadRow) weight(misfit position) float64 {
	return 1 / (r.variance + beadWobble*beadWobble + misfit.squared()/(cauchySigmas*cauchySigmas))
}

// beadFixes has one for each frame with a row.
func beadFixes(rows []beadRow, beads int) (fixes []fix) {
	places := make([]weightedMean, beads)
	for round := range beadRounds {
		// The first round places each bead by its rows so far, since no earlier round has.
		next := places
		if round > 0 {
			next = make([]weightedMean, beads)
		}
		var drift position
		fixes = fixes[:0]
		for rest := rows; len(rest) > 0; {
			count := 1
			for count < len(rest) && rest[count].frame == rest[0].frame {
				count++
			}
			f := frameFix(rest[:count], places, drift)
			drift, fixes = f.position, append(fixes, f)
			for _, r := range rest[:count] {
				place, misfit := r.minus(drift), position{}
				if places[r.bead].weight > 0 {
					misfit = place.minus(places[r.bead].mean())
				}
				next[r.bead].add(place, r.weight(misfit))
			}
			rest = rest[count:]
		}
		places = next
	}
	return withSeenScatter(fixes)
}

// withSeenScatter raises the variances of fixes that scatter from frame to frame by more than they state.
func withSeenScatter(fixes []fix) []fix {
	ratios := []float64{1}
	for i := 2; i < len(fixes); i++ {
		a, b, c := fixes[i-2], fixes[i-1], fixes[i]
		// The median of χ² with two degrees of freedom is 2 ln 2.
		ratios = append(ratios, a.plus(b.position, -2).plus(c.position, 1).squared()/(a.variance+4*b.variance+c.variance)/(2*math.Ln2))
	}
	scale := max(quantileOf(ratios, 0.5, func(r float64) float64 { return r }), 1)
	for i := range fixes {
		fixes[i].variance *= scale
	}
	return fixes
}

// frameFix starts from the drift of the frame before, so that of two beads that disagree it
// believes the one that has not moved.
func frameFix(rows []beadRow, places []weightedMean, before position) fix {
	f := fix{float64(rows[0].frame), before, rows[0].variance}
	for range 5 {
		var shifts weightedMean
		for _, r := range rows {
			if place := places[r.bead]; place.weight > 0 {
				shift := r.minus(place.mean())
				shifts.add(shift, r.weight(shift.minus(f.position)))
			}
		}
		if shifts.weight > 0 {
			f.position, f.variance = shifts.mean(), 1/shifts.weight
		}
	}
	return f
}
