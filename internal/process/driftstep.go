package process

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// The values of --drift-from, besides auto.
const (
	FromBeads     = "beads"
	FromMolecules = "molecules"
)

const (
	// A bead is loose if it creeps by leastCreep nm, and by creepRatio times what the others do or the molecules' path may err.
	leastCreep, creepRatio = 5, 3
	// mostDisagreement is the creep of beads that nothing can outvote and that get no warning, in nm: about the uncertainty of a dim molecule.
	mostDisagreement = 15
	// unresolvedDisagreement is the same between beads and molecules, of which a few may well be that far off.
	unresolvedDisagreement = 50
	// mostUnseenFrames at the end may lack a bead without a warning.
	mostUnseenFrames = 20
	// The molecules clearly prefer a path under which they are sharper by leastAdvantage standard deviations.
	leastAdvantage = 4
)

// removeDrift fits one path to the beads and the molecules. If neither shows it, it warns and leaves the table as it is.
func removeDrift(r *Result, s Settings) (err error) {
	if !s.Drift {
		return nil
	}
	if r.Shared != nil {
		if r.Drift, r.DriftFrom, r.DriftInZ = r.Shared.Drift, r.Shared.DriftFrom, r.Shared.DriftInZ; r.Drift != nil {
			r.Rows = Correct(r.Rows, r.Drift)
			r.did("the drift of all the channels removed")
		}
		return nil
	}
	var spots []spot
	var path *measuredPath
	var whyNot error
	if s.DriftFrom != FromBeads {
		if spots, err = spotsOf(r.Table, true); err != nil {
			return err
		}
		path, whyNot = blinkDrift(spots, r.HasZ, s.DriftSegments)
		r.DriftFrom = FromMolecules
	}
	if r.Beads != nil && s.DriftFrom != FromMolecules {
		if both, err := r.withBeads(path, spots); err == nil {
			path, r.DriftFrom = both, FromBeads
		} else if s.DriftFrom == FromBeads {
			return err
		} else if path == nil {
			whyNot = fmt.Errorf("%w, and %w", err, whyNot)
		}
	}
	if path == nil {
		r.DriftFrom = ""
		r.warn("drift was not corrected: %v", whyNot)
		return nil
	}
	if r.DriftInZ = path.zFixes != nil; r.HasZ && !r.DriftInZ {
		r.warn("drift in z was not corrected: no bead is small and sharp enough to show it, and the molecules were not asked or share too little structure in depth")
	}
	r.Drift = path.fromStart()
	r.Rows = Correct(r.Rows, r.Drift)
	r.did("drift removed")
	return nil
}

// withBeads returns the path of the beads that are not loose, joined with that of the molecules unless that is nil.
func (r *Result) withBeads(molecules *measuredPath, spots []spot) (*measuredPath, error) {
	t, blinks := r.Beads, thinned(spots, mostRoughSpots, nil)
	loose := make([]bool, t.beads)
	for beads := t.drift(loose); beads != nil; beads = t.drift(loose) {
		advantage := 0.0
		if molecules != nil {
			advantage = blinks.pathAdvantage(molecules.Drift, beads.Drift)
		}
		bead, creep, others := t.worst(beads.Drift, loose)
		isLoose, against := false, "the other beads"
		if len(others) >= 2 && creep > leastCreep/2.0 { // It pulls the others along, so they are judged without it.
			rest := slices.Clone(loose)
			rest[bead] = true
			without := t.drift(rest).Drift
			_, _, others = t.worst(without, rest)
			creep = t.creep(without)[bead]
			isLoose = creep > max(leastCreep, creepRatio*slices.Max(append(others, 0)))
		}
		if !isLoose && advantage > leastAdvantage {
			bead, creep, _ = t.worst(molecules.Drift, loose)
			isLoose, against = creep > max(leastCreep, creepRatio*molecules.standardError), "the molecules"
		}
		if isLoose {
			loose[bead], r.looseBeads = true, append(r.looseBeads, bead)
			at := t.Summaries(nil)[bead]
			r.warn("bead %d, near x = %.0f and y = %.0f nm, creeps by about %.0f nm against %s, so the drift does not follow it; it is probably loose", bead+1, at.X, at.Y, 2*creep, against)
			continue
		}
		return r.withFirmBeads(beads, molecules, loose, advantage)
	}
	return nil, &NoDriftError{"no bead has a localization in most frames"}
}

