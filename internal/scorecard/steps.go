package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"

	"gonum.org/v1/gonum/stat"
)

// scoreSteps scores the drift and the tracks of a run, if the row has their truths.
func (s scoring) scoreSteps(f figures, run summary, inputs string) error {
	read := func(key, truthPath string) (found, truth []molecule, err error) {
		var path string
		if json.Unmarshal(run.Runs[0].Files[key], &path) != nil {
			return nil, nil, fmt.Errorf("the run has no file %q", key)
		}
		found, err = readMolecules(path)
		truth, truthErr := readMolecules(filepath.Join(inputs, truthPath))
		return found, truth, errors.Join(err, truthErr)
	}
	if s.drift != "" {
		found, truth, err := read("drift", s.drift)
		if err != nil || len(found) != len(truth) {
			return cmp.Or(err, errors.New("the drift and its truth differ in their frames"))
		}
		var dx, dy []float64
		for i, at := range found {
			dx, dy = append(dx, at.X-truth[i].X), append(dy, at.Y-truth[i].Y)
		}
		f.set("drift", max(stat.StdDev(dx, nil), stat.StdDev(dy, nil)))
	}
	if s.diffusion == (interval{}) {
		return nil
	}
	found, truth, err := read("tracks", s.truth)
	f.set("links", 100*rightLinks(found, truth))
	worst := 1.0 // for another number of populations
	if d := run.Runs[0].Diffusion; len(d) == len(s.diffusion) {
		worst = max(math.Abs(d[0].Coefficient/s.diffusion[0]-1), math.Abs(d[1].Coefficient/s.diffusion[1]-1))
	}
	f.set("diffusion", 100*worst)
	return err
}

// rightLinks is the share of the links whose two rows are matched with the same true blink. A link to a false row is wrong.
func rightLinks(found, truth []molecule) float64 {
	blinks, last := map[int]float64{}, map[float64]int{}
	for _, p := range (scoring{tolerance: 250}).match(found, truth) {
		blinks[p.Found] = truth[p.Truth].blink + 1
	}
	var links, right float64
	for i, m := range found {
		if before, linked := last[m.track]; linked {
			links, right = links+1, right+one(blinks[i] != 0 && blinks[i] == blinks[before])
		}
		last[m.track] = i
	}
	return right / links
}
