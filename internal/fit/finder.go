package fit

import (
	"cmp"
	"context"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/internal/tile"
	"github.com/punctum/punctum/solve"
)

// fitFinder is the default method: background, detection by CEL0 under the camera's noise, and the search.
type fitFinder struct {
	model       *Model
	eta         float64 // as given, or 0
	sensitivity float64
	// alwaysSolve is whether the settings say how CEL0 is to be solved.
	alwaysSolve bool
	// prior is that from which each tile starts, and radius that of the options.
	prior  prior
	radius float64

	tile     *tileModel
	detector *cel0
	search   *search
	// whitening is the detector's W, and whitened its data.
	whitening, whitened []float32
	// noiseWeight has the pixels' weights for their noise alone, by which the fit is judged.
	noiseWeight []float32
}

func newFitFinder(width, height int, m *Model, o Options) (*fitFinder, error) {
	fine, coarse := dictionaries(width, height, o.zoom(m), m)
	tolerance := detectorTolerance
	if fine.hasDepth() {
		tolerance = sliceTolerance
	}
	detector, err := newCEL0(fine, o.choice(tolerance))
	t := newTileModel(width, height, m)
	f := &fitFinder{
		prior: newPrior(m), radius: o.Radius, noiseWeight: make([]float32, width*height),
		model: m, eta: o.Eta, sensitivity: cmp.Or(o.Sensitivity, 1), alwaysSolve: o.Eta > 0 || o.Zoom > 0 || o.Choice != solve.Choice{},
		tile: t, detector: detector, search: newSearch(t, newPrior(m), coarse),
		whitening: make([]float32, width*height), whitened: make([]float32, width*height),
	}
	f.search.follows = true
	return f, err
}

// load puts a tile in the model, with its weights and a first background.
func (f *fitFinder) load(whole *exposure, t tile.Tile) {
	s, m := f.tile, f.model
	s.load(whole, t.Area, m)
	f.search.fitter.prior = f.prior
	copy(f.noiseWeight, s.pixelWeight.Pix)
	if m.PSF.Error > 0 {
		kernel.WeighByModelError(s.pixelWeight.Pix, s.smooth.Pix, s.blurredLight(m.Sigma()), float32(m.PSF.Error))
	}
	// A sensitivity above 1 takes the noise to be that much smaller.
	kernel.Affine(s.pixelWeight.Pix, s.pixelWeight.Pix, float32(f.sensitivity*f.sensitivity), 0)
}

// start detects the first emitters of a loaded tile, and reports whether they are sparse.
func (f *fitFinder) start(ctx context.Context, whole *exposure, t tile.Tile, detail bool) (found tileResult, sparse bool, err error) {
	if found, sparse = f.detectSparse(t.Core.Sub(t.Area.Min), detail); !sparse {
		found, err = f.detect(ctx, whole, t.Core.Sub(t.Area.Min), detail)
	}
	return found, sparse, err
}

func (f *fitFinder) find(ctx context.Context, whole *exposure, t tile.Tile, detail bool) (tileResult, error) {
	f.load(whole, t)
	found, sparse, err := f.start(ctx, whole, t, detail)
	if err == nil {
		err = f.search.run(ctx, sparse)
	}
	if err != nil {
		return found, err
	}
	f.describe(&found, whole, t, detail)
	return found, nil
}

// describe gives a result the rows, the residuals and the model of the solved tile.
func (f *fitFinder) describe(found *tileResult, whole *exposure, t tile.Tile, detail bool) {
	found.Residuals = residual.NewGrid(whole.Width, whole.Height, 1)
	found.Molecules = f.rows(t, found.Residuals)
	if !detail {
		return
	}
	s, noise := f.tile, f.model.Camera.Noise
	s.render()
	found.Model = frame.New(s.model.Width, s.model.Height)
	kernel.Affine(found.Model.Pix, s.model.Pix, float32(noise.Slope), float32(noise.Zero))
}

