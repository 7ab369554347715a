package restore

import (
	"context"
	"math"

	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/solve"
)

// The adaptive prior, in two or three dimensions, is half the sum of
//
//	v (laplacian(x)^2 + tension |gradient x|^2) + w (slope of x along the pilot's lines)^2.
//
// The pilot is a restoration of the same frame during which v and w are updated. With squares in units of u^2, the roughness
// of a blob that just shows through the PSF in the noise at that place,
//
//	v = base / (1 + denseGain T / (T + denseTexture)) / (delta^2 + E + trace (J1 + J2) + relief R^2 + texture T L^2)^p,
//	w = base slope (1 / (J2 + slopeFloor) - 1 / (J1 + slopeFloor)),
//	base = weight / (core's voxels * u^2) / (1 + (E / point)^4),
//
// where p is 13/16 for frames and 3/4 for volumes. E is the pilot's roughness, the first bracket, as a local mean in a volume.
// J1 >= J2 are the eigenvalues of its structure tensor within a slice, and R is how far it rises above its surroundings. So
// the prior smooths hard where the pilot is flat or dark, lightly where it has structure, and along lines more than across.
//
// In a frame the term in R is at most a few times the two before it, so that the inside of a bright cell stays smooth.
//
// T is the slice's texture, a low quantile of J: next to nothing where most of the field is empty, and large in a mesh.
// L is the light over the median light. That term treats all of a dense image alike, in proportion to its brightness, so
// that its weak parts are not flattened and its noise does not grow into specks.
//
// The last factor of base lifts the prior from points, which are not smooth at all. point grows with the square of all the
// light in the surroundings, so that only a spot that far outshines them counts.
//
// Once the pilot is known the prior is quadratic. Its constants are in tuning.go.

func adaptiveWeight(c *config) float64 { return c.tuning().weight * c.Survey.Noise * c.Survey.Noise }

// leastVisible is u at the mean level, as stored.
func leastVisible(c *config) float64 {
	core := c.core()
	return c.Survey.Noise / (core.voxels * math.Sqrt(core.energy) * core.across)
}

func adaptiveSmoothing(c *config) float64 { return math.Sqrt(c.tuning().flat) * leastVisible(c) }

// pilot is the adaptive prior's term, which finds its own weights for each frame.
type pilot struct {
	*quadratic
	window operator.Window
	// weight is the first factor of v and perUnit is 1/u^2, both at the mean level. floor is delta^2, faint the
	// squared light of a faint point at that level, and zero the level of no light.
	weight, perUnit, floor, faint, zero float32
	// precision is the mean variance of the noise over that near each unknown.
	precision       []float32
	localMean, pool *operator.Blur
	// means holds E within three consecutive slices, and work is memory for five more.
	means  [3][]float32
	work   [5][]float32
	solver *solve.Solver
	tuning pilotTuning

	// moves holds the squared length of each step while the pilot runs, and aimed that of the direction. light is the
	// pilot's own, above its dark level, and noise the noise's, or zero for the data terms whose steps are short
	// from the first. All count only what the camera sees.
	running             bool
	moves               []float64
	aimed, light, noise float64
}

func addAdaptive(m *variational, weight, smoothing float64) {
	core, unit, width, height := m.core(), leastVisible(m.config)/m.step, m.Whole[0], m.Whole[1]
	faint := m.tuning().faintPoint * core.voxels * core.across * unit
	p := &pilot{
		quadratic: newQuadratic(m), window: m.Window, tuning: m.tuning(), precision: kernel.Zeros(m.Whole.Len()), pool: smoother(poolSigma, width, height),
		weight: float32(weight / (core.voxels * unit * unit)), perUnit: float32(1 / (unit * unit)),
		floor: float32(max(smoothing*smoothing/(unit*unit), 1e-12)), faint: float32(faint * faint), zero: m.working(m.noLight()),
	}
	for i := range p.work {
		p.work[i] = make([]float32, width*height)
	}
	if p.tuning.localSigma > 0 {
		p.localMean = smoother(p.tuning.localSigma, width, height)
	}
	for i := range min(len(p.means), m.Whole[2]) {
		p.means[i] = make([]float32, width*height)
	}
	m.pilot = p
	for i, t := range m.terms {
		if _, ok := t.(*squaredError); ok {
			p.addError(&m.forward, m.data)
			deviation := m.Survey.Noise / m.step
			m.terms[i], p.noise = p, deviation*deviation*float64(m.Seen.Len())
			return
		}
	}
	m.terms = append(m.terms, p)
}

// run restores x, which begins as the smoothed frame, and sets the weights for the restoration proper.
func (p *pilot) run(ctx context.Context, m *variational, x []float32) (steps int, err error) {
	kernel.Affine(p.precision, x, p.law.growth, p.law.base)
	kernel.ClampedInverse(p.precision, p.precision, camera.LeastVariance, math.MaxFloat32)
	// The objective changes with the weights, so atRest alone says when to stop.
	p.running, p.moves, p.solver.AtRest = true, p.moves[:0], p.atRest
	defer func() { p.running, p.solver.AtRest = false, nil }()
	p.reweight(x)
	problem := m.problem()
	problem.Quadratic = false // The metric follows the pilot and its weights.
	result, err := p.solver.Minimize(ctx, problem, x)
	return result.Iterations, err
}

