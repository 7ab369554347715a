package localize

import "testing"

func TestSteadyRowsGetTheNumbersOfTheirBeads(t *testing.T) {
	at := func(x float64) []BeadPosition { return []BeadPosition{{X: x, Y: 1000}} }
	beads := []Bead{{Photons: 9000, Track: at(1000)}, {Photons: 8000, Track: at(5000)}, {Photons: 7000, Track: at(9000)}}
	// The second bead has drifted far, the third is gone, and a dim molecule stays beside the first.
	rows := numberBeads([]Molecule{{X: 1300, Y: 1000, Photons: 900}, {X: 6000, Y: 1000, Photons: 8200}, {X: 1050, Y: 1000, Photons: 9000}}, beads)
	if rows[0].Bead != 0 || rows[1].Bead != 2 || rows[2].Bead != 1 {
		t.Errorf("the rows are %+v", rows)
	}
}
