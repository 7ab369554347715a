package restore

import (
	"context"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/operator"
	"github.com/punctum/punctum/solve"
)

// mostLightCorrection is the share of the light beyond which a difference between model and frame has another
// cause than the weights, such as a bound.
const mostLightCorrection = 0.5

// inexactLongestStep bounds the steplength where the prox is inexact, whose cost grows with it.
const inexactLongestStep = 100

// variational is the model of deblurring and denoising, a data term plus priors, for frames of one size.
type variational struct {
	*config
	// Window has the unknowns' shape and the data's. They differ only for a volume.
	operator.Window
	width, height int

	// forward is the blur, times a weight that is zero at an unknown pixel; data is the frame times the same.
	forward operator.Weighted
	data    []float32
	weights []float32
	// observe takes the unknowns to the data. They are the pixels, or their coefficients in basis.
	observe operator.Linear
	basis   *operator.Haar
	level   *operator.Blur
	// lights has the sum of each slice's PSF, as [config.volumeBlur] gives it.
	lights []float64
	levels sliceLevels

	// The data term and the priors add themselves to these.
	sum
	norms                  []*solve.Norm
	box                    solve.Box
	convex                 solve.Convex
	bimodal                *bimodal
	pilot                  *pilot
	quadratic, nonconvex   bool
	weighsPixels           bool
	background, leastDatum float32
}

func (c *config) boundary() operator.Boundary {
	if c.Boundary == "periodic" {
		return operator.Periodic
	}
	return operator.Reflect
}

func newVariational(c *config, shape operator.Shape, first int) *variational {
	width, height, n := shape[0], shape[1], shape.Len()
	m := &variational{
		config: c, Window: operator.Window{Whole: shape, Seen: shape}, width: width, height: height, data: kernel.Zeros(n), level: smoother(levelSmoothing, width, height),
		box: solve.Box{Lower: c.working(c.lower), Upper: c.working(c.upper)}, quadratic: true, leastDatum: -math.MaxFloat32,
	}
	m.forward.Linear, m.observe, m.convex = operator.Identity(n), &m.forward, &m.box
	if c.volumePSF.Pix != nil {
		blur, lights := c.volumeBlur(shape, first)
		m.forward.Linear, m.Window, m.lights = blur, blur.Window, lights
		m.levels = newSliceLevels(c.volumePSF, shape[2])
	} else if c.psf.Pix != nil {
		m.forward.Linear = operator.NewBlur(c.psf, width, height, c.boundary())
	}
	if c.synthesizes() {
		m.basis = c.haar(width, height)
		m.observe = operator.NewSynthesis(&m.forward, m.basis)
	}
	c.noise.add(m)
	for _, p := range c.priors {
		kind := priorModels[p.name]
		kind.add(m, p.weight*math.Pow(c.step, kind.degree)/c.size, p.smoothing/c.step)
	}
	if len(m.norms) > 0 {
		m.convex = &solve.Composite{Terms: m.norms, Lower: m.box.Lower, Upper: m.box.Upper}
	}
	reweighted := (c.Solver == "ir-vmila" || c.Solver == "c2fb") && len(m.norms) == 0 && m.pilot == nil
	if m.bimodal != nil && !reweighted {
		m.terms = append(m.terms, &stateless{function: m.bimodal})
		m.bimodal, m.quadratic, m.nonconvex = nil, false, true
	}
	return m
}

func (m *variational) unknowns() int { return m.Whole.Len() }

func (m *variational) problem() solve.Problem {
	p := solve.Problem{Smooth: &m.sum, Convex: m.convex, Quadratic: m.quadratic, Nonconvex: m.nonconvex}
	if m.bimodal != nil {
		p.Convex, p.Concave = nil, m.bimodal
	}
	if bound := m.lipschitz(); !math.IsInf(bound, 1) {
		p.Lipschitz = bound
	}
	if len(m.norms) > 0 {
		p.LongestStep = inexactLongestStep
	}
	// The metrics need an operator without negative entries, and the split gradient x >= 0 as well.
	switch {
	case m.basis != nil || len(m.terms) == 0:
		p.Smooth = struct{ solve.Smooth }{&m.sum}
	case m.box.Lower < 0:
		p.Smooth = struct{ term }{&m.sum}
	}
	return p
}

