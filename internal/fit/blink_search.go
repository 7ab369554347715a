package fit

import (
	"cmp"
	"math"
	"slices"
)

// The sides of a frame.
const before, after = 0, 1

// links name the emitters of the same blink in the frames before and after, counting from 1. Zero is none.
type links [2]int32

// offer is an emitter of a neighbouring frame, with what that frame and those beyond it say of its place.
type offer struct {
	belief
	emitter emitter
	views   *inViews
	// cost is the log of its belief's mass, plus the singleBonus that it loses by a link.
	cost float64
	// taken is whether an emitter of this frame is linked to it.
	taken bool
}

// linkedFit is a fit with its emitters' links, and its value of the objective.
type linkedFit struct {
	fit
	links []links
	total float64
}

// blinkSearch selects the emitters of one frame and their links, while all other frames stay as they are. A link
// that is made or cut lengthens, shortens, joins or splits a blink.
type blinkSearch struct {
	*search
	lengths
	// adds is whether emitters may be added. Where some molecules move, more emitters would be the pieces of their paths.
	adds    bool
	offers  [2][]offer
	offered [2]cells
	// free has the offers that the open group may take, counting from 1.
	free [2][]int32
	// current is the open group's best fit so far, and rival the one that is tried against it.
	current, rival linkedFit
	// closePenalty is the emitterPenalty right beside another emitter.
	closePenalty float64
	choices      []linkChoice
	chosen       []links
}

type linkChoice struct {
	emitter, side int
	offer         int32
	gain          float64
}

// sweep tries each emitter with other links, as none and as two, and each offer that nobody took as one more emitter.
func (b *blinkSearch) sweep() {
	b.indexEmitters()
	for i := range len(b.emitters) {
		if e := b.emitters[i]; !e.removed && b.open(e.emitter, i) {
			dx, dy, gain := b.elongation()
			b.tryLinks()
			if !b.tryWithout() {
				b.tryOfferedPlaces()
				if b.adds && !b.full && gain > splitGain {
					b.tryAsTwo(dx, dy)
				}
			}
		}
	}
	for side := range b.offers {
		for k := range b.offers[side] {
			o := &b.offers[side][k]
			if b.joint != nil {
				b.joint.proposal.inViews = *o.views
			}
			if b.adds && !o.taken && b.open(o.emitter, -1) && !b.full {
				b.tryOffer(side, int32(k+1))
			}
		}
	}
}

// open makes the group around an emitter the current fit, as openGroup does.
func (b *blinkSearch) open(centre emitter, own int) bool {
	if !b.openGroup(centre, own) {
		return false
	}
	b.closePenalty = b.emitterPenaltyAt(0)
	c := &b.current
	c.views = append(c.views[:0], b.best.views...)
	c.emitters, c.links = append(c.emitters[:0], b.best.emitters...), c.links[:0]
	for _, n := range b.group {
		c.links = append(c.links, b.emitters[n.index].links)
	}
	for side := range b.free {
		b.free[side] = b.free[side][:0]
		for _, k := range b.offered[side].near(centre) {
			if !b.offers[side][k].taken || slices.ContainsFunc(c.links, func(l links) bool { return l[side] == int32(k+1) }) {
				b.free[side] = append(b.free[side], int32(k+1))
			}
		}
	}
	b.optimize(c, trialSteps, math.Inf(1))
	b.keep(false)
	return true
}

// optimize fits emitters with their links, and gives up once the total cannot be expected to get below a target.
func (b *blinkSearch) optimize(r *linkedFit, steps int, target float64) {
	f := &b.fitter
	f.anchors = f.anchors[:0]
	for _, l := range r.links {
		var pair anchors
		for side, k := range l {
			if k > 0 {
				pair[side] = &b.offers[side][k-1].belief
			}
		}
		f.anchors = append(f.anchors, pair)
	}
	f.optimize(&r.fit, steps, trialTolerance, target-b.penalty(r))
	r.total = r.marginalCost + b.penalty(r)
}

// linkOdds is the log of the prior odds for a link, against one blink that ends and another that starts there.
func (b *blinkSearch) linkOdds() float64 { return b.logSurvival + b.closePenalty + b.endPenalty }

