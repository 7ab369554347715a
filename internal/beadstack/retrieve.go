package beadstack

import (
	"context"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/pupil"
)

const (
	// A pupil describes beads that differ from its images by under mostMisfit. Astigmatic ones of real microscopes
	// leave 0.1 to 0.2. It is not tried if no start has leastCorrelation with their mean, as behind a phase mask.
	mostMisfit, leastCorrelation = 0.3, 0.85
	// Each bead's aberrations may differ from the maps by beadScatter, in radians, as where it is not quite round.
	beadScatter = 0.03
	// The fit ends when a round lowers the misfit by under settledMisfit, or after mostRounds.
	settledMisfit, mostRounds = 0.002, 16
	// The derivatives are tabulated again once the pupil has moved by staleDerivatives, in radians.
	staleDerivatives = 0.3
	// The mean pupil is first fitted to firstBeads. Maps need leastMapBeads.
	firstBeads, leastMapBeads = 4, 5
	// The tables with which they are fitted have steps fitCoarseness times the usual ones. The remainder makes up for that.
	fitCoarseness = 1.5
	// A focal surface is kept if it varies by leastSurface, in nanometres. The best precision in z is about that.
	leastSurface = 8
)

// Optics is what beads show of a microscope.
type Optics struct {
	// Model is in the pixels of the stacks. It has no pupil if none describes the beads, and then at most a focal surface.
	Model psf.Model
	// Evidence is that of the beads on the pupil.
	Evidence *psf.Evidence
	// Misfit is the share by which the usual bead differs from its pupil's image, beyond its noise.
	Misfit float64
	// Beads are those of the measurement, as they are judged and placed now.
	Beads []Bead

	from   *Measurement
	known  pupil.Objective
	fitted []*fittedBead
}

// Retrieve fits a pupil to the beads, with maps over the field as far as they ask for them. Known is zero, or has all that
// is known of the objective.
func (m *Measurement) Retrieve(ctx context.Context, known pupil.Objective) (*Optics, error) {
	o := &Optics{Beads: slices.Clone(m.Beads), from: m, known: known}
	for _, s := range m.stacks {
		o.Model.Maps.Area = o.Model.Maps.Area.Union(image.Rect(0, 0, s.projection.Width, s.projection.Height))
	}
	start, correlation := m.firstPupil(known)
	if correlation > leastCorrelation {
		o.Model.Pupil = start
		o.open(-start.Focus)
		if err := o.fit(ctx, firstBeads); err != nil {
			return nil, err
		}
	}
	if !o.Model.HasPupil() || !(o.Misfit < mostMisfit) {
		o = &Optics{Beads: slices.Clone(m.Beads), from: m, Model: psf.Model{Maps: psf.Maps{Area: o.Model.Maps.Area}}}
		o.Model.Maps.Focus = o.surface()
		return o, nil
	}
	o.settle()
	return o, nil
}

// Reversed returns the optics that the beads have if the stage moved the other way.
func (o *Optics) Reversed(ctx context.Context) (*Optics, error) {
	r := &Optics{Model: o.Model.Twin(), Beads: slices.Clone(o.Beads), from: o.from, known: o.known}
	r.open(-o.Model.Pupil.Focus)
	err := r.fit(ctx, 0)
	r.settle()
	return r, err
}

// open prepares the beads for a fit. Their heights are from a focus, in nanometres after the middle plane.
func (o *Optics) open(focus float64) {
	o.Model.Pupil.Focus, o.Model.Maps.Focus = 0, psf.Map{}
	for i := range o.Beads {
		if b := &o.Beads[i]; b.sound {
			o.fitted = append(o.fitted, o.from.newFittedBead(b, o.Beads, b.Z+focus))
		}
	}
}

func (o *Optics) prior() psf.Prior {
	prior := o.Model.Pupil.Prior()
	if k := o.known; k.NA > 0 {
		// A dye's light has a band of wavelengths, and beads may lie in another medium than the sample.
		cutoff, critical := o.from.pixelSize*k.NA/k.Wavelength, k.NA*k.NA/(k.Sample*k.Sample)
		prior.Values[psf.Cutoff], prior.Values[psf.Aperture] = psf.Normal{Mean: cutoff, Spread: 0.02 * cutoff}, psf.Normal{}
		prior.Values[psf.Critical] = psf.Normal{Mean: critical, Spread: 0.05 * critical}
	}
	return prior
}