func (m *variational) defaultMetric() string {
	if m.pilot != nil && len(m.norms) == 0 {
		return "majorant"
	}
	return "identity"
}

func (m *variational) start(ctx context.Context, x, known []float32) (steps int, err error) {
	seen := x[:len(m.data)]
	copy(m.data, seen)
	if m.noise.outliers {
		camera.Median(frame.Frame{Width: m.width, Height: m.height, Pix: x}, m.data)
	}
	m.forward.Weights = known
	if m.weighsPixels || m.pilot != nil {
		m.weights = kernel.Resize(m.weights, len(seen))
		for at := 0; at < len(seen); at += m.width * m.height {
			m.level.Apply(m.weights[at:], seen[at:])
		}
		if m.pilot != nil { // The pilot starts from a smoothed frame.
			m.Extend(x, m.weights)
			if m.levels != nil {
				m.dimMargins(x, m.weights)
			}
		}
	}
	if m.weighsPixels {
		// A weight that depended on its own pixel's noise would favour low counts, and lose light.
		law := m.varianceLaw()
		kernel.Combine(m.weights, m.weights, m.data, 1/(1-ownShare), -ownShare/(1-ownShare))
		kernel.InverseDeviation(m.weights, m.weights, law.growth, law.base, camera.LeastVariance)
		if m.forward.Weights = m.weights; known != nil {
			kernel.Multiply(m.weights, m.weights, known)
		}
	}
	if m.forward.Weights != nil {
		kernel.Multiply(m.data, m.data, m.forward.Weights)
	}
	kernel.Clamp(m.data, m.data, m.leastDatum, math.MaxFloat32)
	kernel.Affine(x, x, 1, -m.background)
	kernel.Clamp(x, x, m.box.Lower, m.box.Upper)
	if m.basis != nil {
		m.basis.Apply(x, x)
	}
	if m.pilot != nil {
		return m.pilot.run(ctx, m, x)
	}
	return 0, nil
}

// finish makes the adaptive model as bright as the frame, by scaling the light above the darkest level of x. Where
// errors are weighted, any smoothing loses about a photon for each feature, since bright pixels count for less; and under
// a strong prior the mean converges last. Both matter only if features have a few photons each.
func (m *variational) finish(x []float32) {
	if m.pilot == nil || !m.weighsPixels || m.Lower != nil || m.Upper != nil {
		return
	}
	model, dark := m.pilot.seen, max(camera.Quantile(x, 0), m.box.Lower)
	m.forward.Apply(model, x)
	kernel.AddScaled(model, model, m.weights, -dark)
	counted, modelled := kernel.Unweighted(m.data, model, m.weights, dark)
	if gain := float32(counted/modelled - 1); gain > -mostLightCorrection && gain < mostLightCorrection {
		kernel.Affine(x, x, 1+gain, -gain*dark)
		kernel.Clamp(x, x, m.box.Lower, m.box.Upper)
	}
}

func (m *variational) image(dst, x []float32) {
	if m.basis != nil {
		m.basis.Adjoint(dst, x)
	} else {
		m.Crop(dst, x)
		toCommonUnit(dst, m.lights)
	}
}

func (m *variational) predict(dst, x []float32) {
	if m.basis != nil {
		m.basis.Adjoint(dst, x)
		x = slices.Clone(dst)
	}
	m.forward.Linear.Apply(dst, x)
	kernel.Affine(dst, dst, 1, m.background)
	m.levels.add(dst, m.data, m.forward.Weights)
}
