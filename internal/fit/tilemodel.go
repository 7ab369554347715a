package fit

import (
	"image"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/camera"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
)

// tileModel holds a tile's pixels and the model that is fitted to them: a background and emitters. Light
// is in photons as [camera.Noise] counts them, so that a pixel's variance is its expected value.
type tileModel struct {
	data frame.Frame
	// pixelWeight multiplies each pixel's log-likelihood. It is zero where a pixel has no usable value.
	pixelWeight frame.Frame
	// model is the background plus the light of the emitters.
	background, model frame.Frame
	// staleTails is whether emitters have changed much since they were rendered. Fits update only their own windows.
	staleTails bool
	emitters   []tileEmitter
	cells      cells
	field      psf.Field
	// corner is where the tile lies in the frame.
	corner image.Point

	// smooth is the data averaged over 3x3 pixels, and level is the mean background.
	smooth frame.Frame
	level  float64

	// The background is a smooth surface plus the steady light.
	surface     *surface
	knotSpacing float64
	steady      steadyLight
	// Working memory.
	values, weights, spare frame.Frame
	excessVariance, usable frame.Frame // only with a camera whose pixels differ
	change                 []float32   // of the background, in its last fit
	stamp                  psf.Stack
}

// tileEmitter is an emitter with what the search knows about it.
type tileEmitter struct {
	emitter
	// views is nil unless the fit is joint.
	views *inViews
	// The variances of the position on one axis, in squared pixels, of the log photons, and of the step in defocus.
	positionVariance, photonVariance, defocusVariance float64
	// These are the parts of positionVariance and defocusVariance that come from rival fits of the emitters around.
	ambiguity, defocusAmbiguity float64
	// blur is the variance, on one axis, of the path of a molecule that was joined from several emitters.
	blur float64
	// misjoined is the chance that it was wrongly joined with another, or wrongly left apart.
	misjoined float64
	// evidence is the log of the odds that it exists.
	evidence float64
	// neighbours is the number of others within DensityRadius.
	neighbours float64
	// pending marks an emitter whose group changed since it was last tried. One that is marked as
	// removed stays in the list until the next render.
	pending, removed bool
	// final marks one whose fit and variances need not be repeated.
	final bool
	// In a fit through time, blink becomes its row's Blink.
	blink uint8
	// dark marks one whose own light does not stand out.
	dark  bool
	links links
}

func newTileModel(width, height int, m *Model) *tileModel {
	blank, spacing := func() frame.Frame { return frame.New(width, height) }, m.Background.KnotSpacing
	return &tileModel{
		data: blank(), pixelWeight: blank(), background: blank(), model: blank(), smooth: blank(), values: blank(), weights: blank(), spare: blank(),
		surface: newSurface(width, height, spacing), knotSpacing: spacing, field: m.PSF.Field, change: make([]float32, width*height),
	}
}

func (s *tileModel) bounds() image.Rectangle { return image.Rect(0, 0, s.data.Width, s.data.Height) }

// psfAt returns the PSF around an emitter.
func (s *tileModel) psfAt(e emitter) psf.PSF {
	return s.field.At(e.X+float64(s.corner.X), e.Y+float64(s.corner.Y))
}

// sigma is the width of an emitter's image.
func (s *tileModel) sigma(e emitter) float64 { return s.psfAt(e).Sigma(e.Defocus) }

// load puts an area of a frame in the model, with each pixel's weight and a first background.
func (s *tileModel) load(whole *exposure, area image.Rectangle, m *Model) {
	s.corner = whole.Origin.Add(area.Min)
	m.Camera.CopyPhotons(s.data, whole.Exposure, area)
	clear(s.spare.Pix)
	kernel.Usable(s.data.Pix, s.pixelWeight.Pix, s.data.Pix, s.spare.Pix)
	for _, spike := range camera.HotPixels(s.data, s.pixelWeight, m.Sigma(), camera.Noise{Slope: 1}) {
		s.pixelWeight.Pix[spike] = 0
	}
	m.Camera.Stop.Weigh(s.pixelWeight, area.Add(whole.Origin))
	s.weighByReadNoise(whole.Exposure, area, m.Camera.Noise)
	s.average()
	s.loadSteady(whole, area, m.Camera.Noise)
	clear(s.background.Pix)
	s.guessBackground()
}

// average sets smooth to the weighted mean of the pixels around each one.
func (s *tileModel) average() { s.averageOf(s.data, MinBackground) }

// averageOf does so for any image, and raises the means to least.
func (s *tileModel) averageOf(f frame.Frame, least float32) {
	kernel.Multiply(s.values.Pix, f.Pix, s.pixelWeight.Pix)
	background.SumAround(s.smooth, s.values, s.spare)
	background.SumAround(s.weights, s.pixelWeight, s.spare)
	kernel.ClampedRatio(s.smooth.Pix, s.smooth.Pix, s.weights.Pix, least, math.MaxFloat32)
}