// detectSparse minimizes the CEL0 model in closed form, and makes the first emitters. For columns that do
// not overlap, the minimum keeps those whose correlation with the data exceeds sqrt(2 eta). It reports
// false if the peaks of that correlation are crowded anywhere, so that the solver is needed.
func (f *fitFinder) detectSparse(core image.Rectangle, detail bool) (found tileResult, sparse bool) {
	s, p := f.search, &f.search.fitter.prior
	reach := max(crowdRadius*p.sigma, p.reach)
	// With more than one emitter's light to a square of that reach, the tile is crowded, and the correlation is spared.
	kernel.Excess(s.values.Pix, s.smooth.Pix, s.background.Pix, 1)
	if f.alwaysSolve || kernel.Total(s.values.Pix)*reach*reach > p.median*float64(len(s.values.Pix)) {
		return found, false
	}
	s.emitters = s.emitters[:0]
	s.cells.reset(s.data.Width, s.data.Height, reach)
	copy(s.model.Pix, s.background.Pix)
	for e, deviations := range s.peaks(DetectorThreshold) {
		s.cells.add(len(s.emitters), e)
		if s.emitters = append(s.emitters, tileEmitter{emitter: e, pending: true}); holds(core, e.X, e.Y, 0) {
			found.Objective -= (deviations*deviations - DetectorThreshold*DetectorThreshold) / 2
		}
	}
	for _, e := range s.emitters {
		var light float64
		for _, i := range s.cells.near(e.emitter) {
			if other := s.emitters[i]; other.SquaredDistance(e.emitter) < reach*reach {
				light += other.Photons
			}
		}
		if light > crowdLight*p.median {
			return tileResult{}, false
		}
	}
	// The call of peaks has left the weighted residuals in values.
	kernel.AddScaled(s.spare.Pix, s.data.Pix, s.background.Pix, -1)
	for y := core.Min.Y; y < core.Max.Y; y++ {
		found.Objective += kernel.Dot(s.values.Row(y)[core.Min.X:core.Max.X], s.spare.Row(y)[core.Min.X:]) / 2
	}
	if found.Converged = true; detail {
		found.Trace = []float64{found.Objective}
	}
	return found, true
}

// detect solves the CEL0 model for the light above the background, and makes the first emitters from it.
func (f *fitFinder) detect(ctx context.Context, whole *exposure, core image.Rectangle, detail bool) (tileResult, error) {
	s, d, eta := f.tile, f.detector, DetectorThreshold*DetectorThreshold/2
	kernel.Whiten(f.whitening, f.whitened, s.data.Pix, s.smooth.Pix, s.background.Pix, s.pixelWeight.Pix)
	if span := (float64(whole.Most) - float64(whole.Least)) / f.model.Camera.Noise.Slope; f.eta > 0 && span > 0 {
		// A given eta means what it does in the paper: no weights, and a frame scaled to [0, 1].
		eta = f.eta
		for i, pixelWeight := range s.pixelWeight.Pix {
			f.whitening[i] = min(pixelWeight*math.MaxFloat32, 1) / float32(span)
			f.whitened[i] = f.whitening[i] * (s.data.Pix[i] - s.background.Pix[i])
		}
	}
	d.weigh(f.whitening)
	if !d.hasDepth() {
		// The start is the adjoint of the light that stands out, scaled to hold as much.
		kernel.Excess(s.values.Pix, s.smooth.Pix, s.background.Pix, float32(1/(d.zoom*d.zoom)))
		d.all.Adjoint(d.whole, s.values.Pix)
	}
	found, lit, err := d.solve(ctx, f.whitened, eta, core, detail)

	slices.SortFunc(lit, func(a, b emitter) int {
		return cmp.Or(cmp.Compare(b.Photons, a.Photons), cmp.Compare(a.Y, b.Y), cmp.Compare(a.X, b.X), cmp.Compare(a.Defocus, b.Defocus))
	})
	sigma := f.model.Sigma()
	reach := max(mergeRadius*sigma, 1.1/d.zoom)
	if d.hasDepth() {
		reach = sliceMergeRadius * sigma
	}
	s.emitters = s.emitters[:0]
	s.cells.reset(s.data.Width, s.data.Height, 3*reach)
	for _, p := range lit {
		nearest, least := -1, reach*reach
		for _, i := range s.cells.near(p) {
			if squared := s.psfAt(p).SquaredSeparation(s.emitters[i].emitter, p); squared < least {
				nearest, least = i, squared
			}
		}
		switch {
		case nearest >= 0:
			s.emitters[nearest].emitter = merged(s.emitters[nearest].emitter, p)
		case p.Photons > math.Sqrt(4*math.Pi*s.level)*sigma: // the noise of a lone emitter's photons
			s.cells.add(len(s.emitters), p)
			s.emitters = append(s.emitters, tileEmitter{emitter: p, pending: true})
		}
	}
	return found, err
}
