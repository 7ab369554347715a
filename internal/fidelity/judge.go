package fidelity

import (
	"cmp"
	"image"
	"maps"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/residual"
)

// Tolerance is the share of the local light by which a model may be off, besides the noise. No real PSF is known better.
const Tolerance = 0.05

// The misfit is the mean squared residual of blocks of the PSF's size, in variances that include the tolerance. The right
// PSF leaves up to about 1.
const (
	// MostMisfit is that above which a run fails.
	MostMisfit = 1.5
	// MostLocalMisfit is that for a slice, a frame or a region. Real stacks with their right PSFs reach 2.8 beside a bright object.
	MostLocalMisfit = 3
	// It must be exceeded by so many standard errors.
	leastErrors = 4
	// MostLightError is the share of the light by which the model may differ from the data.
	MostLightError = 0.1
)

// Judge gathers the evidence of a run.
type Judge struct {
	record        *residual.Record
	restored      float64
	before, after Detail
	badPixels     map[image.Point]bool
	badSteps      map[int]bool
	doubt         string
}

// NewJudge returns one for time points of the given size.
func NewJudge(width, height int) *Judge {
	return &Judge{record: residual.NewRecord(width, height), badPixels: map[image.Point]bool{}, badSteps: map[int]bool{}}
}

// mostKept bounds the bad pixels that a judge keeps.
const mostKept = 10_000

// Add takes the evidence of a unit whose first slice or frame is the given step of the run, and whose corner lies at a pixel.
func (j *Judge) Add(step int, corner image.Point, e Evidence) {
	j.record.Add(step, corner, e.Residuals)
	j.before.add(e.Before)
	j.after.add(e.After)
	j.restored, j.doubt = j.restored+e.Restored, cmp.Or(j.doubt, e.Doubt)
	for _, p := range e.BadPixels {
		if len(j.badPixels) < mostKept {
			j.badPixels[p.Add(corner)] = true
		}
	}
	for _, z := range e.BadSlices {
		j.badSteps[step+z] = true
	}
}

// Verdict is the self-check of a run. Steps are its frames or slices, and count from 0.
type Verdict struct {
	// Record has the sums by step and by region, and Total those of the whole run.
	residual.Record
	Total residual.Sums
	// PoorSteps and PoorRegions are where the misfit is too large.
	PoorSteps   []residual.Stretch
	PoorRegions []image.Rectangle
	// ModelLight and RestoredLight are shares of the data's light.
	ModelLight, RestoredLight float64
	Before, After             Detail
	// BadPixels and BadSteps were ignored. They are in rising order.
	BadPixels []image.Point
	BadSteps  []int
	Doubt     string
}

// excess is by how many standard errors a misfit is above a limit.
func excess(s residual.Sums, limit float64) float64 {
	return (s.BlockChiSquared()/limit - 1) * math.Sqrt(s.Blocks/2)
}

// Verdict judges what has been added.
func (j *Judge) Verdict() Verdict {
	v := Verdict{Record: *j.record, Total: j.record.Field.Total(), Before: j.before, After: j.after, Doubt: j.doubt, ModelLight: 1, RestoredLight: 1}
	v.BadSteps = slices.Sorted(maps.Keys(j.badSteps))
	v.BadPixels = slices.SortedFunc(maps.Keys(j.badPixels), func(a, b image.Point) int { return cmp.Or(a.Y-b.Y, a.X-b.X) })
	if v.Total.Data > 0 {
		v.ModelLight, v.RestoredLight = v.Total.Model/v.Total.Data, j.restored/v.Total.Data
	}
	evidence := make([]float64, len(v.Steps))
	for step, s := range v.Steps {
		evidence[step] = excess(s, MostLocalMisfit)
	}
	v.PoorSteps = residual.Stretches(evidence, leastErrors)
	for cell, s := range v.Field.Cells {
		if excess(s, MostLocalMisfit) > leastErrors {
			v.PoorRegions = append(v.PoorRegions, v.Field.Region(cell))
		}
	}
	return v
}

// Misfits reports whether the residual is too large anywhere.
func (v Verdict) Misfits() bool {
	return v.PoorSteps != nil || v.PoorRegions != nil || excess(v.Total, MostMisfit) > leastErrors
}

// LosesLight reports whether the model has other light than the data.
func (v Verdict) LosesLight() bool { return math.Abs(v.ModelLight-1) > MostLightError }

// Poor reports whether the self-check fails.
func (v Verdict) Poor() bool { return v.Misfits() || v.LosesLight() || v.Doubt != "" }
