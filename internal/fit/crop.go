package fit

import (
	"context"
	"image"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/background"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/tile"
)

// Crop is a part of a corrected frame, with NaN for the pixels that have no usable value.
type Crop struct {
	frame.Frame
	Area image.Rectangle
	// Statics are the static images, of the whole frame, of its span and of those beside it.
	Statics []frame.Frame
}

// CropFitter solves crops of one size, and shows all that it found. It is not safe for concurrent use.
type CropFitter struct{ finder *fitFinder }

// NewCropFitter returns the one for a model, and the radius of [Options].
func NewCropFitter(size image.Point, m Model, radius float64) (CropFitter, error) {
	m.Camera.HotPixels = nil // They are NaN in the crops.
	finder, err := newFitFinder(size.X, size.Y, &m, Options{Radius: radius})
	finder.search.follows = false // The priors are learnt for all frames at once.
	return CropFitter{finder}, err
}

// Solution is the model of a crop. It lasts until its fitter is next used.
type Solution struct {
	// Model is the Background plus the emitters. Weight is zero where a pixel has no usable value.
	Data, Weight, Background, Model frame.Frame
	// Emitters are all that were fitted, and Molecules those that get rows.
	Emitters, Molecules []Estimate
	// Sums are those for the self-check.
	Sums   residual.Sums
	search *search
}

// Estimate is a fitted emitter.
type Estimate struct {
	psf.Emitter
	// PhotonVariance is that of the logarithm, and PhotonPrecision what the prior added to its inverse.
	PhotonVariance, PhotonPrecision, DefocusVariance float64
	// Neighbours is the number of others within DensityRadius.
	Neighbours float64
}

func (f CropFitter) expose(c Crop) (*exposure, error) {
	e, err := f.finder.model.Camera.Sensor.ExposeCrop(c.Frame, c.Area)
	whole := &exposure{Exposure: e}
	for _, static := range c.Statics {
		whole.statics = append(whole.statics, staticImage{Image: background.Image{Frame: static, Corner: c.Area.Min.Mul(-1)}})
	}
	return whole, err
}

// Guess returns a crop's first background, with no emitters. It fails if the crop has no usable pixel.
func (f CropFitter) Guess(c Crop) (Solution, error) {
	whole, err := f.expose(c)
	if err == nil {
		f.finder.tile.load(whole, bounds(c.Frame), f.finder.model)
	}
	return f.solution(), err
}

// Solve fits a crop. It returns [camera.ErrNoPixels] if that has no usable pixel.
func (f CropFitter) Solve(ctx context.Context, c Crop) (Solution, error) {
	whole, err := f.expose(c)
	if err != nil {
		return Solution{}, err
	}
	found, err := f.finder.find(ctx, whole, tile.Tile{Area: bounds(c.Frame), Core: bounds(c.Frame)}, true)
	solved, s := f.solution(), f.finder.search
	solved.Emitters, solved.Molecules, solved.Sums = s.estimates(s.emitters), s.estimates(s.found), found.Residuals.Total()
	return solved, err
}

func (f CropFitter) solution() Solution {
	s := f.finder.search
	return Solution{Data: s.data, Weight: s.pixelWeight, Background: s.background, Model: s.model, search: s}
}

func (s *search) estimates(emitters []tileEmitter) (all []Estimate) {
	for _, e := range emitters {
		_, _, precision := s.fitter.prior.photons(e.Photons)
		all = append(all, Estimate{e.emitter, e.photonVariance, precision, e.defocusVariance, e.neighbours})
	}
	return all
}

// Inner reports whether an emitter is at least a width of the PSF inside the crop.
func (s Solution) Inner(e psf.Emitter) bool {
	return holds(bounds(s.Data), e.X, e.Y, -s.search.fitter.prior.sigma)
}

// RoughCost approximates the objective, by which models of different freedom compare.
func (s Solution) RoughCost() float64 {
	t := s.search
	misfit := kernel.PhotonMisfit(t.values.Pix, t.weights.Pix, t.data.Pix, t.model.Pix, t.pixelWeight.Pix)
	return misfit + typicalEmitterCost*float64(len(t.emitters)) + t.surface.complexity(knotCurvature*t.level)
}

// BlurredLight is the light of which a PSF's Error is a share. It lasts until the next call of any method.
func (s Solution) BlurredLight() []float32 { return s.search.blurredLight(s.search.fitter.prior.sigma) }
