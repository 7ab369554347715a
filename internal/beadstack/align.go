package beadstack

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// align alternates between averaging the members and fitting each to the average, and leaves out those
// that differ from it.
func (a *average) align(ctx context.Context) error {
	const rounds, settled = 12, 0.01 // pixels, or steps of the planes
	for again := true; again; again = a.dropOutliers() {
		for moved, round := math.Inf(1), 0; moved > settled && round < rounds; round++ {
			if err := ctx.Err(); err != nil {
				return err
			}
			a.estimate()
			moved = a.fitMembers()
		}
	}
	// Only the depths that all the members reach are kept.
	if slices.ContainsFunc(a.members, func(m *member) bool { return math.Abs(m.Z) > float64(a.middle)*a.step/2 }) {
		return errors.New("its beads come into focus in very different planes; record each stack with the focus near its middle plane")
	}
	a.estimate()
	// From one end of the stack to the middle, any PSF loses or changes much of its image.
	var change, total float64
	for i, middle := range a.spectrum[a.middle] {
		for _, end := range [2]int{0, 2 * a.middle} {
			change += power(a.spectrum[end][i][0] - middle[0])
		}
		total += power(middle[0])
	}
	if !(change > 0.02*total) {
		return errors.New("its beads look the same in all planes; record them while the focus moves, over at least 1 µm")
	}
	return nil
}

// fitMembers takes a Gauss-Newton step for each member, and returns the longest. The PSF's centre stays at
// the mean of their centroids, whatever those that were left out have done to it.
func (a *average) fitMembers() (moved float64) {
	steps := make([][3]float64, len(a.members))
	var mean [2]float64
	heights := make([]float64, len(a.members))
	for b, m := range a.members {
		steps[b] = a.fit(m)
		mean = [2]float64{mean[0] + (m.shift[0]+steps[b][0])/float64(len(steps)), mean[1] + (m.shift[1]+steps[b][1])/float64(len(steps))}
		heights[b] = m.Z + steps[b][2]*a.step
	}
	slices.Sort(heights)
	height := (heights[len(heights)/2] + heights[(len(heights)-1)/2]) / 2
	for b, m := range a.members {
		dx, dy, dz := steps[b][0]-mean[0], steps[b][1]-mean[1], steps[b][2]-height/a.step
		m.x, m.y, m.X, m.Y, m.Z = m.x+dx, m.y+dy, m.X+dx, m.Y+dy, m.Z+dz*a.step
		m.shift = [2]float64{m.shift[0] + dx, m.shift[1] + dy}
		moved = max(moved, math.Abs(dx), math.Abs(dy), math.Abs(dz))
	}
	return moved
}

// fit sets a member's light, blur and misfit, and returns the step in x, y and planes that fits it best.
func (a *average) fit(m *member) (step [3]float64) {
	const n = 5 // light, x, y, z and blur; the residual follows them
	var gram [n + 1][n + 1]float64
	phases, plane, count := a.phases(m), make([]complex128, len(a.aliases)), 0.0
	for k := 1; k < len(a.spectrum)-1; k++ {
		if !a.plane(plane, m, k) {
			continue
		}
		for i := 1; i < len(plane); i++ { // The first coefficient depends on the background.
			if a.radii[i] > 0.4 {
				continue
			}
			var c [n + 1]complex128
			for j, f := range &a.aliases[i] {
				h := a.spectrum[k][i][j] * phases[i][j]
				c[0], c[1], c[2] = c[0]+h, c[1]+h*complex(0, -2*math.Pi*f[0]), c[2]+h*complex(0, -2*math.Pi*f[1])
				c[3] += (a.spectrum[k-1][i][j] - a.spectrum[k+1][i][j]) * phases[i][j] * 0.5
				c[4] += h * complex(-2*math.Pi*math.Pi*(f[0]*f[0]+f[1]*f[1]), 0)
			}
			c[n], count = plane[i]-c[0], count+1
			for p := range c {
				for q := range p + 1 {
					gram[q][p] += real(c[p] * cmplx.Conj(c[q]))
				}
			}
		}
	}
	normal, right := mat.NewSymDense(n, nil), mat.NewVecDense(n, nil)
	for p := range n {
		right.SetVec(p, gram[p][n])
		for q := p; q < n; q++ {
			normal.SetSym(p, q, gram[p][q])
		}
	}
	var solution mat.VecDense
	if solution.SolveVec(normal, right) != nil {
		return step
	}
	// A Gaussian's squared gradient is its square over its variance.
	m.blur = solution.AtVec(4) * (gram[1][1] + gram[2][2]) / gram[0][0]
	m.misfit = math.Sqrt(max(gram[n][n]-count*m.noise/(m.light*m.light), 0) / gram[0][0])
	m.light *= min(max(1+gram[0][n]/gram[0][0], 0.5), 2)
	bounded := func(i int, most float64) float64 { return min(max(solution.AtVec(i), -most), most) }
	return [3]float64{bounded(1, 1), bounded(2, 1), bounded(3, float64(a.middle)/4)}
}

// dropOutliers leaves out the members that differ from the others, and reports whether there were any.
func (a *average) dropOutliers() bool {
	var blurs, misfits []float64
	for _, m := range a.members {
		blurs, misfits = append(blurs, m.blur), append(misfits, m.misfit)
	}
	sharp, usual, before := quantile(blurs, 0.25), quantile(misfits, 0.5), len(a.members)
	// One kind is dropped at a time, since it distorts the measures of the others.
	for _, test := range []struct {
		fault Fault
		fails func(*member) bool
	}{
		{OtherHeight, func(m *member) bool { return before > 2 && math.Abs(m.Z) > float64(a.middle)*a.step/3 }},
		{Doublet, func(m *member) bool { return m.blur > sharp+doubletBlur }},
		{Unlike, func(m *member) bool { return m.misfit > unlikeRatio*usual+unlikeShare }},
	} {
		kept := slices.DeleteFunc(slices.Clone(a.members), test.fails)
		if len(kept) == before || len(kept) == 0 {
			continue
		}
		for _, m := range a.members {
			if test.fails(m) {
				m.Fault, m.Planes = test.fault, nil
			}
		}
		a.members = kept
		return true
	}
	return false
}