func (p *pilot) Gradient(gradient, x []float32) {
	if steps := len(p.moves); p.running && p.stale && steps > 0 && steps%reweightSteps == 0 {
		p.reweight(x)
	}
	p.quadratic.Gradient(gradient, x)
}

func (p *pilot) Aim(x, direction []float32) {
	if p.quadratic.Aim(x, direction); p.running {
		p.aimed = p.seenSquare(direction, x, 0)
	}
}

func (p *pilot) Advance(t float64) float64 {
	if p.running {
		p.moves = append(p.moves, t*t*p.aimed)
	}
	return p.quadratic.Advance(t)
}

func (p *pilot) atRest() bool {
	last, moved := p.moves[len(p.moves)/2:], 0.0
	for _, move := range last {
		moved += move / float64(len(last))
	}
	t := p.tuning
	return len(p.moves) >= t.mostSteps || len(p.moves) >= t.leastSteps && moved <= t.lightRest*t.lightRest*p.light+t.noiseRest*t.noiseRest*p.noise
}

// reweight sets v and w from the pilot, slice by slice.
func (p *pilot) reweight(x []float32) {
	t, n, depth := p.tuning, len(p.work[0]), p.window.Whole[2]
	dark, early := camera.Quantile(x, darkQuantile), float32(t.firstFloor*math.Pow(floorDecay, float64(len(p.moves))))
	perLevel := 1 / max(camera.Quantile(x, 0.5)-p.zero, 1e-9)
	pp, pq, qq, surroundings, spared := p.work[0], p.work[1], p.work[2], p.work[3], p.work[4]
	mean := func(z int) []float32 { return p.means[min(max(z, 0), depth-1)%len(p.means)] }
	measure := func(z int) {
		if p.localMean == nil {
			p.Local(mean(z), x, z)
		} else {
			p.Local(spared, x, z)
			p.localMean.Apply(mean(z), spared)
		}
	}
	measure(0)
	for z := range depth {
		v, pilot, precision := p.Weights[z*n:][:n], x[z*n:][:n], p.precision[z*n:]
		p.along.Products(pq, qq, surroundings, x, z)
		for k, image := range [...][]float32{pq, qq, surroundings, pilot} { // Each goes to the one before it.
			p.pool.Apply(p.work[k], image)
		}
		kernel.Texture(v, pp, pq, qq, precision)
		texture := p.perUnit * camera.Quantile(v, textureQuantile)
		if z+1 < depth {
			measure(z + 1)
		}
		kernel.MixThree(v, mean(z-1), mean(z), mean(z+1), t.localShare)
		kernel.SparePoints(spared, v, surroundings, precision, p.zero, p.faint, t.pointSharpness)
		kernel.AddStructure(v, pilot, surroundings, pp, qq, dark, t.surroundingsShare, t.trace, t.relief, t.mostRelief)
		weight := p.weight / (1 + t.denseGain*texture/(texture+denseTexture))
		kernel.AdaptiveWeights(v, pilot, surroundings, precision, spared, weight, p.perUnit, p.floor+early, t.texture*texture, p.zero, perLevel, t.steep)
		p.along.Set(z, func(a, b []float32) {
			kernel.SlopeWeights(a, b, pp, pq, qq, precision, spared, t.slope*p.weight, p.perUnit, slopeBlend, t.slopeFloor+early)
		})
	}
	if p.light = p.seenSquare(x, x, dark); depth > 1 {
		p.light *= min(p.filledShare(x, dark)/sparseShare, 1)
	}
}

// filledShare is that of the seen voxels which the light above a level would fill, if they were equally bright.
func (p *pilot) filledShare(x []float32, level float32) float64 {
	var sum, squares float64
	for at := range p.window.RowStarts() {
		row := x[at:][:p.window.Seen[0]]
		sum, squares = sum+kernel.Total(row)-float64(level)*float64(len(row)), squares+kernel.SquaredDeviation(row, level)
	}
	return sum * sum / max(squares*float64(p.window.Seen.Len()), math.SmallestNonzeroFloat64)
}

// seenSquare is the squared length of what the camera sees of y, less a level. In a volume, voxels that are bright in x count
// against their own light, so that a bright object does not end the pilot before dim ones are sharp. Those would have too much light.
func (p *pilot) seenSquare(y, x []float32, level float32) (sum float64) {
	if p.window.Whole == p.window.Seen {
		return kernel.SquaredDeviation(y, level)
	}
	for at := range p.window.RowStarts() {
		sum += kernel.RelativeDeviation(y[at:][:p.window.Seen[0]], x[at:], level, p.law.growth, p.law.base, brightVariance)
	}
	return sum
}
