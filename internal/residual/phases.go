package residual

import (
	"math"
	"slices"
)

// Kind says why some frames of a movie are unlike the rest.
type Kind int

// Blank frames hold one value. Dark ones have noise, but hardly a molecule and less light. Crowded ones have many times the
// usual molecules, and the model of Misfit ones fails for another reason.
const (
	Blank Kind = iota
	Dark
	Crowded
	Misfit
)

// Phase is a stretch of a movie that is of no use for localization.
type Phase struct {
	Stretch
	Kind Kind
}

const (
	// A stretch is set apart once it has phasePenalty more false rows than usual frames would, or lacks as many rows.
	// Derived: chance gives a good stretch a few.
	phasePenalty = 15
	// Its share of false rows is over PoorShare, and over unusualShare times that of the median frame.
	unusualShare = 2
	// A frame is blank if its residuals have under blankNoise of their variance, and dark with under darkLight of the usual light.
	blankNoise, darkLight = 0.05, 0.7
	// A stretch is crowded if it reaches peakRows times the usual rows, most of them overlapping, and for as long as it
	// has crowdedRows times as many. Derived: a pulse of activation seldom gives the first.
	peakRows, crowdedRows = 6, 2
	// The model leaves misfitNoise times the usual variance in a frame that it cannot draw. Derived: chance gives 1.5.
	misfitNoise = 4
)

// Phases returns, in their order, the stretches of a movie's steps that are unlike its median step with molecules.
// A step that is not done has no sums. It may lie within a stretch, but many of them end one.
func Phases(steps []Sums, done []bool) (phases []Phase) {
	median := func(value func(Sums) float64) float64 {
		var values []float64
		for _, s := range steps {
			if s.Rows > 0 {
				values = append(values, value(s))
			}
		}
		if slices.Sort(values); len(values) == 0 {
			return 0
		}
		return values[len(values)/2]
	}
	rows, limit := median(func(s Sums) float64 { return s.Rows }), max(PoorShare, unusualShare*median(Sums.FalseShare))
	light, noise := median(Sums.light), median(Sums.BlockChiSquared)
	if rows == 0 {
		return nil
	}
	// Each kind has its evidence for a step. The first that claims a step keeps it.
	kinds := [...]func(Sums) float64{
		Blank: func(s Sums) float64 {
			return when(s.Rows == 0 && s.BlockChiSquared() < blankNoise*noise, 2*phasePenalty)
		},
		Dark:    func(s Sums) float64 { return when(s.Rows <= rows/4 && s.light() < darkLight*light, rows) },
		Crowded: func(s Sums) float64 { return when(s.Rows > crowdedRows*rows, s.Rows) },
		Misfit: func(s Sums) float64 {
			// Where the model fails whole, the fit may have given up on making rows of it.
			failed := max(s.BlockChiSquared()/max(noise, 1)/misfitNoise-1, 0) * rows
			return s.Doubtful + failed - limit*max(s.Rows, rows)
		},
	}
	peak := func(s Sums) bool { return s.Rows > peakRows*max(rows, 2) && s.Crowded > s.Rows/2 }
	claimed := make([]bool, len(steps))
	for kind, weigh := range kinds {
		evidence := make([]float64, len(steps))
		for i, s := range steps {
			if claimed[i] {
				evidence[i] = math.Inf(-1)
			} else if done[i] {
				evidence[i] = weigh(s)
			} else {
				evidence[i] = -1
			}
		}
		for _, s := range Stretches(evidence, phasePenalty) {
			if Kind(kind) != Crowded || slices.ContainsFunc(steps[s.First:s.Last+1], peak) {
				phases = append(phases, Phase{s, Kind(kind)})
				copy(claimed[s.First:], slices.Repeat([]bool{true}, s.Last-s.First+1))
			}
		}
	}
	slices.SortFunc(phases, func(a, b Phase) int { return a.First - b.First })
	return phases
}

func (s Sums) light() float64 { return s.Data / max(s.Pixels, 1) }

// when returns the evidence of a step that has a sign, and enough against to end a stretch for one that has not.
func when(sign bool, evidence float64) float64 {
	if sign {
		return evidence
	}
	return -phasePenalty
}