// fit improves the model in rounds, and keeps the one with the least misfit. If few is not zero, the first rounds
// fit the mean pupil to that many beads. The later ones use all, and may take up maps.
func (o *Optics) fit(ctx context.Context, few int) error {
	prior, reach, best := o.prior(), o.from.PSF.Reach, *o
	best.Misfit = math.Inf(1)
	var derivatives *psf.Derivatives
	var work beadFitter
	for round, moved := 0, math.Inf(1); round < mostRounds; round++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		beads := slices.DeleteFunc(slices.Clone(o.fitted), func(b *fittedBead) bool { return few > 0 && b.Fault != "" })
		if len(o.fitted) <= few {
			few = 0
		} else if few > 0 {
			beads = beads[:min(few, len(beads))]
		}
		images := psf.NewBeadImages(o.Model.Pupil, reach, o.depth(), fitCoarseness)
		field := psf.Vary(images, o.Model)
		for _, b := range beads {
			work.place(b, field)
		}
		used, misfit := o.judge(beads)
		prior.Degree = 0
		if few == 0 && len(used) >= leastMapBeads {
			prior.Degree = 3
		}
		if moved > staleDerivatives {
			derivatives, moved = psf.NewDerivatives(images, o.Model.Pupil, prior), 0
		}
		o.Evidence, o.Misfit = psf.NewEvidence(o.Model), misfit
		for _, b := range used {
			work.weigh(b, field, derivatives, o.Evidence)
		}
		next, _ := o.Evidence.Step(prior)
		change := distance(&next, &o.Model)
		settled := o.Misfit > best.Misfit-settledMisfit && change < 0.1
		if o.Misfit < best.Misfit+settledMisfit {
			best = *o
		}
		switch {
		case few > 0 && (settled || round >= mostRounds/2 || change < 0.05):
			few, best.Misfit = 0, math.Inf(1)
		case settled || round >= 4 && o.Misfit > 1.5*mostMisfit:
			round = mostRounds // This round is the last.
		}
		o.Model, moved = next, moved+distance(&psf.Model{Pupil: next.Pupil}, &psf.Model{Pupil: o.Model.Pupil})
	}
	*o = best
	field := psf.Vary(psf.NewBeadImages(o.Model.Pupil, reach, o.depth(), fitCoarseness), o.Model)
	for _, b := range o.fitted {
		work.place(b, field)
	}
	_, o.Misfit = o.judge(o.fitted)
	return nil
}

// distance is that between two models' images, roughly, in radians.
func distance(a, b *psf.Model) (sum float64) {
	p, q := &a.Pupil, &b.Pupil
	sum = 2 * math.Hypot(math.Log(p.Cutoff/q.Cutoff), math.Log(p.Unit()/q.Unit()))
	for j := range p.Aberrations {
		sum = math.Hypot(sum, p.Aberrations[j]-q.Aberrations[j])
	}
	for j, m := range &a.Maps.Aberrations {
		for term, value := range m {
			sum = math.Hypot(sum, value-b.Maps.Aberrations[j][term])
		}
	}
	return sum
}

// depth is the farthest from focus that any bead is seen, with room for it to move.
func (o *Optics) depth() (most float64) {
	for _, b := range o.fitted {
		most = max(most, math.Abs(b.height)+math.Abs(b.stage[0]), math.Abs(b.height)+math.Abs(b.stage[len(b.stage)-1]))
	}
	return most + 50
}

// judge returns the beads to use, and their usual misfit. Those that the average has left out are taken in if the maps
// explain them as well as the others, since on an uneven field it is the beads in the corners that differ.
func (o *Optics) judge(beads []*fittedBead) (used []*fittedBead, usual float64) {
	var misfits []float64
	for _, b := range beads {
		if b.verdict == "" {
			misfits = append(misfits, b.misfit)
		}
	}
	usual = quantile(misfits, 0.5)
	for _, b := range beads {
		switch {
		case b.verdict == Spare && b.misfit < unlikeRatio*usual+unlikeShare, o.Model.Maps.Aberrated() && b.misfit < 1.3*usual+unlikeShare/3:
			b.Fault = ""
		default:
			b.Fault = b.verdict
		}
		if b.Fault == "" {
			used = append(used, b)
		}
	}
	return used, usual
}

// settle takes the fitted beads' places, and puts the depth zero where the usual one is in the middle plane.
func (o *Optics) settle() {
	for _, b := range o.fitted {
		b.X, b.Y, b.Z = b.x, b.y, b.height
	}
	o.Model.Maps.Focus = o.surface()
	var heights []float64
	for _, b := range o.used() {
		heights = append(heights, o.AboveSurface(b.Bead))
	}
	slices.Sort(heights)
	usual := (heights[len(heights)/2] + heights[(len(heights)-1)/2]) / 2
	for _, b := range o.fitted {
		b.Z -= usual
	}
	o.Model.Pupil.Focus = -usual
}

func (o *Optics) used() []*fittedBead {
	return slices.DeleteFunc(slices.Clone(o.fitted), func(b *fittedBead) bool { return b.Fault != "" })
}

// surface returns the map of focus that the beads' heights give. Each stack may have been focused anew.
func (o *Optics) surface() psf.Map {
	var heights []psf.Sample
	groups := map[int]int{}
	for _, b := range o.Beads {
		if b.Fault != "" {
			continue
		}
		if _, seen := groups[b.Stack]; !seen {
			groups[b.Stack] = len(groups)
		}
		heights = append(heights, psf.Sample{X: b.X, Y: b.Y, Value: -b.Z, Group: groups[b.Stack]})
	}
	return o.Model.Maps.Regress(heights, 3, leastSurface)
}

// AboveSurface is a bead's Z less that of the focal surface at its place.
func (o *Optics) AboveSurface(b *Bead) float64 {
	values := o.Model.Maps.Terms(b.X, b.Y)
	return b.Z + o.Model.Maps.Focus.At(&values)
}
