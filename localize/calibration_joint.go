package localize

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/psf"
)

// calibrateJointly calibrates each view alone, and then what relates them.
func calibrateJointly(ctx context.Context, frames frame.Source, s Settings) (Calibration, error) {
	if s.Views < 2 {
		return Calibration{}, errors.New("--joint needs several channels; make the settings with JoinViews")
	}
	views, estimates := make([]Calibration, s.Views), make([]*calibrate.Estimate, s.Views)
	for v := range views {
		var err error
		estimates[v] = new(calibrate.Estimate)
		if views[v], err = calibrateView(ctx, viewOf{frames, v, s.Views}, s.view(v), estimates[v]); err != nil {
			return Calibration{}, fmt.Errorf("channel %d: %w", v+1, err)
		}
	}
	j, err := calibrate.Joint(ctx, frames, estimates, s.Dyes > 0)
	if unpaired, ok := errors.AsType[*calibrate.UnpairedError](err); ok {
		return Calibration{}, fmt.Errorf("--joint: channels 1 and %d cannot be fitted together: %w; check --split, --channel and --roi, "+
			"or leave out --joint to localize each channel alone", unpaired.View+1, err)
	} else if err != nil {
		return Calibration{}, err
	}
	shareGain(views)
	c, p := views[0], j.Model.Priors
	c.Joint = &jointParameters{Brightness: brightness(p.Brightness), Defocus: p.Defocus, Motion: motion(p.Motion)}
	c.SampledBackgrounds, c.Warnings = nil, viewWarnings(views)
	for i, own := range views[1:] {
		r := j.Registrations[i]
		r.Pairs = nil
		c.Joint.Views = append(c.Joint.Views, viewParameters{own.parameters, own.Beads, r, j.Model.Views[i+1].Relation})
		c.SpanCount, c.Unsettled = max(c.SpanCount, own.SpanCount), c.Unsettled || own.Unsettled
		if c.Fit != nil && own.Fit != nil {
			c.Fit.Misfit = max(c.Fit.Misfit, own.Fit.Misfit)
		}
		c.describeView(i+2, own, r)
	}
	for i := range c.Quantities {
		if q := &c.Quantities[i]; q.Name == "brightness" {
			q.Value, q.Note = p.Brightness.Median/c.Camera.Gain, fmt.Sprintf("The median of %d molecules, in all channels together.", len(j.Molecules))
		} else if q.Name == "brightness-spread" {
			q.Value = 100 * p.Brightness.Spread
		}
	}
	if s.PSF != nil {
		c.describeJointDepth(&j, estimates, s)
	}
	if s.Dyes > 0 {
		err = c.learnDyes(&j, s.Dyes)
	}
	return c, err
}

func (c *Calibration) quantity(name string) *frame.Quantity {
	return &c.Quantities[slices.IndexFunc(c.Quantities, func(q frame.Quantity) bool { return q.Name == name })]
}

// shareGain gives a view whose gain is unknown that of another, so that their photons can be added.
func shareGain(views []Calibration) {
	known := slices.IndexFunc(views, func(c Calibration) bool { return c.quantity("camera-gain").Origin != frame.Assumed })
	for v := 0; v < len(views) && known >= 0; v++ {
		if c, q := &views[v], views[v].quantity("camera-gain"); q.Origin == frame.Assumed {
			c.Camera = photonScale{Gain: views[known].Camera.Gain, Offset: c.Camera.Offset}
			q.Value, q.Origin, q.Note = c.Camera.Gain, frame.Estimated, fmt.Sprintf("That of channel %d, since this one does not show its own.", known+1)
			c.Warnings = slices.DeleteFunc(c.Warnings, func(w string) bool { return w == unknownGain })
		}
	}
}

// viewWarnings names the channel of each warning that not all have.
func viewWarnings(views []Calibration) (warnings []string) {
	for v, c := range views {
		for _, w := range c.Warnings {
			if slices.ContainsFunc(views, func(other Calibration) bool { return !slices.Contains(other.Warnings, w) }) {
				warnings = append(warnings, fmt.Sprintf("channel %d: %s", v+1, w))
			} else if v == 0 {
				warnings = append(warnings, w)
			}
		}
	}
	return warnings
}

