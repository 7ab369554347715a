package localize

import (
	"encoding/json"
	"fmt"
	"image"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/beadstack"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
)

// DepthCalibration describes the PSF of a 3-D run. Lengths are nanometres, and depths are those of the
// bead stack, before [Settings.ZScale].
type DepthCalibration struct {
	// Beads holds all that were found, the brightest first.
	Beads []StackBead `json:"beads"`
	// Planes span the calibrated range, in rising order.
	Planes []DepthPlane `json:"planes"`
}

// StackBead is a bead of a bead stack.
type StackBead struct {
	// Stack counts from 0, and Z is the bead's height above the others.
	Stack int     `json:"stack"`
	X     float64 `json:"x"`
	Y     float64 `json:"y"`
	Z     float64 `json:"z"`
	// Fault says why it was left out, as in "saturated". It is empty for a bead that was used.
	Fault string `json:"fault,omitempty"`
}

// DepthPlane says how well emitters are localized at one depth.
type DepthPlane struct {
	Z float64 `json:"z"`
	// LateralBound, on one axis, and AxialBound are the Cramér-Rao bounds for a lone molecule of the
	// stack's median brightness on its mean background.
	LateralBound float64 `json:"lateral_bound"`
	AxialBound   float64 `json:"axial_bound"`
	// Fitted has the depth that the fit gives to each of a few beads in the plane that is nearest to Z,
	// corrected for that plane's distance from it.
	Fitted []float64 `json:"fitted"`
}

// PSFPlanes returns the PSF of a 3-D run as a stack of one bead, with the distance between its planes.
// [NewBeadStacks] takes it back. Other runs have no planes.
func (c Calibration) PSFPlanes() (planes frame.Frames, zStep float64) {
	if c.Volume == nil {
		return nil, 0
	}
	v := (*psf.Volume)(c.Volume)
	// A dark border shows that the image has no background.
	border := v.Reach/2 + 1
	for _, f := range v.Images() {
		padded := frame.New(f.Width+2*border, f.Height+2*border)
		for y := range f.Height {
			copy(padded.Row(y + border)[border:], f.Row(y))
		}
		planes = append(planes, padded)
	}
	return planes, v.Step
}

// PSFMaps returns, as one line of text for [BeadStacks.Placed], how the PSF of [Calibration.PSFPlanes] varies across the field.
// It is empty if that does not. The frames' first pixel is at an origin in all that the camera saw.
func (c Calibration) PSFMaps(origin image.Point) string {
	if c.BeadOptics == nil {
		return ""
	}
	m := psf.Model(*c.BeadOptics)
	if m.Pupil.Vectorial.Travel > 0 { // A new run first takes the stage to have moved the other way.
		m = m.Twin()
	}
	maps := m.Maps
	if maps.Brightness, maps.Area = (psf.Map{}), maps.Area.Add(origin); maps.Even() {
		return ""
	}
	text, _ := json.Marshal(maps) // They were stored as JSON.
	return string(text)
}