// blurredLight returns the light above the background, blurred to about twice the PSF's width. Where a real
// PSF differs from a Gaussian, it does so by a share of this: in its wings as much as at its peak.
// The result is only valid until the model is next used.
func (s *tileModel) blurredLight(sigma float64) []float32 {
	kernel.AddScaled(s.values.Pix, s.smooth.Pix, s.background.Pix, -1)
	kernel.AtLeast(s.values.Pix, s.values.Pix, 0)
	for range min(int(3*sigma*sigma)+1, 50) { // Each pass adds a variance of 2/3.
		background.SumAround(s.weights, s.values, s.spare)
		kernel.Affine(s.values.Pix, s.weights.Pix, 1.0/9, 0)
	}
	return s.values.Pix
}

// guessBackground fits a surface to the parts of the data that are smooth, since emitters make it
// rough, and then lowers it by giving little weight to the pixels that stand above it.
func (s *tileModel) guessBackground() {
	background.SumAround(s.values, s.smooth, s.spare)
	kernel.Roughness(s.values.Pix, s.smooth.Pix, s.values.Pix)
	background.SumAround(s.weights, s.values, s.spare)
	background.SumAround(s.values, s.weights, s.spare)
	kernel.SmoothWeights(s.weights.Pix, s.smooth.Pix, s.values.Pix, s.pixelWeight.Pix)
	s.level = max(kernel.Dot(s.weights.Pix, s.smooth.Pix)/(kernel.Total(s.weights.Pix)+1e-30), MinBackground)
	s.fitBackground(s.data)
	s.steady.addDerivatives(s.spare)
	for round := range 4 {
		if s.steady.stale = round%2 == 0; round < 2 {
			s.averageOverSteady()
		}
		kernel.BackgroundWeights(s.weights.Pix, s.smooth.Pix, s.background.Pix, s.pixelWeight.Pix)
		if s.fitBackground(s.data) && (round > 0 || s.steady.none()) {
			break
		}
	}
	s.steady.stale = true // until it is fitted to what the emitters leave
}

// fitBackground reports whether the background has settled.
func (s *tileModel) fitBackground(values frame.Frame) (settled bool) {
	copy(s.change, s.background.Pix)
	if s.steady.none() {
		s.surface.fit(s.background, values, s.weights, knotCurvature*s.level)
	} else {
		s.fitOverSteady(values)
	}
	kernel.AtLeast(s.background.Pix, s.background.Pix, MinBackground)
	s.level = max((kernel.Total(s.background.Pix)-s.steady.beadPhotons)/float64(len(s.background.Pix)), MinBackground)
	kernel.AddScaled(s.change, s.background.Pix, s.change, -1)
	least, most := kernel.Extremes(s.change)
	return float64(max(-least, most)) < settledBackground*math.Sqrt(s.level)
}

// refitBackground fits the background to what the emitters leave, and updates the model.
// The emitters were fitted to the background as it was, and would hold it there, so their pixels count for little.
func (s *tileModel) refitBackground() (settled bool) {
	if s.staleTails {
		s.render()
	}
	kernel.PhotonMisfit(s.values.Pix, s.weights.Pix, s.data.Pix, s.model.Pix, s.pixelWeight.Pix)
	kernel.AddScaled(s.values.Pix, s.background.Pix, s.values.Pix, 1)
	kernel.AddScaled(s.spare.Pix, s.model.Pix, s.background.Pix, -1)
	kernel.WeighByModelError(s.weights.Pix, s.model.Pix, s.spare.Pix, emitterLightError)
	settled = s.fitBackground(s.values)
	kernel.AddScaled(s.model.Pix, s.model.Pix, s.change, 1)
	return settled
}

// weighByReadNoise scales each pixel's weight by the variance that the noise law gives it over its own.
// To second order this is the likelihood of Huang et al., which adds the read noise's variance to the
// pixel and to its model.
func (s *tileModel) weighByReadNoise(whole *camera.Exposure, area image.Rectangle, n camera.Noise) {
	if whole.ExcessVariance.Pix == nil {
		return
	}
	// The light is that of the pixels around, of which the noisy ones count for little.
	if s.excessVariance.Pix == nil {
		s.excessVariance, s.usable = frame.New(area.Dx(), area.Dy()), frame.New(area.Dx(), area.Dy())
	}
	excess, usable := s.excessVariance, s.usable
	for y := range excess.Height {
		copy(excess.Row(y), whole.ExcessVariance.Row(area.Min.Y + y)[area.Min.X:])
	}
	if kernel.Dot(excess.Pix, excess.Pix) == 0 {
		return
	}
	copy(usable.Pix, s.pixelWeight.Pix)
	for range 2 {
		s.average()
		kernel.VarianceShare(s.pixelWeight.Pix, usable.Pix, s.smooth.Pix, excess.Pix, float32(1/(n.Slope*n.Slope)), maxQuietWeight)
	}
}