func (c *Calibration) describeView(number int, own Calibration, r calibrate.Registration) {
	for _, q := range own.Quantities {
		if slices.Contains([]string{"fwhm", "aberrations", "shape-error", "camera-gain", "camera-offset", "background-noise"}, q.Name) {
			c.state(fmt.Sprintf("%s-%d", q.Name, number), q.Value, q.Unit, q.Origin, fmt.Sprintf("That of channel %d.", number))
		}
	}
	if r.Overlap < leastOverlap {
		c.warn("channel %d shows only %.0f %% of the field of channel 1; elsewhere its photons are -1, and molecules are fitted without it", number, 100*r.Overlap)
	}
	if r.Coverage < leastCoverage*r.Overlap {
		c.warn("the molecules that lay channel %d over channel 1 cover only %.0f %% of the field, so any that appear far from them may be misplaced or doubled", number, 100*r.Coverage)
	}
}

// describeJointDepth replaces the first view's bounds by those of all, and says if the views cannot tell the sides of focus apart.
func (c *Calibration) describeJointDepth(j *calibrate.JointEstimate, estimates []*calibrate.Estimate, s Settings) {
	var levels []float64
	for _, e := range estimates {
		levels = append(levels, (e.Camera.Line.Level-e.Camera.Noise.Zero)/e.Camera.Noise.Slope)
	}
	first := estimates[0]
	lone, unit, centre, ambiguous := fit.NewJointLone(j.Model), first.PSF.Traits().Depth, first.Size.Div(2), 0
	for k := range c.Depth.Planes {
		p := &c.Depth.Planes[k]
		lateral, axial, twice := lone.Bounds(float64(centre.X)+0.5, float64(centre.Y)+0.5, p.Z/unit, levels)
		p.LateralBound, p.AxialBound, p.Fitted = lateral*s.PixelSize, axial*unit, nil
		if twice {
			ambiguous++
		}
	}
	if ambiguous > depthPlanes/5 {
		c.warn("the channels' PSFs together look much the same above and below focus, so the sign of z can be wrong; " +
			"x and y are sound, but depth needs views that are 300 to 600 nm apart in focus, a cylindrical lens or a phase mask")
	}
	focus := func(e *calibrate.Estimate) float64 {
		return psf.Even(e.PSF.Field).(*psf.Measured).Sharpest * e.PSF.Traits().Depth
	}
	for v, e := range estimates[1:] {
		c.state(fmt.Sprintf("focus-%d", v+2), math.Round(focus(e)-focus(first)), "nm", frame.Estimated, "How far the beads' sharpest plane lies from that in channel 1.")
	}
}

// learnDyes finds the mixture, and warns if it does not describe the molecules or cannot tell them apart.
func (c *Calibration) learnDyes(j *calibrate.JointEstimate, count int) error {
	var molecules [][]fit.Sighting
	for _, m := range j.Molecules {
		molecules = append(molecules, fit.Sightings(m))
	}
	dyes, density := calibrate.LearnDyes(molecules, count)
	if dyes == nil {
		return fmt.Errorf("--dyes: %w; record more frames, or leave it out", calibrate.ErrFewRatios)
	}
	c.Joint.Dyes, c.Joint.Calls = dyes, dyes.Calls(molecules)
	var called, wrong float64
	for k := range dyes {
		var light float64
		for v, ratio := range dyes[k].Ratios {
			light += math.Exp(ratio) * c.perPhoton(v)
		}
		call := &c.Joint.Calls[k]
		call.FirstShare, called, wrong = c.perPhoton(0)/light, called+call.Share, wrong+call.Share*call.Wrong
	}
	_, fewer := calibrate.LearnDyes(molecules, count-1)
	_, more := calibrate.LearnDyes(molecules, count+1)
	c.state("wrong-dyes", 100*wrong/max(called, 1e-9), "%", frame.Estimated, "The expected share of wrong calls, among the molecules that are given a dye.")
	c.state("undecided-dyes", 100*(1-called), "%", frame.Estimated, "The share of the sampled molecules whose ratio leaves their dye open.")
	switch {
	case density-fewer < dyeGain:
		c.warn("the ratios of photons show fewer than %d dyes, so the column dye may cut one in parts; look at their chart, and check --dyes", count)
	case more-density > furtherDyeGain:
		c.warn("the ratios of photons show more than %d dyes, or a ratio that changes across the field, so the column dye may mix some; look at their chart, and check --dyes", count)
	case wrong > poorDyes*called || called < 1-4*poorDyes:
		c.warn("the dyes' ratios overlap: about %.0f %% of the calls are wrong, and %.0f %% of the molecules get none; they need more photons, or a splitter that parts them further",
			100*wrong/max(called, 1e-9), 100*(1-called))
	}
	return nil
}
