package fit

import (
	"math"
	"slices"

	"github.com/punctum/punctum/internal/locs"
)

// JointLone is [Lone] for several views.
type JointLone struct {
	*Lone
	lones []*Lone
}

// NewJointLone returns the one for a model whose PSFs measure depth.
func NewJointLone(m JointModel) *JointLone {
	f := &JointLone{Lone: NewLone(m.whole())}
	var priors []*prior
	for v := range m.Views {
		f.lones = append(f.lones, NewLone(m.Views[v].Model))
		priors = append(priors, &f.lones[v].prior)
	}
	f.joint, f.lones[0].patch = newJoint(&m, priors), f.patch
	for v, own := range f.joint.views {
		own.patch, own.lit = f.lones[v].patch, true
	}
	return f
}

// openAround calls open with each view's place for one in the first view. It returns where the view's patch begins.
func (f *JointLone) openAround(x, y float64, open func(v int, x, y float64) (left, top float64)) emitter {
	var centre emitter
	for i, v := range f.joint.views {
		if i == 0 {
			v.corner[0], v.corner[1] = open(i, x, y)
			centre = emitter{X: x - v.corner[0], Y: y - v.corner[1]}
		} else {
			x, y := v.To(x, y)
			v.corner[0], v.corner[1] = open(i, x, y)
		}
		v.firstCorner, v.lit = f.joint.views[0].corner, !v.patch.columns.Window.Empty()
		f.joint.aim(v, centre)
	}
	return centre
}

// Bounds is [Lone.Bounds] at a place, with a level of background for each view. The other side of focus is any depth
// at which a fit stays.
func (f *JointLone) Bounds(x, y, defocus float64, levels []float64) (lateral, axial float64, ambiguous bool) {
	j := f.joint
	e := f.openAround(x, y, func(v int, x, y float64) (left, top float64) {
		_, middle := f.lones[v].open(x, y, float32(max(levels[v], MinBackground)))
		return x - middle.X, y - middle.Y
	})
	e.Photons, e.Defocus = f.prior.median, defocus
	r := fit{emitters: []emitter{e}, views: []inViews{j.usual()}}
	for _, v := range j.views {
		v.patch.draw(v.patch.data, []emitter{j.see(v, e, &r.views[0])}, 1, 1)
	}
	f.optimize(&r, 0, 0, math.Inf(1))
	lateral, axial = math.Sqrt(f.positionVariance(&r, 0)), math.Sqrt(f.variance(&r, defocusParameter))
	for _, start := range []float64{-0.7, -0.2, 0.2, 0.7} {
		e.Defocus = start * f.prior.traits.Range
		other := fit{emitters: []emitter{e}, views: []inViews{j.usual()}}
		f.optimize(&other, 4*trialSteps, finalTolerance, math.Inf(1))
		ambiguous = ambiguous || other.cost-r.cost < ambiguousCost && math.Abs(other.emitters[0].Defocus-defocus) > ambiguousErrors*axial
	}
	return lateral, axial, ambiguous
}

// beadRows returns a frame's steady spots, in the first view's coordinates and with their light in each view. Where
// a spot is steady in only some views, the search has made a row of its light in the others, which leaves the molecules.
func (j *Joint) beadRows(wholes []*exposure, found []locs.Molecule) (molecules, beads []locs.Molecule) {
	var lights [][]Sighting
	for v, whole := range wholes {
		for _, b := range whole.beads {
			m := b.Molecule
			if from := j.model.Views[v].From; from != nil {
				m.X, m.Y = from(m.X, m.Y)
			}
			k := slices.IndexFunc(beads, func(other locs.Molecule) bool { return sameSpot(m, other) })
			if k < 0 && holds(bounds(wholes[0].Frame), m.X, m.Y, 0) {
				k, beads, lights = len(beads), append(beads, m), append(lights, make([]Sighting, len(wholes)))
			}
			if k >= 0 {
				lights[k][v].Photons += m.Photons
			}
		}
	}
	for k := range beads {
		b, light := &beads[k], lights[k]
		partial := slices.ContainsFunc(light, func(s Sighting) bool { return s.Photons == 0 })
		if i := slices.IndexFunc(found, func(m locs.Molecule) bool { return sameSpot(*b, m) }); i >= 0 && partial {
			for v, s := range Sightings(found[i]) {
				light[v].Photons += max(s.Photons, 0)
			}
			found = slices.Delete(found, i, i+1)
		}
		if j.lone != nil {
			*b = j.lone.inDepth(wholes, *b, light)
		}
		b.Photons = 0
		for v := range light {
			// The error of a spot's log photons is about that of its place in widths.
			s, widths := &light[v], b.Uncertainty/b.Sigma
			s.Ratio, s.RatioVariance, s.Alone = math.Log(max(s.Photons, 1)/max(light[0].Photons, 1)), 2*widths*widths+1/max(s.Photons, 1), notAlone
			b.Photons += s.Photons
		}
		b.Extra = pack(light)
	}
	return found, beads
}

func sameSpot(a, b locs.Molecule) bool { return math.Hypot(a.X-b.X, a.Y-b.Y) < max(a.Sigma, b.Sigma) }

// inDepth is [Lone.inDepth]. It replaces the light of a bead that the PSFs describe.
func (f *JointLone) inDepth(wholes []*exposure, bead locs.Molecule, light []Sighting) locs.Molecule {
	e := f.openAround(bead.X, bead.Y, func(v int, x, y float64) (left, top float64) {
		there := locs.Molecule{X: x, Y: y, Background: bead.Background}
		for _, b := range wholes[v].beads {
			if sameSpot(there, b.Molecule) {
				there.Background = b.Background
			}
		}
		return f.lones[v].openBead(wholes[v].Exposure, there)
	})
	for _, s := range light {
		e.Photons += max(s.Photons, 1)
	}
	corner := f.joint.views[0].corner
	bead, best := f.fitBead(bead, e, corner[0], corner[1])
	for v := 0; v < len(light) && best != nil; v++ {
		light[v].Photons = bead.Photons * f.joint.share(&best.views[0], v)
	}
	return bead
}
