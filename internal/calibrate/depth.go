package calibrate

import (
	"cmp"
	"context"
	"fmt"
	"image"
	"math"
	"slices"
	"sync"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/beadstack"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/psf"
	"github.com/punctum/punctum/internal/pupil"
)

// Objective is a lens with its media.
type Objective = pupil.Objective

// BeadStacks give a PSF that measures depth.
type BeadStacks struct {
	Stacks []frame.Frames
	// Area is the part of the frames' plane that they show. If it is empty, they show the frames if they have their size.
	Area image.Rectangle
	// Maps are those of the run from whose PSF they were made, if that varied. Their area is in the frames' plane.
	Maps psf.Maps
	// Objective is zero if it is not known. SampleDepth is a first guess, in nanometres, or zero.
	Objective   pupil.Objective
	SampleDepth float64
}

// Beads is what bead stacks have shown. Lengths are pixels and nanometres.
type Beads struct {
	*beadstack.Optics
	// Volume is the beads' PSF in the mean over the field, and Model what varies it in the frames' plane.
	Volume *psf.Volume
	Model  psf.Model
	// Placed is whether it is known where in that plane they lie. Area is then what their stacks show of it.
	Placed bool
	Area   image.Rectangle
	// Frames is the frames' own area.
	Frames image.Rectangle
	// Notes say what was wrong with a stack's sweep, and has been set right.
	Notes []string
	// Spherical is the spherical aberration, in radians, that the molecules clearly have beyond the beads'.
	Spherical float64

	given BeadStacks
}

// SampleDepth says how far from the coverslip the plane in focus lies, in nanometres.
type SampleDepth struct {
	Depth, StandardError float64
	// Oriented is whether the molecules have shown which way is up.
	Oriented bool
}

// measuredPSF returns the mean PSF of the bead stacks. It is not yet placed in the field.
func measuredPSF(ctx context.Context, given Given) (PSF, error) {
	b := &Beads{given: *given.BeadStacks}
	stacks := slices.Clone(b.given.Stacks)
	for i := range stacks {
		var notes []string
		stacks[i], notes = beadstack.Sweep(stacks[i])
		for _, note := range notes {
			name := "the bead stack"
			if len(stacks) > 1 {
				name = fmt.Sprintf("bead stack %d", i+1)
			}
			b.Notes = append(b.Notes, name+": "+note)
		}
	}
	measured, err := beadstack.Measure(ctx, stacks, given.PixelSize, given.ZStep)
	if err != nil {
		return PSF{}, beadstack.UnusableError{Cause: err}
	}
	if b.Optics, err = measured.Retrieve(ctx, b.given.Objective); err != nil {
		return PSF{}, err
	}
	b.Volume, b.Model = b.Optics.Volume(b.Reach()), psf.Model{Pupil: b.Optics.Model.Pupil}
	return b.psf(b.Model, psf.Prior{}, nil), nil
}

// inFrames returns the PSF of the beads in the sampled frames, with wings that reach as far as the molecules' light matters.
func (b Beads) inFrames(s *sample, c Camera, mean PSF) PSF {
	b.Frames = bounds(s.mean)
	b.Area = cmp.Or(b.given.Area, b.Frames)
	b.Placed = !slices.ContainsFunc(b.given.Stacks, func(stack frame.Frames) bool { return bounds(stack[0]).Size() != b.Area.Size() })
	b.Model = b.placed(b.Optics)
	if reach := wingReach(s, c, b.Volume); b.Model.HasPupil() && reach > b.Volume.Reach {
		b.Volume, mean = b.Optics.Volume(reach), PSF{}
	}
	return b.psf(b.Model, psf.Prior{}, mean.Field)
}

// Inherited reports whether the maps are those of an earlier run. They then stand as they are.
func (b *Beads) Inherited() bool { return !b.given.Maps.Area.Empty() }

// placed returns the model of some optics in the frames' plane.
func (b *Beads) placed(o *beadstack.Optics) psf.Model {
	m := o.Model
	switch {
	case b.Inherited():
		if m.Maps = b.given.Maps; !m.HasPupil() {
			m.Maps = psf.Maps{Area: m.Maps.Area, Focus: m.Maps.Focus}
		}
	case b.Placed:
		m.Maps.Area = b.Area
	default:
		m.Maps = psf.Maps{Area: b.Frames}
	}
	return m
}

