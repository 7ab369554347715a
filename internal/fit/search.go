package fit

import (
	"cmp"
	"context"
	"image"
	"math"
	"slices"
)

// search selects the model of a tile: how many emitters there are, and where. Each emitter in turn is
// fitted with its nearest neighbours, its group, and then tried as none and as two. Each peak of the
// residual is tried as one more. A trial is accepted if it lowers the package's objective.
type search struct {
	*tileModel
	fitter fitter
	// patch is the fitter's window on the tile.
	patch *patch
	// joint is the fitter's, and is nil for one view.
	joint *joint
	// matched has the PSF at each pixel. It gives the score and the Fisher information for the photons of a new emitter.
	matched            dictionary
	marks              []uint64
	score, information []float32 // peaks leaves the negative of the first here, and the root of the second

	// found is the result of molecules.
	found []tileEmitter

	// group holds the emitters that are being fitted, best is their fit, and trial is a rival to it.
	group       []neighbour
	best, trial fit
	// neighbours is the number of emitters within DensityRadius of the group's centre, and
	// meanNeighbours is the mean of that over the tile's emitters.
	neighbours, meanNeighbours float64
	count                      int // of the emitters in the tile
	// changed is whether the sweep has left any emitter to be tried again.
	changed bool
	// peaksTried is whether the model has stayed the same since the peaks of its residual were tried.
	peaksTried bool
	// full is whether the group has maxNeighbours around it, so that no emitter may be added.
	full bool
	// shortfall is the log of the odds against the last trial that was rejected.
	shortfall float64
	// follows is whether the priors move with the tile's own focus and brightness.
	follows bool
	// margin is the number of sigmas by which a group's window goes beyond the light of its centre.
	margin float64
}

type neighbour struct {
	index   int
	squared float64 // distance
}

func newSearch(t *tileModel, p prior, matched dictionary) *search {
	_, points := matched.all.Size()
	f := newFitter(p)
	return &search{
		tileModel: t, margin: fitMargin, fitter: f, patch: f.patch, matched: matched,
		score: make([]float32, points), information: make([]float32, points), marks: make([]uint64, (points+63)/64),
	}
}

// run starts from the tile's emitters and its first background. In a sparse tile, changes of a few emitters
// are taken to leave a settled background as it is.
func (s *search) run(ctx context.Context, sparse bool) error {
	s.render()
	s.refitAll(firstTolerance)
	// The first background includes the emitters' tails, and they would be counted on it.
	settled := s.refitBackground()
	if !settled {
		s.refitAll(firstTolerance)
	}
	if s.follows {
		s.follow()
	}
	if s.joint != nil {
		s.joint.follow(s)
	}
	s.peaksTried = false
	for range maxSweeps {
		if !settled {
			settled = s.settleBackground()
		}
		s.changed = false
		s.indexEmitters()
		for i := range len(s.emitters) { // Those added in this sweep wait for the next.
			if err := ctx.Err(); err != nil {
				return err
			}
			// When an emitter is removed its neighbour takes its index, and is tried in turn.
			for before := s.count + 1; s.count < before && s.emitters[i].pending && !s.emitters[i].removed; {
				before = s.count
				s.tryRemoveOrSplit(i)
			}
		}
		s.tryPeaks()
		if !s.changed && settled {
			break
		}
		settled = settled && (sparse || !s.changed)
	}
	if !settled {
		s.settleBackground()
	}
	s.refitAll(finalTolerance)
	s.dropRemoved()
	return nil
}

// settleBackground refits the background. If that moves it, no emitter's fit is final.
func (s *search) settleBackground() (settled bool) {
	settled = s.refitBackground()
	s.peaksTried = s.peaksTried && settled
	for i := range s.emitters {
		s.emitters[i].final = s.emitters[i].final && settled
	}
	return settled
}

// indexEmitters prepares for a pass over the emitters.
func (s *search) indexEmitters() {
	s.dropRemoved()
	s.cells.reset(s.data.Width, s.data.Height, max(DensityRadius*s.fitter.prior.sigma, s.fitter.prior.reach)+s.fitter.prior.sigma/2)
	s.count, s.meanNeighbours = len(s.emitters), 0
	for i, e := range s.emitters {
		s.cells.add(i, e.emitter)
		s.meanNeighbours += e.neighbours / float64(s.count)
	}
}

// refitAll fits every emitter with its group and notes its variances.
func (s *search) refitAll(tolerance float64) {
	s.indexEmitters()
	for i := range s.emitters {
		f, e := &s.fitter, &s.emitters[i]
		if e.final {
			continue
		}
		if !s.openGroup(e.emitter, i) {
			e.removed = true
			continue
		}
		f.optimize(&s.best, refitSteps, tolerance, math.Inf(1))
		s.commit(false)
		if tolerance == finalTolerance {
			s.noteVariances(e)
		}
	}
	s.staleTails = true
}

