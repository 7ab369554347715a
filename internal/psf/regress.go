package psf

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Sample is a value at a place. Each Group, counted from 0, has a level of its own.
type Sample struct {
	X, Y, Value float64
	Group       int
}

// Regress returns the map of at most a degree that the Bayesian information criterion prefers for some samples, with no constant
// term. It is zero unless that varies over the field by least. Samples far from the others count for less.
func (m *Maps) Regress(samples []Sample, degree int, least float64) (best Map) {
	groups := 0
	for _, s := range samples {
		groups = max(groups, s.Group+1)
	}
	n, lowest := float64(len(samples)), math.Inf(1)
	for _, count := range firstTerm[1 : degree+2] {
		size := groups + count - 1
		if len(samples) < size+max(count, 3) {
			break
		}
		design := mat.NewDense(len(samples), size, nil)
		for i, s := range samples {
			values := m.Terms(s.X, s.Y)
			design.Set(i, s.Group, 1)
			copy(design.RawRowView(i)[groups:], values[1:count])
		}
		solution, scale := robustSolve(design, samples, groups)
		// A map needs clear evidence: each of its terms costs twice what the criterion asks.
		if cost := n*math.Log(scale+least/10) + float64(count-1)*math.Log(n); cost < lowest {
			lowest, best = cost, Map{}
			copy(best[1:], solution[groups:])
		}
	}
	if !(best.Spread() >= least) {
		return Map{}
	}
	return best
}

// robustSolve fits samples by least absolute deviations, and returns the mean deviation too. A weak prior keeps the
// unknowns from first on near zero where the samples say nothing of them.
func robustSolve(design *mat.Dense, samples []Sample, first int) (solution []float64, deviation float64) {
	_, size := design.Dims()
	x := mat.NewVecDense(size, nil)
	for round := range 8 {
		normal, right, mean := mat.NewSymDense(size, nil), mat.NewVecDense(size, nil), 0.0
		for i, s := range samples {
			row, weight := design.RowView(i), 1.0
			miss := math.Abs(s.Value - mat.Dot(row, x))
			mean += miss / float64(len(samples))
			if round > 1 && miss > deviation {
				weight = deviation / miss
			}
			normal.SymRankOne(normal, weight, row)
			right.AddScaledVec(right, weight*s.Value, row)
		}
		for k := range size {
			ridge := 1e-6
			if k >= first {
				ridge = 0.05
			}
			normal.SetSym(k, k, normal.At(k, k)+ridge)
		}
		deviation = mean
		if x.SolveVec(normal, right) != nil {
			return make([]float64, size), math.Inf(1)
		}
	}
	return x.RawVector().Data, deviation
}