// wingReach is where the image of a crop's brightest molecule, well out of focus, falls to wingShare of the noise.
// Beyond a PSF's own reach, its light is taken to fall with the cube of the distance.
func wingReach(s *sample, c Camera, v *psf.Volume) int {
	var peaks []float32
	for _, crop := range s.crops {
		if _, most := kernel.FiniteExtremes(crop.Pix); kernel.Finite(most) {
			peaks = append(peaks, most)
		}
	}
	if len(peaks) == 0 {
		return v.Reach
	}
	slices.Sort(peaks)
	var peak, edge float64
	images := v.Images()
	for _, f := range images[len(images)/8 : len(images)-len(images)/8] {
		peak = max(peak, float64(kernel.Greatest(f.Pix)))
		for _, corner := range [...]image.Point{{0, v.Reach - 2}, {f.Width - 1, v.Reach - 2}, {v.Reach - 2, 0}, {v.Reach - 2, f.Width - 1}} {
			size := image.Pt(5, 1)
			if corner.Y == v.Reach-2 {
				size = image.Pt(1, 5)
			}
			edge = max(edge, kernel.Total(f.Crop(corner.X, corner.Y, size.X, size.Y).Pix)/5)
		}
	}
	light := (float64(peaks[len(peaks)*3/4]) - c.Line.Level) / peak
	factor := math.Cbrt(light * edge / (wingShare * math.Sqrt(c.Line.Variance)))
	if !(factor > 1.15) {
		return v.Reach
	}
	return max(min(int(min(factor, widestWings)*float64(v.Reach)), mostReach), v.Reach)
}

// psf returns that of a model, which is refined on the molecules as far as a prior allows. Even is the field of the model's
// mean pupil, or nil if that has yet to be tabulated.
func (b Beads) psf(m psf.Model, prior psf.Prior, even psf.Field) PSF {
	mean, ok := even.(*psf.Measured)
	if !ok {
		mean = psf.InDepth(b.Volume, m)
	}
	if !m.Pupil.InSample() {
		b.Model = m
	}
	depth := mean.Traits().Range
	p := PSF{
		PSF: fit.PSF{Field: psf.Vary(mean, m)}, Model: m, Beads: &b, prior: prior,
		firstDefocus: fit.Defocus{Spread: depth / 2, Freedom: DefocusFreedom}, rounds: depthRounds,
	}
	if m.HasPupil() {
		// The spherical aberration is always needed, to tell whether the sample is deep.
		needed := prior
		needed.Values[psf.Spherical].Spread = 1
		p.derivatives = sync.OnceValue(func() *psf.Derivatives { return psf.NewDerivatives(mean, m.Pupil, needed) })
	}
	p.with = func(other psf.Model, _ fit.Defocus, degree int) PSF {
		prior := prior
		if !b.Inherited() {
			prior.Degree = degree
		}
		return b.psf(other, prior, mean)
	}
	p.refine = func(fitted *SampleFit, p PSF, d fit.Defocus) (PSF, fit.Defocus) {
		if d = refineDefocus(fitted, d, 0.25, depth); fitted.retrieval == nil {
			return p, d
		}
		return b.refined(p, fitted.retrieval.Evidence, d)
	}
	return p
}

// refined takes a step with the evidence of the molecules and the beads.
func (b Beads) refined(p PSF, molecules *psf.Evidence, d fit.Defocus) (PSF, fit.Defocus) {
	var alone psf.Prior
	alone.Values[psf.Spherical] = psf.Normal{Mean: p.Model.Pupil.Aberrations[psf.Spherical-psf.Aberration], Spread: 1}
	change, standardError := molecules.Change(psf.Spherical, alone)
	b.Spherical = math.Copysign(max(math.Abs(change)-3*standardError, 0), change)

	evidence := psf.NewEvidence(p.Model)
	evidence.Include(molecules)
	if b.Evidence != nil {
		evidence.Include(b.Evidence.OnAberrations(b.placed(b.Optics), b.Placed && !b.Inherited()))
	}
	better, gain := evidence.Step(p.prior)
	next := p
	if gain < settledPupilGain/2 && p.prior.Free() == 0 {
		next.Beads, next.gain = new(*p.Beads), 0
		next.Beads.Spherical = b.Spherical
		return next, d
	}
	if better.Pupil == p.Model.Pupil {
		next = b.psf(better, p.prior, psf.Even(p.Field))
		next.derivatives = p.derivatives
	} else {
		next = b.psf(better, p.prior, nil)
	}
	next.Error, next.MeasuredSigma, next.gain = p.Error, p.MeasuredSigma, gain
	if next.Sample = p.Sample; better.Pupil.InSample() {
		_, next.Sample.StandardError = evidence.Change(psf.Depth, p.prior)
		next.Sample.Depth = better.Pupil.Vectorial.Depth
	}
	scale := p.Traits().Depth / next.Traits().Depth
	d.Mean, d.Spread = d.Mean*scale, d.Spread*scale
	return next, d
}