// withFirmBeads joins the two paths if they agree, and otherwise takes that of the beads. advantage is that of the molecules' path.
func (r *Result) withFirmBeads(beads, molecules *measuredPath, loose []bool, advantage float64) (*measuredPath, error) {
	t := r.Beads
	_, disagreement, others := t.worst(beads.Drift, loose)
	if disagreement > mostDisagreement {
		r.warn("the beads disagree on the drift by %.0f nm, so it may be that far off; one may be loose or out of focus. Compare with --drift-from molecules", disagreement)
	}
	apart := t.apartFrom(molecules, loose)
	if molecules != nil && apart <= max(mostDisagreement, creepRatio*molecules.standardError) {
		return molecules.joined(beads), nil
	}
	if frames := t.last - t.first + 1; 2*len(beads.fixes) < frames {
		return nil, &NoDriftError{fmt.Sprintf("beads were localized in only %d of %d frames", len(beads.fixes), frames)}
	}
	if unseen := t.last - int(beads.fixes[len(beads.fixes)-1].time); unseen > mostUnseenFrames {
		r.warn("no bead was followed in the last %d frames, so any drift or jump in them is not corrected. Compare with --drift-from molecules", unseen)
	}
	if apart > unresolvedDisagreement && advantage > -leastAdvantage {
		r.warn("the drift follows the beads, but the molecules disagree with them by about %.0f nm, and are too few to decide. Compare with --drift-from molecules", 2*apart)
	}
	far := slices.DeleteFunc(beads.Jumps(), func(k Knot) bool { return math.Hypot(k.X, k.Y) < beadReach })
	if len(far) > 0 && len(others) == 0 && advantage > -leastAdvantage {
		r.warn("the drift jumps by %.0f nm at frame %.0f, which only one bead shows; if the stage did not, another spot was taken for that bead. Compare the pictures with and without --drift",
			math.Hypot(far[0].X, far[0].Y), far[0].Frame)
	}
	return beads, nil
}

// worst returns the bead that creeps most against a drift, and the creeps of the others in rising order. Loose ones do not count.
func (t *BeadTracks) worst(drift Drift, loose []bool) (bead int, creep float64, others []float64) {
	for i, c := range t.creep(drift) {
		if !loose[i] && c > 0 {
			if others = append(others, c); c > creep {
				bead, creep = i, c
			}
		}
	}
	slices.Sort(others)
	return bead, creep, others[:max(len(others)-1, 0)]
}

// apartFrom is the median creep of the beads against a path of molecules, or zero if there is none.
func (t *BeadTracks) apartFrom(molecules *measuredPath, loose []bool) float64 {
	if molecules == nil {
		return 0
	}
	_, creep, others := t.worst(molecules.Drift, loose)
	others = append(others, creep)
	return others[len(others)/2]
}

// joined is the path through the fixes of the molecules and those of the beads.
func (p *measuredPath) joined(beads *measuredPath) *measuredPath {
	depth := func(k Knot) position { return position{k.Z, k.Z} }
	return newMeasuredPath(joinFixes(p.fixes, beads.fixes, p.Drift, Knot.lateral), joinFixes(p.zFixes, beads.zFixes, p.Drift, depth), slices.Concat(beads.jumps, beads.unseen(p.jumps)))
}

// unseen returns the jumps at frames where a path of beads has no fix on both sides.
func (p *measuredPath) unseen(jumps []int) []int {
	has := func(frame int) bool {
		_, found := slices.BinarySearchFunc(p.fixes, float64(frame), func(f fix, time float64) int { return cmp.Compare(f.time, time) })
		return found
	}
	return slices.DeleteFunc(slices.Clone(jumps), func(frame int) bool { return has(frame-1) && has(frame) })
}

// joinFixes adds the beads' fixes to those of the molecules, once they are moved onto the molecules' path.
func joinFixes(molecules, beads []fix, path Drift, axes func(Knot) position) []fix {
	var offset weightedMean
	for _, f := range beads {
		offset.add(f.minus(axes(path.At(f.time))), 1)
	}
	all := slices.Clone(molecules)
	for _, f := range beads {
		all = append(all, fix{f.time, f.minus(offset.mean()), f.variance})
	}
	slices.SortStableFunc(all, func(a, b fix) int { return cmp.Compare(a.time, b.time) })
	return all
}
