package fit

import (
	"context"
	"math"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/residual"
)

// jointFinder finds the emitters of a tile in all views. Its fitFinder has the search and makes the rows.
type jointFinder struct {
	*fitFinder
	*joint
	starts []start
	// blinks is nil until a fit through time needs it.
	blinks *blinkFinder
}

func newJointFinder(m *JointModel, tilings []viewTiling, o Options) (*jointFinder, error) {
	var finders []*fitFinder
	var priors []*prior
	for v := range m.Views {
		size := tilings[v].Tiles[0].Area.Size()
		f, err := newFitFinder(size.X, size.Y, &m.Views[v].Model, o)
		if err != nil {
			return nil, err
		}
		finders, priors = append(finders, f), append(priors, &f.search.fitter.prior)
	}
	j, whole := newJoint(m, priors), *finders[0]
	whole.model, whole.tile = new(m.whole()), new(*whole.tile)
	whole.prior = newPrior(whole.model)
	whole.prior.traits = new(*whole.prior.traits)
	whole.prior.traits.Symmetric = false // One view's residual shows what is on the wrong side of another's focus.
	for v, f := range finders {
		j.views[v].finder, whole.prior.reach = f, max(whole.prior.reach, f.prior.reach)
	}
	whole.search = newSearch(whole.tile, whole.prior, finders[0].search.matched)
	whole.search.follows, whole.search.joint, whole.search.fitter.joint, j.views[0].patch = true, j, j, whole.search.patch
	return &jointFinder{fitFinder: &whole, joint: j}, nil
}

// find solves tile k, and puts what it answers for in the models, if there are any.
func (f *jointFinder) find(ctx context.Context, wholes []*exposure, tilings []viewTiling, k int, models frame.Volume) (found tileResult, err error) {
	first, detail, sparse := tilings[0].Tiles[k], models.Pix != nil, true
	f.starts, found.Converged = f.starts[:0], true
	for i, v := range f.views {
		t, own := tilings[i].Tiles[k], v.finder
		v.firstCorner, v.corner = [2]float64{float64(first.Area.Min.X), float64(first.Area.Min.Y)}, [2]float64{float64(t.Area.Min.X), float64(t.Area.Min.Y)}
		own.load(wholes[i], t)
		// Light from beyond the first view's tile has no emitter to explain it.
		tilings[i].shown[k].mask(own.tile.pixelWeight)
		tilings[i].shown[k].mask(frame.Frame{Width: t.Area.Dx(), Height: t.Area.Dy(), Pix: own.noiseWeight})
		detected, alone, err := own.start(ctx, wholes[i], t, detail)
		if err != nil {
			return found, err
		}
		found.Objective, found.Iterations, found.Trace = found.Objective+detected.Objective, max(found.Iterations, detected.Iterations), addTraces(found.Trace, detected.Trace)
		found.Converged, found.Stalled, sparse = found.Converged && detected.Converged, found.Stalled || detected.Stalled, sparse && alone
		f.addStarts(v)
	}
	s := f.search
	s.corner, s.level, s.emitters, s.fitter.prior = first.Area.Min, f.views[0].finder.tile.level, s.emitters[:0], f.prior
	for _, start := range f.starts {
		e, own := start.finish(f.joint)
		s.emitters = append(s.emitters, tileEmitter{emitter: e, views: &own, pending: true})
	}
	if err := s.run(ctx, sparse); err != nil {
		return found, err
	}
	f.describe(&found, tilings, k, models)
	return found, nil
}

// describe is [fitFinder.describe] for tile k, with the models as in find.
func (f *jointFinder) describe(found *tileResult, tilings []viewTiling, k int, models frame.Volume) {
	s, first, detail := f.search, tilings[0].Tiles[k], models.Pix != nil
	found.Residuals = residual.NewGrid(tilings[0].Width, tilings[0].Height, 1)
	for i, v := range f.views[1:] {
		v.addPixels(tilings[i+1].answered[k], found.Residuals)
	}
	found.Molecules = f.rows(first, found.Residuals)
	if detail {
		s.render()
		found.Model = s.model // The frame's is replaced by the models.
		for i, v := range f.views {
			t, noise := v.finder.tile, v.Camera.Noise
			for y, columns := range tilings[i].answered[k] {
				row := t.model.Row(y)[columns[0]:columns[1]]
				kernel.Affine(models.Slice(i).Row(t.corner.Y + y)[t.corner.X+columns[0]:][:len(row)], row, float32(noise.Slope), float32(noise.Zero))
			}
		}
	}
}

// start is an emitter that the detectors of some views have found.
type start struct {
	// emitter has the photons of those views, and their mean place.
	emitter
	photons, defocus [MostViews]float64
}

func (j *joint) newStart(v *view, detected emitter) (s start) {
	s.add(j, v, detected)
	return s
}