// Mismatched reports whether a sample's refractive index is not the immersion's, so that the PSF changes with depth.
func Mismatched(o pupil.Objective) bool { return math.Abs(o.Sample-o.Immersion) > matchedIndex }

// findDepth returns an estimate with the PSF at the sample's depth in place of the beads', if the objective is known and the
// sample's refractive index is not the immersion's.
//
// Beads look nearly the same whichever way the stage has moved through them, but molecules in the sample do not, since their
// spherical aberration has a known sign. So both ways are tried.
func (s *sample) findDepth(ctx context.Context, e Estimate) (Estimate, error) {
	b := e.PSF.Beads
	if b == nil || !b.Model.HasPupil() || !Mismatched(b.given.Objective) {
		return e, nil
	}
	reversed, optics := *b, b.Optics
	var err error
	if reversed.Optics, err = optics.Reversed(ctx); err != nil {
		return e, err
	}
	reversed.given.Maps = psf.Model{Maps: b.given.Maps}.Twin().Maps
	reversed.Model = reversed.placed(reversed.Optics)
	// The brightness and the number of crops are settled first, so that all trials are judged alike.
	e.PSF.Error = firstShapeError / 4
	if e.Fit, err = s.fit(ctx, &e, min(len(s.crops), firstDepthCrops), 0); err != nil {
		return e, err
	}
	crops := s.cropsFor(retrievalEmitters, e.Fit.Density)
	if len(e.Fit.lights) >= minRetrievalEmitters {
		p := brightnessPrior.learn(e.Fit.lights)
		e.Priors.Brightness = fit.Brightness{Median: math.Exp(p.mean), Spread: max(p.spread, brightnessPrior.spread), Strays: 0.1}
	}
	var ways [2]Estimate
	for i, beads := range [2]*Beads{b, &reversed} {
		if ways[i], err = s.fitDepth(ctx, e, beads, crops); err != nil {
			return e, err
		}
	}
	gain := ways[0].Fit.roughCost - ways[1].Fit.roughCost
	oriented := math.Abs(gain) > orientedGain+orientedShare*float64(ways[0].Fit.Count)
	if e = ways[0]; oriented && gain > 0 {
		e = ways[1]
	}
	e.PSF.Sample.Oriented = oriented
	return e, nil
}

// fitDepth returns the estimate at the depth that best explains some crops, with its fit.
func (s *sample) fitDepth(ctx context.Context, start Estimate, b *Beads, crops int) (best Estimate, err error) {
	o, depths := b.given.Objective, firstDepths
	if b.given.SampleDepth > 0 {
		depths = []float64{b.given.SampleDepth}
	}
	for i, depth := range depths {
		e, m := start, b.Model.InSample(o.NA*o.NA/(o.Sample*o.Sample), depth)
		usual, prior := m.Pupil.Prior(), psf.Prior{}
		// The aberrations that are alike on opposite sides of the pupil set the scale of z, which only beads can show.
		for j, order := range pupil.Orders {
			if c := psf.Aberration + psf.Coefficient(j); order[0]%2 == 1 {
				prior.Values[c] = usual.Values[c]
			}
		}
		prior.Values[psf.Blur], prior.Values[psf.Depth] = usual.Values[psf.Blur], psf.Normal{Mean: depth, Spread: max(depth, unknownDepth)}
		if b.given.SampleDepth > 0 {
			prior.Values[psf.Depth].Spread = max(givenDepthShare*depth, givenDepthError)
		}
		e.PSF = b.psf(m, prior, nil)
		e.PSF.Error, e.PSF.Sample, e.Priors.Defocus = start.PSF.Error, SampleDepth{Depth: depth, StandardError: math.Inf(1)}, e.PSF.firstDefocus
		if e.Fit, err = s.fit(ctx, &e, crops, 0); err != nil {
			return e, err
		}
		if i == 0 || e.Fit.roughCost < best.Fit.roughCost {
			best = e
		}
	}
	for round := 0; ; round++ {
		if best.Fit, err = s.fit(ctx, &best, crops, forPupil); err != nil || round == depthSteps || round > 0 && best.PSF.gain < settledPupilGain {
			return best, err
		}
		best.PSF, best.Priors.Defocus = best.PSF.refine(&best.Fit, best.PSF, best.Priors.Defocus)
	}
}
