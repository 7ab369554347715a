package localize

import (
	"fmt"
	"math"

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

func (c *Calibration) describeDepth(e *calibrate.Estimate, s Settings, measured *psf.Measured) {
	traits, depth := measured.Traits(), measured.Volume.Depth()
	c.Depth = &DepthCalibration{}
	var used []beadstack.Bead
	for _, b := range e.PSF.StackBeads {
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
	c.state("psf-beads", float64(len(used)), "", frame.Estimated, fmt.Sprintf("Of %d in the bead stack.", len(e.PSF.StackBeads)))

	lone, level, ambiguous := fit.NewLone(e.Model()), (e.Camera.Line.Level-c.Noise.Zero)/c.Noise.Slope, 0
	for k := range depthPlanes {
		z := (2*float64(k)/(depthPlanes-1) - 1) * 0.95 * depth
		lateral, axial, mirrored := lone.Bounds(z/traits.Depth, measured.Sharpest, level)
		plane := DepthPlane{Z: z, LateralBound: lateral * s.PixelSize, AxialBound: axial * traits.Depth}
		if mirrored {
			ambiguous++
		}
		for _, b := range used[:min(len(used), fittedBeads)] {
			middle := float64(len(b.Planes)-1) / 2
			nearest := min(max(math.Round(middle+(z+b.Z)/s.ZStep), 0), 2*middle)
			fitted := lone.Defocus(b.Planes[int(nearest)], b.X, b.Y, middle*s.ZStep/traits.Depth) * traits.Depth
			plane.Fitted = append(plane.Fitted, math.Round(fitted+z-((nearest-middle)*s.ZStep-b.Z)))
		}
		c.Depth.Planes = append(c.Depth.Planes, plane)
	}
	if traits.Symmetric || ambiguous > depthPlanes/5 {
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
