package localize

import "testing"

func TestSteadyRowsGetTheNumbersOfTheirBeads(t *testing.T) {
	at := func(x float64) []BeadPosition { return []BeadPosition{{X: x, Y: 1000}} }
	beads := []Bead{{Photons: 9000, Track: at(1000)}, {Photons: 8000, Track: at(5000)}, {Photons: 7000, Track: at(9000)}}
	// The second bead has drifted far, the third is gone, and a dim molecule stays beside the first.
	rows := numberBeads([]Molecule{{X: 13, Y: 10, Photons: 900}, {X: 60, Y: 10, Photons: 8200}, {X: 10.5, Y: 10, Photons: 9000}}, beads, 100)
	if rows[0].Bead != 0 || rows[1].Bead != 2 || rows[2].Bead != 1 {
		t.Errorf("the rows are %+v", rows)
	}
}
