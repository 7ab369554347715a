package process

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// pathKnots is the number of knots in a smoothed path.
const pathKnots = 200

// smoothPath draws a path from frame first to frame last through noisy positions, by Gaussian process
// regression. The positions themselves choose how far and how quickly it may move, so a sample that
// stood still is left still, and one that jerked is followed. Their noise is at most mostNoise,
// or else a few of them could pass off any drift as noise.
func smoothPath(measured []Knot, first, last int, mostNoise float64) Drift {
	span := float64(last - first)
	best := matern{misfit: math.Inf(1)}
	for memory := span / float64(len(measured)); memory < 8*span; memory *= 1.5 {
		// The first candidate stands still, and is kept unless another is clearly better.
		for variance, handicap := 1e-6, 0.0; variance < 1e8; variance, handicap = max(3*variance, 0.3), 6 {
			if p := fitProcess(measured, variance, memory, mostNoise); p.misfit+handicap < best.misfit {
				best = p
				best.misfit += handicap
			}
		}
	}
	path := make(Drift, pathKnots)
	for i := range path {
		at := Knot{Frame: float64(first) + span*float64(i)/(pathKnots-1), X: best.mean[0], Y: best.mean[1]}
		for j, k := range measured {
			shared := best.covariance(at.Frame - k.Frame)
			at.X += shared * best.weights[0].AtVec(j)
			at.Y += shared * best.weights[1].AtVec(j)
		}
		path[i] = at
	}
	return path
}

// matern is a Matérn 3/2 process fitted to both axes.
type matern struct {
	// variance is relative to that of the noise; memory is in frames.
	variance, memory float64
	mean             [2]float64
	weights          [2]mat.VecDense
	// misfit is minus twice the restricted log-likelihood, with the noise at its best value.
	misfit float64
}

func (p *matern) covariance(frames float64) float64 {
	r := math.Sqrt(3) * math.Abs(frames) / p.memory
	return p.variance * (1 + r) * math.Exp(-r)
}

func fitProcess(measured []Knot, variance, memory, mostNoise float64) matern {
	p, n := matern{variance: variance, memory: memory, misfit: math.Inf(1)}, len(measured)
	covariances, ones := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil)
	axes := [2]*mat.VecDense{mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)}
	for i, a := range measured {
		for j, b := range measured[:i] {
			covariances.SetSym(i, j, p.covariance(a.Frame-b.Frame))
		}
		covariances.SetSym(i, i, variance+1)
		ones.SetVec(i, 1)
		axes[0].SetVec(i, a.X)
		axes[1].SetVec(i, a.Y)
	}
	var factor mat.Cholesky
	var level mat.VecDense
	if !factor.Factorize(covariances) || factor.SolveVecTo(&level, ones) != nil {
		return p
	}
	residual := 1e-12
	for a, values := range axes {
		p.mean[a] = mat.Dot(&level, values) / mat.Sum(&level)
		values.AddScaledVec(values, -p.mean[a], ones)
		if factor.SolveVecTo(&p.weights[a], values) != nil {
			return p
		}
		residual += mat.Dot(values, &p.weights[a])
	}
	freedom := float64(2 * (n - 1))
	noise := min(residual/freedom, mostNoise*mostNoise)
	p.misfit = 2*(factor.LogDet()+math.Log(mat.Sum(&level))) + freedom*math.Log(noise) + residual/noise
	return p
}