// noteVariances takes those of the best fit's first emitter. They allow for its rivals, and for the error
// of the background, whose level is known from about one cell of its spline.
func (s *search) noteVariances(e *tileEmitter) {
	f := &s.fitter
	var extra []float64
	if s.joint != nil {
		extra = s.joint.levelVariances(f, &s.best)
		s.joint.noteVariances(s, e.views, extra)
	} else {
		extra = f.levelVariances(&s.best, s.informationOutside(s.patch.columns.Window))
	}
	sigma := f.sigma(e.emitter)
	e.photonVariance = f.variance(&s.best, photonParameter) + extra[photonParameter]
	e.positionVariance = f.positionVariance(&s.best, 0) + (extra[xParameter]+extra[yParameter])/2*sigma*sigma + e.ambiguity
	if f.prior.parameters > defocusParameter {
		e.defocusVariance = f.variance(&s.best, defocusParameter) + extra[defocusParameter] + e.defocusAmbiguity
	}
}

// informationOutside is what the pixels around a window say of its level of background.
func (s *tileModel) informationOutside(window image.Rectangle) float64 {
	return max(s.knotSpacing*s.knotSpacing-float64(window.Dx()*window.Dy()), 0) / s.level
}

// openGroup opens the patch for the group around an emitter, and makes that group the best fit. If the
// emitter is the tile's, own is its index and it comes first in the group; otherwise own is -1. It
// returns false if the emitter lights no pixel.
func (s *search) openGroup(centre emitter, own int) bool {
	s.gatherGroup(centre, own)
	return s.openPatch(centre)
}

// gatherGroup is the first half of openGroup: it lists the group and counts its neighbours.
func (s *search) gatherGroup(centre emitter, own int) {
	sigma, reach, local := s.fitter.prior.sigma, s.fitter.prior.reach, s.psfAt(centre)
	s.group, s.neighbours = s.group[:0], 0
	for _, i := range s.cells.near(centre) {
		e := &s.emitters[i]
		if e.removed || i == own {
			continue
		}
		squared := e.SquaredDistance(centre)
		if squared < DensityRadius*DensityRadius*sigma*sigma {
			// Emitters count by their photons, or each dim one that was added would make the next cheaper.
			s.neighbours += min(e.Photons/s.fitter.prior.median, maxNeighbourWeight)
		}
		if squared < reach*reach {
			squared = local.SquaredSeparation(e.emitter, centre)
			if s.joint != nil {
				squared = min(squared, s.joint.squaredSeparation(e.emitter, centre))
			}
		}
		if squared < s.fitter.prior.separation*s.fitter.prior.separation {
			s.group = append(s.group, neighbour{i, squared})
		}
	}
	if own >= 0 {
		s.group, s.emitters[own].neighbours = append(s.group, neighbour{own, -1}), s.neighbours
	}
	s.full = len(s.group) > maxNeighbours
	slices.SortFunc(s.group, func(a, b neighbour) int { return cmp.Compare(a.squared, b.squared) })
	s.group = s.group[:min(len(s.group), groupSize)]
}

// openPatch is the second half.
func (s *search) openPatch(centre emitter) bool {
	if s.joint != nil {
		return s.joint.open(s, centre)
	}
	window := s.window(centre, s.margin*s.sigma(centre))
	if window.Empty() {
		return false
	}
	s.best.emitters = s.best.emitters[:0]
	for _, n := range s.group {
		e := s.emitters[n.index].emitter
		s.best.emitters, window = append(s.best.emitters, e), window.Union(s.window(e, 0))
	}
	s.patch.open(s.psfAt(centre), window, s.data, s.pixelWeight, s.model)
	s.patch.draw(s.patch.fixed, s.best.emitters, 1, -1)
	return true
}

// commit replaces the group in the tile by the best fit, with which the patch must be drawn. If the
// number of emitters changed, all of them are to be tried again, as is one that moved by a sigma.
func (s *search) commit(changed bool) {
	s.patch.paste(s.model)
	if changed {
		s.changed, s.staleTails, s.peaksTried = true, true, false
	}
	s.count += len(s.best.emitters) - len(s.group)
	for k, fitted := range s.best.emitters {
		if k < len(s.group) {
			e := &s.emitters[s.group[k].index]
			moved := e.SquaredDistance(fitted) > s.fitter.prior.sigma*s.fitter.prior.sigma
			if e.emitter, e.final = fitted, false; changed || moved {
				s.changed = true
				e.pending, e.ambiguity, e.defocusAmbiguity = true, 0, 0
			}
		} else {
			s.cells.add(len(s.emitters), fitted)
			s.emitters = append(s.emitters, tileEmitter{emitter: fitted, pending: true})
		}
	}
	for _, n := range s.group[min(len(s.best.emitters), len(s.group)):] {
		s.emitters[n.index].removed = true
	}
	if s.joint != nil {
		s.joint.commit(s)
	}
}