// penalty is minus the log of the prior on the emitters and their links. An emitter with no link has the density at
// its distance from the nearest of those that are counted before it, and the nearest are counted first.
func (b *blinkSearch) penalty(r *linkedFit) (sum float64) {
	var counted [groupSize + 1]bool
	left := len(r.emitters)
	for k, l := range r.links {
		sum += b.endPenalty
		if l != (links{}) {
			sum, counted[k], left = sum+b.closePenalty, true, left-1
		} else {
			sum -= b.singleBonus
		}
		for side, o := range l {
			if o > 0 {
				sum += b.offers[side][o-1].cost - b.linkOdds()
			}
		}
	}
	for ; left > 0; left-- {
		next, least := slices.Index(counted[:], false), math.Inf(1)
		for k, e := range r.emitters {
			for j := 0; j < len(r.emitters) && !counted[k]; j++ {
				if counted[j] {
					if squared := b.patch.psf.SquaredSeparation(e, r.emitters[j]); squared < least {
						next, least = k, squared
					}
				}
			}
		}
		sum, counted[next] = sum+b.emitterPenaltyAt(math.Sqrt(least)/b.fitter.prior.sigma), true
	}
	return sum
}

// relink gives the emitters of the last fit the offers that suit them best, and reports whether that changed any.
func (b *blinkSearch) relink(r *linkedFit) bool {
	p := &b.fitter.prior
	b.choices = b.choices[:0]
	for k, e := range r.emitters {
		var own belief
		var mass float64
		for side, free := range b.free {
			for _, index := range free {
				o := &b.offers[side][index-1]
				if o.emitter.SquaredDistance(e) > linkRadius*linkRadius*p.sigma*p.sigma {
					continue
				}
				if own.precision[0][0] == 0 {
					own = b.fitter.ownBelief(&r.fit, k)
					mass = p.logMass(&own)
				}
				both, mismatch := own.with(&o.belief)
				if gain := b.linkOdds() + p.logMass(&both) - mismatch - mass - o.cost; gain > 0 {
					b.choices = append(b.choices, linkChoice{k, side, index, gain})
				}
			}
		}
	}
	slices.SortStableFunc(b.choices, func(x, y linkChoice) int { return cmp.Compare(y.gain, x.gain) })
	b.chosen = append(b.chosen[:0], make([]links, len(r.links))...)
	for _, c := range b.choices {
		if own := b.chosen[c.emitter]; own[c.side] == 0 && (own != links{} || c.gain > b.singleBonus) && !slices.ContainsFunc(b.chosen, func(l links) bool { return l[c.side] == c.offer }) {
			b.chosen[c.emitter][c.side] = c.offer
		}
	}
	changed := !slices.Equal(b.chosen, r.links)
	copy(r.links, b.chosen)
	return changed
}

// keep puts the current fit, with which the patch must be drawn, in the tile.
func (b *blinkSearch) keep(changed bool) {
	mark := func(l links, taken bool) {
		for side, k := range l {
			if k > 0 {
				b.offers[side][k-1].taken = taken
			}
		}
	}
	for _, n := range b.group {
		mark(b.emitters[n.index].links, false)
	}
	b.best.emitters, b.best.views = append(b.best.emitters[:0], b.current.emitters...), append(b.best.views[:0], b.current.views...)
	b.commit(changed)
	for k, l := range b.current.links {
		index := len(b.emitters) - 1
		if k < len(b.group) {
			index = b.group[k].index
		}
		b.emitters[index].links = l
		mark(l, true)
	}
}

// startRival makes the rival a copy of the current fit, from one of its emitters on.
func (b *blinkSearch) startRival(from int) *linkedFit {
	r := &b.rival
	r.emitters, r.links = append(r.emitters[:0], b.current.emitters[from:]...), append(r.links[:0], b.current.links[from:]...)
	if b.joint != nil {
		r.views = append(r.views[:0], b.current.views[from:]...)
	}
	return r
}