// add takes in what a view has detected, if that has photons.
func (s *start) add(j *joint, v *view, detected emitter) {
	if detected.Photons > 0 {
		s.emitter, s.photons[v.index], s.defocus[v.index] = merged(s.emitter, j.back(v, detected)), detected.Photons, detected.Defocus
	}
}

// finish returns the emitter. A view that has not detected it has less light than is usual.
func (s start) finish(j *joint) (emitter, inViews) {
	own, e, seen := j.usual(), s.emitter, 0.0
	for v, photons := range s.photons[:len(j.views)] {
		if photons > 0 {
			seen += j.share(&own, v)
		}
	}
	for i, v := range j.views {
		if usual := s.Photons / seen * j.share(&own, i); s.photons[i] > 0 {
			s.photons[i] = max(s.photons[i], usual*math.Exp(-startSpreads*j.views[max(i, 1)].RatioSpread))
		} else {
			s.photons[i], s.defocus[i] = usual*math.Exp(-j.views[max(i, 1)].RatioSpread), v.prior.defocus.Mean
		}
	}
	e.Photons = 0
	for v := range j.views {
		e.Photons, own.ratio[v], own.defocus[v] = e.Photons+s.photons[v], math.Log(s.photons[v]/s.photons[0]), s.defocus[v]
	}
	if j.depth == 0 {
		e.Defocus = s.defocus[0]
	}
	return e, own
}

// addStarts joins each emitter that a view has detected to the nearest start that the view has not, or makes it one.
func (f *jointFinder) addStarts(v *view) {
	s, t := f.search, v.finder.tile
	s.cells.reset(s.data.Width, s.data.Height, 2*sameStart*f.prior.sigma)
	for i, start := range f.starts {
		s.cells.add(i, start.emitter)
	}
	for _, e := range t.emitters {
		at, nearest, least := f.back(v, e.emitter), -1, math.Pow(sameStart*t.sigma(e.emitter), 2)
		for _, i := range s.cells.near(at) {
			if squared := f.starts[i].SquaredDistance(at); squared < least && f.starts[i].photons[v.index] == 0 {
				nearest, least = i, squared
			}
		}
		if nearest >= 0 {
			f.starts[nearest].add(f.joint, v, e.emitter)
		} else if e.Photons > 0 {
			f.starts = append(f.starts, f.newStart(v, e.emitter))
		}
	}
}

// addPixels is [fitFinder.addPixels] for a further view. Each of its regions counts where the first view shows its middle.
func (v *view) addPixels(answered footprint, residuals residual.Grid) {
	f, s := v.finder, v.finder.tile
	kernel.PhotonMisfit(s.values.Pix, s.weights.Pix, s.data.Pix, s.model.Pix, f.noiseWeight)
	copy(s.spare.Pix, s.weights.Pix)
	answered.mask(s.spare)
	own := residual.NewGrid(residuals.Width, residuals.Height, 1)
	own.AddPixels(residual.Fit{Data: s.data, Model: s.model, Precision: s.spare, Corner: s.corner}, s.bounds().Add(s.corner), f.blockSide())
	for cell, sums := range own.Cells {
		if region := own.Region(cell); sums.Pixels > 0 {
			x, y := v.From(float64(region.Min.X+region.Max.X)/2, float64(region.Min.Y+region.Max.Y)/2)
			residuals.At(int(x), int(y)).Add(sums)
		}
	}
}

// misfit is the sum of [fitFinder.misfit] over the further views.
func (j *joint) misfit(e tileEmitter) (sum float64) {
	for _, v := range j.views[1:] {
		sum += v.finder.misfit(j.see(v, e.emitter, e.views))
	}
	return sum
}

// sightings returns the Extra of an emitter's row. Its variances are those of a noise that the sensitivity has scaled.
func (j *joint) sightings(e tileEmitter, photons, sensitivity float64) string {
	own, all := e.views, make([]Sighting, len(j.views))
	for i, v := range j.views {
		seen := j.see(v, e.emitter, own)
		s := Sighting{photons * j.share(own, i), own.ratio[i], own.ratioVariance[i] * sensitivity * sensitivity, notAlone}
		if own.alone != nil {
			s.Alone = own.alone[i]
		}
		if i > 0 && !v.shows(seen) {
			s.Photons, s.RatioVariance, s.Alone = locs.NoValue, unknown, notAlone
		} else if i > 0 {
			_, slope, _ := v.ratioPrior().cost(s.Ratio)
			s.Ratio += slope * min(own.ratioVariance[i], v.RatioSpread*v.RatioSpread) // one Newton step, within its reach
		}
		all[i] = s
	}
	return pack(all)
}

// shows reports whether an emitter's centre is on the view's sensor, and not behind its field stop.
func (v *view) shows(seen emitter) bool {
	return holds(v.finder.tile.bounds(), seen.X, seen.Y, 0.5) && !v.Camera.Stop.Hides(seen.X+v.corner[0], seen.Y+v.corner[1])
}
