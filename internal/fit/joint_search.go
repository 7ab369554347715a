package fit

import (
	"iter"
	"math"

	"github.com/punctum/punctum/internal/kernel"
)

// The steps of a search that touch pixels, for several views. The search's own tile holds the emitters, and shares
// its images with the first view's.

func (s *search) render() {
	if s.joint == nil {
		s.tileModel.render()
		return
	}
	s.dropRemoved()
	s.staleTails = false
	for _, v := range s.joint.views {
		s.joint.show(v, s.emitters)
		v.finder.tile.render()
	}
}

// show gives a view's tile the emitters as it sees them.
func (j *joint) show(v *view, emitters []tileEmitter) {
	t := v.finder.tile
	t.emitters = t.emitters[:0]
	for _, e := range emitters {
		t.emitters = append(t.emitters, tileEmitter{emitter: j.see(v, e.emitter, e.views), removed: e.removed, neighbours: e.neighbours})
	}
}

func (s *search) refitBackground() (settled bool) {
	if s.joint == nil {
		return s.tileModel.refitBackground()
	}
	settled = true
	if s.staleTails {
		s.render()
	}
	for _, v := range s.joint.views {
		settled = v.finder.tile.refitBackground() && settled
	}
	s.level = s.joint.views[0].finder.tile.level
	return settled
}

// follow lets each view's prior on its own defocus follow the tile.
func (j *joint) follow(s *search) {
	for _, v := range j.views {
		if v.defocusAt >= 0 {
			j.show(v, s.emitters)
			v.finder.search.follow()
		}
	}
}

// squaredSeparation is the least that two emitters have in a further view, where that follows from their depths.
func (j *joint) squaredSeparation(a, b emitter) float64 {
	least := math.Inf(1)
	for i := 1; i < len(j.views) && j.depth > 0; i++ {
		v := j.views[i]
		seen := j.place(v, b)
		least = min(least, v.finder.tile.psfAt(seen).SquaredSeparation(j.place(v, a), seen))
	}
	return least
}

// open is [search.openPatch].
func (j *joint) open(s *search, centre emitter) bool {
	s.best.emitters, s.best.views = s.best.emitters[:0], s.best.views[:0]
	for _, n := range s.group {
		s.best.emitters, s.best.views = append(s.best.emitters, s.emitters[n.index].emitter), append(s.best.views, *s.emitters[n.index].views)
	}
	own := &j.proposal.inViews
	j.own = s.best.views
	if len(s.group) > 0 && s.best.emitters[0] == centre {
		own = &j.own[0]
	}
	for _, v := range j.views {
		t, seen := v.finder.tile, j.see(v, centre, own)
		window := t.window(seen, s.margin*t.sigma(seen))
		v.lit = !window.Empty()
		if !v.lit {
			continue
		}
		j.seeAll(v, s.best.emitters)
		for _, e := range v.seen {
			window = window.Union(t.window(e, 0))
		}
		j.aim(v, centre)
		v.patch.open(t.psfAt(seen), window, t.data, t.pixelWeight, t.model)
		v.patch.draw(v.patch.fixed, v.seen, 1, -1)
	}
	return j.views[0].lit
}

// commit follows [search.commit], and does its work for the further views.
func (j *joint) commit(s *search) {
	for _, v := range j.views[1:] {
		if v.lit {
			v.patch.paste(v.finder.tile.model)
		}
	}
	for k, own := range s.best.views {
		if k < len(s.group) {
			e := s.emitters[s.group[k].index].views
			e.ratio, e.defocus = own.ratio, own.defocus
		} else {
			s.emitters[len(s.emitters)-len(s.best.views)+k].views = new(own)
		}
	}
}

// inherit starts each emitter of a trial with the views of the nearest in the best fit, unless it was proposed with its own.
// One that the trial made wider or narrower is so in all views.
func (j *joint) inherit(s *search) {
	s.trial.views = s.trial.views[:0]
	for _, e := range s.trial.emitters {
		own, nearest := j.proposal.inViews, -1
		for k, other := range s.best.emitters {
			if e != j.proposal.emitter && (nearest < 0 || other.SquaredDistance(e) < s.best.emitters[nearest].SquaredDistance(e)) {
				own, nearest = s.best.views[k], k
			}
		}
		if sigma := s.fitter.sigma(e); nearest >= 0 && math.Abs(sigma/s.fitter.sigma(s.best.emitters[nearest])-1) > SameWidths {
			for _, v := range j.views {
				if v.defocusAt >= 0 && v.lit {
					own.defocus[v.index] = v.widened(sigma/s.fitter.prior.sigma, own.defocus[v.index])
				}
			}
		}
		s.trial.views = append(s.trial.views, own)
	}
	j.proposal.emitter = emitter{}
}

// widened returns the defocus, on the side nearest to one, at which a view's PSF is so many times as wide as in focus.
func (v *view) widened(times, near float64) float64 {
	sides, ok := v.patch.psf.Defocused(times*v.prior.sigma, v.prior.defocus.Spread)
	switch {
	case !ok || times < 1+SameWidths:
		return v.prior.defocus.Mean
	case math.Abs(sides[0]-near) < math.Abs(sides[1]-near):
		return sides[0]
	}
	return sides[1]
}