// tryRival fits the rival, lets it choose its links again, and keeps it if it lowers the objective.
func (b *blinkSearch) tryRival() bool {
	r, target := &b.rival, b.current.total-minEvidenceGain
	// Links that were cut for the trial may be made again.
	slack := relinkGain + float64(max(countLinks(b.current.links)-countLinks(r.links), 0))*(b.linkOdds()+linkSharpness)
	b.optimize(r, trialSteps, target+slack)
	if r.total < target+slack+relinkGain && b.relink(r) {
		b.optimize(r, trialSteps, target)
	}
	if !(r.total < target) || slices.ContainsFunc(r.emitters, b.leftPatch) {
		b.shortfall = math.Abs(r.total - target)
		return false
	}
	b.current, b.rival = b.rival, b.current
	b.keep(true)
	return true
}

// tryLinks tries the group with the links that suit it best. It follows open.
func (b *blinkSearch) tryLinks() {
	r := b.startRival(0)
	r.factor = append(r.factor[:0], b.current.factor...)
	if b.relink(r) {
		b.tryRival()
	}
}

// tryWithout tries the group without its first emitter, whose photons start in the nearest other if that is close.
// That one then takes over its links, or chooses anew.
func (b *blinkSearch) tryWithout() bool {
	own, r := b.current.emitters[0], b.startRival(1)
	if len(r.emitters) > 0 && r.emitters[0].SquaredDistance(own) < math.Pow(absorbRadius*b.fitter.sigma(own), 2) {
		r.emitters[0] = merged(r.emitters[0], own)
		if r.links[0] == (links{}) {
			r.links[0] = b.current.links[0]
		} else {
			r.links[0] = links{}
		}
	}
	if b.tryRival() {
		return true
	}
	b.emitters[b.group[0].index].evidence = b.shortfall
	return false
}

// tryOfferedPlaces tries the group's first emitter at the place of each offer near it that nobody took. Its own fit
// may lie at another depth that looks alike.
func (b *blinkSearch) tryOfferedPlaces() {
	for side, free := range b.free {
		for _, index := range free {
			o, own := &b.offers[side][index-1], b.current.emitters[0]
			if o.taken || b.current.links[0][side] != 0 || o.emitter.SquaredDistance(own) > math.Pow(b.fitter.sigma(own), 2) {
				continue
			}
			r := b.startRival(0)
			r.emitters[0], r.links[0][side] = o.emitter, index
			r.emitters[0].Photons = own.Photons
			b.tryRival()
		}
	}
}

// tryOffer tries one more emitter, which continues an offer's blink. It starts with a share of the light around it.
func (b *blinkSearch) tryOffer(side int, index int32) {
	r, added := b.startRival(0), b.offers[side][index-1].emitter
	added.Photons *= offerLight
	if len(r.emitters) > 0 {
		if nearest := &r.emitters[0]; nearest.SquaredDistance(added) < math.Pow(absorbRadius*b.fitter.sigma(added), 2) {
			added.Photons = min(2*added.Photons, nearest.Photons/2)
			nearest.Photons -= added.Photons
			if nearest.SquaredDistance(added) < math.Pow(b.fitter.sigma(added), 2) {
				r.links[0] = links{}
			}
		}
	}
	var l links
	l[side] = index
	r.emitters, r.links = append(r.emitters, added), append(r.links, l)
	if b.joint != nil {
		r.views = append(r.views, *b.offers[side][index-1].views)
	}
	b.tryRival()
}

// tryAsTwo tries the group's first emitter as two that lie along a direction, and then choose their links.
func (b *blinkSearch) tryAsTwo(dx, dy float64) {
	r := b.startRival(0)
	own, distance := r.emitters[0], 2*splitDistance*b.fitter.sigma(r.emitters[0])
	half := func(sign float64) emitter {
		return emitter{X: own.X + sign*distance*dx, Y: own.Y + sign*distance*dy, Photons: own.Photons / 2, Defocus: own.Defocus}
	}
	r.emitters[0], r.links[0] = half(1), links{}
	r.emitters, r.links = append(r.emitters, half(-1)), append(r.links, links{})
	if b.joint != nil {
		r.views = append(r.views, r.views[0])
	}
	b.tryRival()
}

func countLinks(all []links) (count int32) {
	for _, l := range all {
		count += min(l[before], 1) + min(l[after], 1)
	}
	return count
}
