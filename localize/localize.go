package localize

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/punctum/punctum/frame"
	"github.com/punctum/punctum/internal/calibrate"
	"github.com/punctum/punctum/internal/fit"
	"github.com/punctum/punctum/internal/kernel"
	"github.com/punctum/punctum/internal/locs"
)

// Molecule is one localization. Lengths are nanometres, from the outer corner of the frame's first
// pixel. Light is in photons, or in counts where the calibration says that the gain is unknown.
//
// The fit gives X, Y, Sigma, Photons, Background, BackgroundStd and Uncertainty, and in 3-D Z and ZUncertainty.
// Bead is zero for a molecule, and counts from 1 in [Calibration.Beads] for a fiducial.
type Molecule locs.Molecule

// Result is what was found in one frame.
type Result struct {
	Molecules []Molecule
	// Objective is the value of the CEL0 model where the solver stopped, and Iterations the number of
	// its proximal-gradient steps. A large frame is solved in tiles: it has the sum of their
	// objectives within their own parts, and the mean of their steps.
	Objective  float64
	Iterations int
	// Converged is false when the solver ran out of iterations or stalled. Stalled is whether its
	// line search failed short of the tolerance.
	Converged, Stalled bool
	// Trace is the objective after each iteration, summed over whole tiles, and Model is the frame
	// that the result predicts, in counts. Both need [frame.Work.Detail].
	Trace []float64
	Model frame.Frame
	// Residuals are sums of what the model leaves, by region, in the form in which a run stores them for its self-check.
	Residuals []byte
}

// Localizer works on frames one after another, reusing its memory. It is not safe for concurrent use.
type Localizer struct {
	settings    Settings
	calibration Calibration
	// It has a joint fitter in place of the other if the frames have several views.
	fitter *fit.Fitter
	joint  *fit.Joint
	// sampled is the calibration's SampledBackgrounds, once they have been needed.
	sampled []*fit.Span
}

// New prepares to localize with the calibration that [Calibrate] returned for the same settings.
func New(s Settings, c Calibration) (*Localizer, error) {
	check := c.check
	if s.Joint {
		check = c.checkJoint
	}
	if err := check(s); err != nil {
		return nil, err
	}
	options := s.options()
	options.Radius = calibrate.Radius(c.Sigma, s.PixelSize, s.PSF != nil)
	if s.Joint {
		return &Localizer{settings: s, calibration: c, joint: fit.NewJoint(c.jointModel(s), options)}, nil
	}
	return &Localizer{settings: s, calibration: c, fitter: fit.New(c.model(s), options)}, nil
}

// Localize finds the molecules in a frame, over those of [Calibration.SampledBackgrounds] that are most like it.
// Pixels that are not finite are left out of the fit. Where the sample drifts far or changes, [Localizer.LocalizeOver]
// is more accurate.
func (l *Localizer) Localize(ctx context.Context, f frame.Frame, work frame.Work) (Result, error) {
	if l.joint != nil && l.calibration.SpanCount > 0 {
		return Result{}, errors.New("these views have steady light, which needs LocalizeOver")
	} else if l.joint != nil {
		return l.fitJointly(ctx, f, nil, work)
	}
	for _, data := range l.calibration.SampledBackgrounds[len(l.sampled):] {
		span := new(fit.Span)
		if err := span.UnmarshalBinary(data); err != nil {
			return Result{}, err
		}
		l.sampled = append(l.sampled, span)
	}
	return l.localize(ctx, f, l.fitter.Likeliest(f, l.sampled), work)
}

// LocalizeOver is Localize for a frame of the calibrated stack, over the backgrounds of the spans that
// [Calibration.SpansOf] lists for it, in that order.
func (l *Localizer) LocalizeOver(ctx context.Context, f frame.Frame, backgrounds []*Background, work frame.Work) (Result, error) {
	if l.joint != nil {
		return l.fitJointly(ctx, f, backgrounds, work)
	}
	spans, err := l.spansOf(backgrounds)
	if err != nil {
		return Result{}, err
	}
	return l.localize(ctx, f, spans, work)
}

func (l *Localizer) spansOf(backgrounds []*Background) (spans []*fit.Span, _ error) {
	for i := 0; i < len(backgrounds) && !l.settings.paper(); i++ {
		if backgrounds[i] == nil {
			return nil, errors.New("a background is nil; make each with EstimateBackground")
		}
		spans = append(spans, &backgrounds[i].span)
	}
	return spans, nil
}

func (l *Localizer) localize(ctx context.Context, f frame.Frame, spans []*fit.Span, work frame.Work) (Result, error) {
	found, err := l.fitter.Fit(ctx, f, spans, work)
	if err != nil {
		return Result{}, err
	}
	return l.result(found)
}

func (l *Localizer) result(found fit.Result) (Result, error) {
	result := Result{
		Molecules: slices.Concat(l.inUnits(found.Molecules), numberBeads(l.inUnits(found.Beads), l.calibration.Beads)),
		Objective: found.Objective, Iterations: found.Iterations, Converged: found.Converged, Stalled: found.Stalled, Trace: found.Trace, Model: found.Model,
		Residuals: found.Residuals.Encode(),
	}
	slices.SortFunc(result.Molecules, func(a, b Molecule) int { return cmp.Or(cmp.Compare(a.Y, b.Y), cmp.Compare(a.X, b.X)) })
	for _, m := range result.Molecules {
		if !kernel.Finite(m.X + m.Y + m.Z + m.ZUncertainty + m.Sigma + m.Uncertainty + float64(float32(m.Photons+m.Background+m.BackgroundStd))) {
			return Result{}, errors.New("the fit gave a value that is not finite; check the frame for extreme pixels")
		}
	}
	return result, nil
}

// inUnits turns rows from pixels and the photons of the noise law into the units of the results.
func (l *Localizer) inUnits(rows []locs.Molecule) []Molecule {
	noise, scale, nm, z := l.calibration.noiseLaw(), l.calibration.Camera, l.settings.PixelSize, l.settings.zScale()
	molecules := make([]Molecule, len(rows))
	for i, m := range rows {
		m.X, m.Y, m.Sigma, m.Uncertainty, m.Z, m.ZUncertainty = m.X*nm, m.Y*nm, m.Sigma*nm, m.Uncertainty*nm, m.Z*z, m.ZUncertainty*z
		m.Photons, m.BackgroundStd = m.Photons*noise.Slope/scale.Gain, m.BackgroundStd*noise.Slope/scale.Gain
		m.Background = max(m.Background*noise.Slope+noise.Zero-scale.Offset, 0) / scale.Gain
		if l.joint != nil {
			m = l.calibration.inViews(m)
		}
		molecules[i] = Molecule(m)
	}
	return molecules
}
