package localize

import (
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
)

// scene is a tile and its explanation: a smooth background and the molecules. Light is in photons as
// the noise counts them, so that a pixel's variance is its expected value.
type scene struct {
	data frame.Frame
	// trust multiplies each pixel's log-likelihood. It is zero where a pixel has no usable value.
	trust             frame.Frame
	background, model frame.Frame
	molecules         []molecule

	// smooth is the data averaged over 3x3 pixels, and level is the usual background.
	smooth frame.Frame
	level  float64

	surface         *surface
	values, weights frame.Frame
	sample          []float32
	canvas          patch
}

// molecule is a spot of the scene.
type molecule struct {
	spot
	// The posterior variances of the position on one axis, in squared pixels, and of the logarithms
	// of the light and of sigma.
	positionVariance, lightVariance, sigmaVariance float64
	// unsettled marks a molecule whose surroundings changed since it was last looked at.
	unsettled, gone bool
}

const (
	// darkest is the least background. Below it one stray count would look like a molecule.
	darkest = 0.3
	// bendShare is the usual second difference of the background's knots, as a share of its level.
	bendShare = 0.1
)

func newScene(width, height int, sigma float64) *scene {
	blank := func() frame.Frame { return frame.New(width, height) }
	return &scene{
		data: blank(), trust: blank(), background: blank(), model: blank(), smooth: blank(), values: blank(), weights: blank(),
		surface: newSurface(width, height, sigma),
	}
}

func (s *scene) bounds() image.Rectangle { return image.Rect(0, 0, s.data.Width, s.data.Height) }

// average sets smooth to the mean of the trusted pixels around each one.
func (s *scene) average() {
	kernel.Multiply(s.values.Pix, s.data.Pix, s.trust.Pix)
	sumAround(s.smooth, s.values, s.model)
	sumAround(s.weights, s.trust, s.model)
	kernel.ClampedRatio(s.smooth.Pix, s.smooth.Pix, s.weights.Pix, darkest, math.MaxFloat32)
}

// sumAround sets dst to the sums of src over 3x3 pixels, as far as those exist.
func sumAround(dst, src, spare frame.Frame) {
	w, n := src.Width, len(src.Pix)
	copy(spare.Pix, src.Pix)
	kernel.AddScaled(spare.Pix[w:], spare.Pix[w:], src.Pix, 1)
	kernel.AddScaled(spare.Pix[:n-w], spare.Pix, src.Pix[w:], 1)
	copy(dst.Pix, spare.Pix)
	for y := range src.Height {
		out, in := dst.Row(y), spare.Row(y)
		kernel.AddScaled(out[1:], out[1:], in, 1)
		kernel.AddScaled(out[:w-1], out, in[1:], 1)
	}
}

// guessBackground lowers a surface from the mean of the data onto its darkest parts, by leaving out
// the pixels that stand above it. The surface starts stiff, so that it cannot settle in the dips of a
// dense structure.
func (s *scene) guessBackground() {
	s.sample = s.sample[:0]
	for i, step := 0, len(s.smooth.Pix)/256|1; i < len(s.smooth.Pix); i += step {
		if s.trust.Pix[i] > 0 {
			s.sample = append(s.sample, s.smooth.Pix[i])
		}
	}
	s.sample = append(s.sample, darkest)
	slices.Sort(s.sample)
	s.level = float64(s.sample[(len(s.sample)+4)/5%len(s.sample)])
	kernel.Affine(s.background.Pix, s.trust.Pix, 0, s.sample[len(s.sample)/2])
	for _, bend := range [...]float64{0.003, 0.01, 0.03, 0.1, 0.3, 1} {
		kernel.BackgroundWeights(s.weights.Pix, s.smooth.Pix, s.background.Pix, s.trust.Pix)
		s.fitBackground(s.data, bend)
	}
}

func (s *scene) fitBackground(values frame.Frame, bend float64) {
	s.surface.fit(s.background, values, s.weights, bend*bendShare*s.level)
	kernel.AtLeast(s.background.Pix, s.background.Pix, darkest)
}

// refitBackground fits the background to what the molecules leave, and renders the model afresh.
func (s *scene) refitBackground() {
	kernel.PhotonMisfit(s.values.Pix, s.weights.Pix, s.data.Pix, s.model.Pix, s.trust.Pix)
	kernel.AddScaled(s.values.Pix, s.values.Pix, s.background.Pix, 1)
	s.fitBackground(s.values, 1)
	s.level = kernel.Total(s.background.Pix) / float64(len(s.background.Pix))
	s.render()
}

// render forgets the molecules that are gone and draws the others on the background.
func (s *scene) render() {
	s.molecules = slices.DeleteFunc(s.molecules, func(m molecule) bool { return m.gone })
	copy(s.model.Pix, s.background.Pix)
	for _, m := range s.molecules {
		if window := s.window(m.spot, m.sigma); !window.Empty() {
			spots := []spot{m.spot}
			s.canvas.open(window, s.data, s.trust, s.model)
			s.canvas.shape(spots, 1)
			s.canvas.sum(s.canvas.model, spots, 1, 1)
			s.canvas.paste(s.model)
		}
	}
}

// window returns the pixels, and a slack beyond them, in which a spot's light is more than a third of
// the background's noise.
func (s *scene) window(p spot, slack float64) image.Rectangle {
	peak := p.photons / (2 * math.Pi * p.sigma * p.sigma)
	reach := p.sigma*math.Sqrt(2*math.Log(max(3*peak/math.Sqrt(s.level), 25))) + slack
	edge := func(x float64) int { return int(math.Floor(x + 0.5)) }
	return image.Rect(edge(p.x-reach), edge(p.y-reach), edge(p.x+reach), edge(p.y+reach)).Intersect(s.bounds())
}

// pixel returns the index of the pixel nearest to a point.
func (s *scene) pixel(x, y float64) int {
	return min(max(int(y), 0), s.data.Height-1)*s.data.Width + min(max(int(x), 0), s.data.Width-1)
}