func (c *Calibration) describeDepth(e *calibrate.Estimate, s Settings, measured *psf.Measured) {
	traits, depth := measured.Traits(), measured.Volume.Depth()
	c.Depth = &DepthCalibration{}
	beads := e.PSF.Beads
	var used []beadstack.Bead
	for _, b := range beads.Beads {
		if beads.Placed {
			b.Z = beads.AboveSurface(&b)
		}
		c.Depth.Beads = append(c.Depth.Beads, StackBead{b.Stack, b.X * s.PixelSize, b.Y * s.PixelSize, b.Z, string(b.Fault)})
		if b.Fault == "" {
			used = append(used, b)
		}
	}
	c.state("fwhm", c.Sigma*fwhmPerSigma*s.PixelSize, "nm", frame.Estimated, "That of the beads where they are sharpest.")
	if s.FWHM > 0 {
		c.warn("--fwhm has no effect with --psf, whose beads give the PSF's width")
	}
	c.state("z-step", s.ZStep, "nm", frame.Given, "")
	c.state("z-scale", s.zScale(), "", givenOr(s.ZScale > 0, frame.Assumed), "")
	c.state("z-range", depth*s.zScale(), "nm", frame.Estimated, "On each side of zero. Molecules beyond it are left out of the table.")
	c.state("psf-beads", float64(len(used)), "", frame.Estimated, fmt.Sprintf("Of %d in the bead stack.", len(beads.Beads)))

	lone, level, ambiguous := fit.NewLone(e.Model()), (e.Camera.Line.Level-c.Noise.Zero)/c.Noise.Slope, 0
	ofBeads, unit := lone, traits.Depth
	if e.PSF.Model.Pupil.InSample() {
		m := e.Model()
		m.PSF.Field = psf.Vary(psf.InDepth(beads.Volume, beads.Model), beads.Model)
		ofBeads, unit = fit.NewLone(m), m.PSF.Traits().Depth
	}
	shown := slices.DeleteFunc(slices.Clone(used), func(b beadstack.Bead) bool { return b.Planes == nil })
	centre := beads.Frames.Size().Div(2)
	for k := range depthPlanes {
		z := (2*float64(k)/(depthPlanes-1) - 1) * 0.95 * depth
		lateral, axial, mirrored := lone.Bounds(float64(centre.X), float64(centre.Y), z/traits.Depth, measured.Sharpest, level)
		plane := DepthPlane{Z: z, LateralBound: lateral * s.PixelSize, AxialBound: axial * traits.Depth}
		if mirrored {
			ambiguous++
		}
		for _, b := range shown[:min(len(shown), fittedBeads)] {
			middle := float64(len(b.Planes)-1) / 2
			nearest := min(max(math.Round(middle+(z+b.Z)/s.ZStep), 0), 2*middle)
			fitted := ofBeads.Defocus(b.Planes[int(nearest)], b.X+float64(beads.Area.Min.X), b.Y+float64(beads.Area.Min.Y), middle*s.ZStep/unit) * unit
			plane.Fitted = append(plane.Fitted, math.Round(fitted+z-((nearest-middle)*s.ZStep-b.Z)))
		}
		c.Depth.Planes = append(c.Depth.Planes, plane)
	}
	c.describeBeads(beads, used, s)
	c.describeSample(e, s)
	if !s.Joint && (traits.Symmetric || ambiguous > depthPlanes/5 && e.Priors.Molecules > 0) {
		c.warn("the PSF looks much the same above and below focus, so the sign of z can be wrong and its uncertainty is large near focus; " +
			"x and y are sound, but depth needs a cylindrical lens or a phase mask, or a sample on one side of focus")
	}
	var beyond float64
	for _, emitter := range e.Fit.Emitters {
		if math.Abs(emitter.Defocus) >= traits.Range {
			beyond += 1 / float64(e.Fit.Count)
		}
	}
	if beyond > 0.05 {
		c.warn("about %.0f %% of the molecules lie beyond the bead stack's %.0f nm on each side of its middle, and are left out; "+
			"record the beads over a longer range, about the sample's focus", 100*beyond, depth)
	}
}

