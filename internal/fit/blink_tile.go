package fit

import (
	"context"
	"slices"

	"github.com/punctum/punctum/internal/locs"
	"github.com/punctum/punctum/internal/residual"
)

// savedView is a view's tile in one frame.
type savedView struct {
	data, pixelWeight, noiseWeight, background, model []float32
	level                                             float64
	prior                                             prior
}

// tileFrame is a tile in one frame of a run, as the search left it.
type tileFrame struct {
	views    []savedView
	prior    prior
	emitters []tileEmitter
	// own is what this frame says of each emitter's place. withSide has that together with the frames of its blink on one side.
	own      []belief
	withSide [2][]belief
}

// blinkFinder finds the blinks of a tile through a run of frames.
type blinkFinder struct {
	*fitFinder
	// views has the finders that hold the pixels: this one alone, unless the fit is joint.
	views  []*fitFinder
	blinks blinkSearch
	frames []tileFrame
	// step has the variances by which a molecule's place changes from one frame to the next.
	step place
}

// findAll returns the tile's result in each frame of the core. Alone fits a frame by itself, and describe gives
// a result the rows, the residuals and the model of the search as it stands.
func (f *blinkFinder) findAll(ctx context.Context, run []RunFrame, alone func(i int) (tileResult, error), describe func(i int, found *tileResult)) (results []tileResult, err error) {
	b := &f.blinks
	b.search, b.lengths, results = f.search, lengths{}, make([]tileResult, len(run))
	f.frames = slices.Grow(f.frames[:0], len(run))[:len(run)]
	// The search also serves single frames, which must not meet the anchors of a run that was stopped.
	defer func() { b.fitter.anchors = nil }()
	for i := range run {
		f.frames[i].emitters, b.fitter.anchors = f.frames[i].emitters[:0], nil
		if run[i].missing() {
			continue
		}
		if results[i], err = alone(i); err != nil {
			return nil, err
		}
		for k := range results[i].Molecules {
			results[i].Molecules[k].Blink = locs.BlinkStarts
		}
		b.render() // Asking for a frame's details renders it, so all are rendered to give the same result.
		f.save(i)
	}
	b.fitter.anchors = nil
	if !f.learnSteps() {
		return results, nil
	}
	for pass := range blinkPasses {
		for k := range run {
			i := k
			if pass%2 == 1 {
				i = len(run) - 1 - k
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if !run[i].missing() {
				f.revisit(i, pass)
			}
		}
		f.learnLengths()
	}
	b.fitter.anchors = nil
	f.cutGaps()
	f.placeBlinks()
	for i := range run {
		if !run[i].missing() && !run[i].Margin {
			f.restore(i)
			b.dropRemoved()
			single := results[i].Residuals
			describe(i, &results[i])
			keepDoubt(results[i].Residuals, single)
		}
	}
	return results, nil
}

// keepDoubt gives crowded rows the doubt that they had in the fit of their frame alone. Their small uncertainties hold
// only if each is linked to the right one of its neighbours, which the fit through time cannot check.
func keepDoubt(through, alone residual.Grid) {
	before := alone.Total()
	for k := range through.Cells {
		s := &through.Cells[k]
		s.Doubtful += s.Crowded * (before.FalseShare() - s.FalseShare())
	}
}

// save keeps what the single-frame search found.
func (f *blinkFinder) save(i int) {
	s, saved := f.search, &f.frames[i]
	saved.views = slices.Grow(saved.views[:0], len(f.views))[:len(f.views)]
	s.fitter.prior.widen(f.model.Priors.Brightness)
	for v, own := range f.views {
		view, t := &saved.views[v], own.tile
		view.data, view.pixelWeight = append(view.data[:0], t.data.Pix...), append(view.pixelWeight[:0], t.pixelWeight.Pix...)
		view.noiseWeight, view.background = append(view.noiseWeight[:0], own.noiseWeight...), append(view.background[:0], t.background.Pix...)
		view.level, view.prior = t.level, own.search.fitter.prior
	}
	saved.prior = s.fitter.prior
	for side := range f.blinks.offers {
		f.offer(side, nil, f.step)
	}
	f.saveEmitters(i)
}

// restore puts a saved frame back in the search.
func (f *blinkFinder) restore(i int) {
	s, saved := f.search, &f.frames[i]
	for v, own := range f.views {
		view, t := &saved.views[v], own.tile
		copy(t.data.Pix, view.data)
		copy(t.pixelWeight.Pix, view.pixelWeight)
		copy(own.noiseWeight, view.noiseWeight)
		copy(t.background.Pix, view.background)
		copy(t.model.Pix, view.model)
		t.level, own.search.fitter.prior = view.level, view.prior
	}
	s.level, s.fitter.prior, s.emitters = saved.views[0].level, saved.prior, append(s.emitters[:0], saved.emitters...)
}

// beside returns the frame on one side of another, or nil.
func (f *blinkFinder) beside(i, side int) *tileFrame {
	if i += 2*side - 1; i >= 0 && i < len(f.frames) {
		return &f.frames[i]
	}
	return nil
}

// offer shows the search the emitters of the frame on one side.
func (f *blinkFinder) offer(side int, other *tileFrame, step place) {
	b, p := &f.blinks, &f.search.fitter.prior
	b.offers[side] = b.offers[side][:0]
	b.offered[side].reset(b.data.Width, b.data.Height, p.reach+linkRadius*p.sigma)
	for k := 0; other != nil && k < len(other.emitters); k++ {
		o := offer{belief: other.withSide[side][k].widened(step), emitter: other.emitters[k].emitter, views: other.emitters[k].views, taken: other.emitters[k].links[1-side] != 0}
		if o.cost = p.logMass(&o.belief); other.emitters[k].links[side] == 0 {
			o.cost += b.singleBonus
		}
		b.offers[side] = append(b.offers[side], o)
		b.offered[side].add(k, o.emitter)
	}
}

// revisit searches a frame again, given what the frames on both sides now say.
func (f *blinkFinder) revisit(i, pass int) {
	b := &f.blinks
	f.restore(i)
	for side := range b.offers {
		step := f.step
		if side != pass%2 && pass < blinkPasses-1 {
			// Otherwise the errors of the frames that this pass has yet to reach would hold each other in place.
			step = f.prior.stepVariances(aheadStep)
		}
		f.offer(side, f.beside(i, side), step)
	}
	b.staleTails = false
	b.sweep()
	if b.staleTails {
		b.render()
	}
	f.saveEmitters(i)
	// The links of the frames on both sides must point back at this one's emitters, which may have changed places.
	for side := range b.offers {
		other := f.beside(i, side)
		if other == nil {
			continue
		}
		for k := range other.emitters {
			other.emitters[k].links[1-side] = 0
		}
		for k, e := range b.emitters {
			if e.links[side] > 0 {
				other.emitters[e.links[side]-1].links[1-side] = int32(k + 1)
			}
		}
	}
}

// saveEmitters keeps the search's emitters, with their beliefs and their model.
func (f *blinkFinder) saveEmitters(i int) {
	b, saved := &f.blinks, &f.frames[i]
	b.indexEmitters()
	saved.own, saved.withSide[before], saved.withSide[after] = saved.own[:0], saved.withSide[before][:0], saved.withSide[after][:0]
	for k := range b.emitters {
		own := belief{placeOf(b.emitters[k].emitter), symmetric{{0: 1}, {1: 1}, {2: 1}}}
		if b.open(b.emitters[k].emitter, k) {
			own = b.fitter.ownBelief(&b.current.fit, 0)
			b.emitters[k].dark = b.dark()
			if b.joint != nil { // for the variances of its ratios
				b.best.factor = append(b.best.factor[:0], b.current.factor...)
				b.noteVariances(&b.emitters[k])
			}
		}
		saved.own = append(saved.own, own)
		for side, link := range b.emitters[k].links {
			with := own
			if link > 0 {
				with, _ = own.with(&b.offers[side][link-1].belief)
			}
			saved.withSide[side] = append(saved.withSide[side], with)
		}
	}
	saved.emitters = append(saved.emitters[:0], b.emitters...)
	for v, own := range f.views {
		saved.views[v].model = append(saved.views[v].model[:0], own.tile.model.Pix...)
	}
}