// tryDefocus tries the group's first emitter on the other side of the focus of each further view whose residual asks for it.
func (j *joint) tryDefocus(s *search) bool {
	for _, v := range j.views[1:] {
		if !v.lit || v.defocusAt < 0 && j.depth == 0 || v.gain < mirrorShown {
			continue
		}
		seen := j.see(v, s.best.emitters[0], &s.best.views[0])
		sides, ok := v.patch.psf.Defocused(v.patch.psf.Sigma(seen.Defocus), v.prior.defocus.Spread)
		for i := 0; i < len(sides) && ok; i++ {
			if math.Abs(sides[i]-seen.Defocus) < math.Abs(sides[1]-sides[0])/4 {
				continue // The fit is there already.
			}
			s.trial.emitters = append(s.trial.emitters[:0], s.best.emitters...)
			j.proposal.inViews = s.best.views[0]
			j.proposal.defocus[v.index] = sides[i]
			if j.depth > 0 {
				s.trial.emitters[0].Defocus = j.back(v, emitter{X: seen.X, Y: seen.Y, Defocus: sides[i]}).Defocus
			}
			j.proposal.emitter = s.trial.emitters[0]
			if s.acceptTrial() {
				return true
			}
		}
	}
	return false
}

// elongation is [patch.elongation] with the gain of all views, less what noise gives in the further ones, and the direction of the one that gains most.
func (s *search) elongation() (dx, dy, gain float64) {
	if s.joint == nil {
		return s.patch.elongation(s.best.emitters, s.fitter.prior.parameters)
	}
	most, gain := math.Inf(-1), chanceElongation
	for _, v := range s.joint.views {
		if !v.lit {
			continue
		}
		var x, y float64
		x, y, v.gain = v.patch.elongation(v.seen, v.prior.parameters)
		if !kernel.Finite(v.gain) {
			continue
		}
		if a := v.slopes; v.gain > most { // The map nearly keeps angles, so its transpose turns a direction back.
			most, dx, dy = v.gain, a[0][0]*x+a[1][0]*y, a[0][1]*x+a[1][1]*y
		}
		gain += v.gain - chanceElongation
	}
	return dx, dy, gain
}

// candidates are the [search.peaks] of all views. Each has the height of all views together, and comes from the one
// where it is highest.
func (s *search) candidates(threshold float32) iter.Seq2[emitter, float64] {
	j := s.joint
	if j == nil {
		return s.peaks(threshold)
	}
	var peaks [MostViews]iter.Seq2[emitter, float64]
	for i, v := range j.views {
		peaks[i] = v.finder.search.peaks(threshold)
	}
	return func(yield func(emitter, float64) bool) {
		for i, v := range j.views {
			for peak, height := range peaks[i] {
				start, squares, highest := j.newStart(v, peak), height*height, true
				for _, u := range j.views {
					if u != v {
						other, otherHeight := u.finder.search.highestAt(j.place(u, start.emitter))
						squares, highest = squares+otherHeight*otherHeight, highest && otherHeight <= height
						start.add(j, u, other)
					}
				}
				j.proposal.emitter, j.proposal.inViews = start.finish(j)
				if highest && !yield(j.proposal.emitter, math.Sqrt(squares)) {
					return
				}
			}
		}
	}
}

// highestAt follows peaks, and returns the emitter with the greatest height in a pixel. It has no photons if none is above zero.
func (s *search) highestAt(at emitter) (best emitter, height float64) {
	for i := s.pixel(at.X, at.Y); i < len(s.score) && holds(s.bounds(), at.X, at.Y, 0); i += len(s.data.Pix) {
		if own := float64(-s.score[i] / s.information[i]); own > max(height, 1e-3) {
			best, height = s.matched.point(i), own
			best.Photons = own / float64(s.information[i])
		}
	}
	return best, height
}

// levelVariances is [fitter.levelVariances] with a level in each view. The result lasts until the next call.
func (j *joint) levelVariances(f *fitter, r *fit) []float64 {
	n := f.size(r)
	j.levels = append(j.levels[:0], make([]float64, n)...)
	for _, v := range j.views {
		if !v.lit {
			continue
		}
		shared, p := r.factor[n*n:][:n], v.patch
		clear(shared)
		for _, t := range v.terms {
			shared[t.parameter] += kernel.Dot(p.columns.Image(t.column), p.precision) * t.factor
		}
		for i, variance := range f.freeLevel(r, kernel.Total(p.precision)+v.finder.tile.informationOutside(p.columns.Window)) {
			j.levels[i] += variance
		}
	}
	return j.levels
}

// noteVariances takes those of the best fit's first emitter in each view. Extra is what the backgrounds add.
func (j *joint) noteVariances(s *search, own *inViews, extra []float64) {
	own.alone = nil
	if j.depth > 0 && len(s.best.emitters) == 1 {
		own.alone = new([MostViews]Alone)
	}
	for _, v := range j.views {
		if i := len(s.best.emitters)*s.fitter.prior.parameters + v.ratioAt; v.index > 0 {
			// The prior's curvature is taken out of the information.
			own.ratioVariance[v.index] = 1/max(1/s.fitter.variance(&s.best, i)-s.fitter.curvatures[i], 0) + extra[i]
		}
		if own.alone != nil && v.lit {
			own.alone[v.index] = v.alone()
		} else if own.alone != nil {
			own.alone[v.index] = notAlone
		}
	}
}