// describeBeads says what is amiss with the bead stacks.
func (c *Calibration) describeBeads(b *calibrate.Beads, used []beadstack.Bead, s Settings) {
	c.Warnings = append(c.Warnings, b.Notes...)
	if p := b.Model.Pupil; b.Model.HasPupil() {
		c.state("pupil-misfit", 100*b.Misfit, "%", frame.Estimated, "The beads differ this much from the images of their pupil. The PSF keeps that as a measured remainder.")
		if slide := math.Hypot(p.Vectorial.Slide[0], p.Vectorial.Slide[1]); slide > slidingBeads {
			c.warn("the beads slide sideways by %.0f nm for each µm of the sweep; if the stage or drift moved them, and not the optics, "+
				"x and y are sheared by as much with z; record the stack again, and compare", 1000*slide)
		}
		if travel := math.Abs(p.Vectorial.Travel); s.NA > 0 && math.Abs(math.Log(travel)) > stepTolerance {
			c.warn("under the given optics the beads change as if their planes were %.3g nm apart, not %.3g; check --z-step, --na, --wavelength and --immersion-index", travel*s.ZStep, s.ZStep)
		}
	}
	size := b.Frames.Size()
	if b.Inherited() {
		return
	}
	if !b.Placed {
		if wide := float64(max(size.X, size.Y))*s.PixelSize > wideField; wide || b.Optics.Model.Maps.Aberrated() {
			c.warn("the bead stack has another size than the frames, so it cannot show how the PSF and the focus vary across them; " +
				"record the beads over the movie's own region of the camera, or keep the whole frames and use --roi")
		}
		return
	}
	var covered image.Rectangle
	for _, bead := range used {
		covered = covered.Union(image.Rect(0, 0, 1, 1).Add(image.Pt(int(bead.X), int(bead.Y))).Add(b.Area.Min).Inset(-int(beadSurroundings / s.PixelSize)))
	}
	covered = covered.Intersect(b.Frames)
	share := float64(covered.Dx()*covered.Dy()) / float64(size.X*size.Y)
	if float64(max(size.X, size.Y))*s.PixelSize > wideField && (share < 0.5 || len(used) < fewBeads) {
		c.warn("the beads cover too little of the field to show how the focus varies across it (%d beads over %.0f %% of it), so z may be off far from them; "+
			"record several fields of beads, and pass them all with --psf", len(used), 100*share)
	}
}

// describeSample says what z means, and how deep the sample lies.
func (c *Calibration) describeSample(e *calibrate.Estimate, s Settings) {
	beads, sample, o := e.PSF.Beads, e.PSF.Sample, s.objective()
	if o.NA == 0 {
		if math.Abs(beads.Spherical) > deepSpherical {
			c.warn("the molecules have other spherical aberration than the beads, as they do deep in a sample, so z is squeezed and bent; " +
				"pass --na, --wavelength and --sample-index for the PSF at their depth")
		}
		return
	}
	c.state("na", o.NA, "", frame.Given, "")
	c.state("wavelength", o.Wavelength, "nm", frame.Given, "")
	c.state("immersion-index", o.Immersion, "", givenOr(s.ImmersionIndex > 0, frame.Assumed), "")
	var matched string
	if !calibrate.Mismatched(o) {
		matched = "It is the immersion's, so the beads' PSF holds at any depth. The zero and the direction of z are the bead stack's."
	}
	c.state("sample-index", o.Sample, "", frame.Given, matched)
	if !e.PSF.Model.Pupil.InSample() {
		if calibrate.Mismatched(o) {
			c.warn("no pupil with these optics describes the beads, as behind a phase mask, so z is that of the bead stack and not true distance; " +
				"check --na, --wavelength and the z step, or record the beads in a gel at the sample's depth")
		}
		return
	}
	learnt := sample.StandardError < max(learntDepthShare*sample.Depth, learntDepthError)
	switch {
	case learnt:
		c.state("sample-depth", sample.Depth, "nm", frame.Estimated, "Of the plane in focus. z is true distance from it, rising away from the coverslip.")
		if given := s.SampleDepth; given > 0 && math.Abs(sample.Depth-given) > max(0.3*given, 2*learntDepthError) {
			c.warn("--sample-depth is %g nm, but the molecules look as if they lay at %.0f nm, which is used; check it and the refractive indices", given, sample.Depth)
		}
	case s.SampleDepth > 0:
		c.state("sample-depth", sample.Depth, "nm", frame.Given, "The molecules say little about it.")
	default:
		c.state("sample-depth", sample.Depth, "nm", frame.Assumed, "")
		c.warn("the sample's depth could not be learnt from its molecules, so the scale of z is uncertain; pass --sample-depth in nm")
	}
	if !sample.Oriented {
		c.warn("the molecules do not show which way the bead stack was swept, so z may be upside down; it rises with the stack's planes")
	}
	if s.ZScale > 0 && s.ZScale != 1 {
		c.warn("z is true distance already, and --z-scale multiplies it again; leave that out unless an object of known size asks for it")
	}
}
