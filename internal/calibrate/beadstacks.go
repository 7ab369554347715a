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
	// Joint is set for a view of a joint fit. Its PSF keeps its pedestal, since without that biplane's z is off by 20 nm or more.
	Joint bool
}

// Beads is what bead stacks have shown. Lengths are pixels and nanometres.
type Beads struct {
	*beadstack.Optics
	// Volume is the beads' PSF in the mean over the field, and Model what varies it in the frames' plane. It hides
	// Optics.Model, which is in the stacks' own pixels and is not refined on the molecules.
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
	// pedestal is the light that each sample of Volume has lost to the background.
	pedestal float32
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
	b.setVolume(b.Reach())
	b.Model = psf.Model{Pupil: b.Optics.Model.Pupil}
	return b.psf(b.Model, psf.Prior{}, nil), nil
}

// setVolume gives the PSF a reach.
func (b *Beads) setVolume(reach int) {
	b.Volume = b.Optics.Volume(reach)
	if b.Optics.Model.HasPupil() && !b.given.Joint {
		b.pedestal = beadstack.RemovePedestal(b.Volume)
	}
}

// inFrames returns the PSF of the beads in the sampled frames, with wings that reach as far as the molecules' light matters.
func (b Beads) inFrames(s *sample, c Camera, mean PSF) PSF {
	b.Frames = bounds(s.mean)
	b.Area = cmp.Or(b.given.Area, b.Frames)
	b.Placed = !slices.ContainsFunc(b.given.Stacks, func(stack frame.Frames) bool { return bounds(stack[0]).Size() != b.Area.Size() })
	b.Model = b.placed(b.Optics)
	if reach := wingReach(s, c, b.Volume, float64(b.pedestal)); b.Model.HasPupil() && reach > b.Volume.Reach {
		b.setVolume(reach)
		mean = PSF{}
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
		m.Maps = b.given.Maps
		if !m.HasPupil() {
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
func wingReach(s *sample, c Camera, v *psf.Volume, pedestal float64) int {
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
			edge = max(edge, kernel.Total(f.Crop(corner.X, corner.Y, size.X, size.Y).Pix)/5+pedestal)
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
		d = refineDefocus(fitted, d, 0.25, depth)
		if fitted.retrieval == nil {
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
	next.Sample = p.Sample
	if better.Pupil.InSample() {
		_, next.Sample.StandardError = evidence.Change(psf.Depth, p.prior)
		next.Sample.Depth = better.Pupil.Vectorial.Depth
	}
	scale := p.Traits().Depth / next.Traits().Depth
	d.Mean, d.Spread = d.Mean*scale, d.Spread*scale
	return next, d
}
