package beadstack

import (
	"fmt"
	"math"
	"math/cmplx"
)

// checkCrowding refuses beads that differ from one another where most have a neighbour. Those that seem to have none are then
// several that lie closer still.
func (a *average) checkCrowding(all []Bead) error {
	crowded := 0
	for _, b := range all {
		if b.Fault == Crowded {
			crowded++
		}
	}
	var misfits []float64
	for _, m := range a.members {
		misfits = append(misfits, m.misfit)
	}
	if 3*crowded > len(all) && (len(misfits) < 2 || quantile(misfits, 0.5) > clusterMisfit) {
		return fmt.Errorf("its beads are too close together: %d of %d touch a neighbour, and the others may be clusters; dilute the beads until they are 3 µm apart", crowded, len(all))
	}
	return nil
}

// checkStacks refuses stacks whose beads are alike within each but not between them.
func (a *average) checkStacks() error {
	type sums struct {
		spectrum       []complex128
		squares, count float64
	}
	stacks, plane := map[int]*sums{}, make([]complex128, len(a.aliases))
	var total float64
	for _, m := range a.members {
		if stacks[m.Stack] == nil {
			stacks[m.Stack] = &sums{spectrum: make([]complex128, len(a.spectrum)*len(plane))}
		}
	}
	if len(stacks) < 2 {
		return nil
	}
	for _, m := range a.members {
		s, phases := stacks[m.Stack], a.phases(m)
		s.count++
		for k, spectrum := range a.spectrum {
			for i, seen := 1, a.plane(plane, m, k); seen && i < len(plane); i++ {
				if a.radii[i] > 0.25 { // Aliases and noise count for little below that.
					continue
				}
				lowest := i%a.side*2/a.side + i/a.side*2/a.side*2
				residual := plane[i]*cmplx.Conj(phases[i][lowest]) - spectrum[i][lowest]
				s.spectrum[k*len(plane)+i] += residual
				s.squares, total = s.squares+power(residual), total+power(spectrum[i][lowest])/float64(len(a.members))
			}
		}
	}
	worst, most, within := 0, 0.0, 0.0
	for _, m := range a.members {
		s, between := stacks[m.Stack], 0.0
		for _, sum := range s.spectrum {
			between += power(sum) / (s.count * s.count)
		}
		within += s.squares/s.count - between
		if between > most {
			worst, most = m.Stack, between
		}
	}
	scatter := singleScatter
	if spare := len(a.members) - len(stacks); spare > 0 {
		scatter = math.Sqrt(max(within, 0) / float64(spare) / total)
	}
	if share := math.Sqrt(most / total); share > stackShare+stackRatio*scatter {
		return fmt.Errorf("its stacks disagree: the beads of stack %d differ from the mean of all by %.0f %%, as with another direction of the sweep, z step, lens or colour; "+
			"give only the stacks that were recorded as the movie was", worst+1, 100*share)
	}
	return nil
}
