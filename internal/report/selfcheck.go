package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/punctum/punctum/internal/process"
	"github.com/punctum/punctum/internal/residual"
	"github.com/punctum/punctum/localize"
	"github.com/punctum/punctum/store"
)

// The self-check of a run rests on the residuals of every frame. It also looks for pairs and copies in the table, since
// the model can explain the pixels of those. An imported table, or a run of an earlier release, has no residuals.

const (
	// Without residuals a table is poor from poorTableShare. Of 900 simulated tables of true molecules, with blinks of 2
	// to 100 frames and up to 80 molecules a frame, none reached 0.08.
	poorTableShare = 0.12
	// A fit is also poor if it leaves poorResidual times the noise's variance at the size of a spot. Good ones leave under 1.1.
	poorResidual = 2
	// So it is if the PSF errs by poorMisfit, which moves molecules in ways that their uncertainties do not show.
	poorMisfit = 0.1
	// With under leastRows, one false row is more than half of a poor share.
	leastRows = 40
	// From excessNoise times the noise's variance, what the model leaves is named as a cause.
	excessNoise = 1.2
	// causeShare is the share from which a kind of false row is named as a cause.
	causeShare = 0.05
	// leastAlignment is that of pairs that are said to have a direction. Astigmatism for 3-D gives over 0.7,
	// and the aberrations of a plain microscope mostly under 0.5.
	leastAlignment = 0.6
	// chanceDarkSpots is the largest count that is within two standard deviations of none.
	chanceDarkSpots = 4
)

// checkInput is all that the self-check rests on.
type checkInput struct {
	rows process.Check
	// sums are the residuals of the frames that are judged, or nil.
	sums *residual.Sums
	// fit is nil unless the run learnt a model.
	fit            *localize.ModelFit
	hasZ, imported bool
	// given reports whether the user gave a flag, which is then not asked for.
	given func(flag string) bool
}

// selfCheck is nil if there is nothing to judge from. Its warning is empty unless the fit is poor.
func selfCheck(in checkInput) (check *SelfCheck, warning string) {
	check = &SelfCheck{PairDistance: in.rows.Pairs.Distance}
	if in.rows.Pairs.Own != nil {
		check.PairedShare = &in.rows.Pairs.Share
	}
	if in.fit != nil {
		check.Misfit = &in.fit.Misfit
	}
	var fault string
	if in.sums != nil {
		fault = check.judgeResiduals(in)
	} else if in.fit != nil || check.PairedShare != nil || in.rows.Steady.Tested {
		fault = check.judgeTable(in)
	} else {
		return nil, ""
	}
	if fault == "" {
		return check, ""
	}
	check.Poor = true
	return check, fmt.Sprintf("the fit is poor: %s, so the image may show structures that are not there, and no resolution is given. %s", fault, strings.Join(in.causes(check), " "))
}

// judgeResiduals returns what is wrong, if anything.
func (c *SelfCheck) judgeResiduals(in checkInput) (fault string) {
	doubtful, noise := in.sums.FalseShare(), in.sums.BlockChiSquared()
	c.DoubtfulShare, c.SpotResidual, c.CopiedShare = &doubtful, noise, in.rows.Copies.Share
	c.FalseShare = 1 - (1-doubtful)*(1-in.rows.Pairs.Share)*(1-c.CopiedShare)
	c.Incomplete = in.sums.Rows < leastRows || c.PairedShare == nil
	switch {
	case c.FalseShare > residual.PoorShare:
		return c.falseRows()
	case in.fit != nil && in.fit.Misfit > poorMisfit:
		return "bright pixels differ from the model by " + formatPercent(in.fit.Misfit) + " %"
	case noise > poorResidual:
		return fmt.Sprintf("the model leaves %s times the variance of the noise", formatDigits(noise, 2))
	}
	return ""
}

// judgeTable returns what is wrong with a table that has no residuals. It judges from the rows,
// and from the dark spots that a calibration of an earlier release counted.
func (c *SelfCheck) judgeTable(in checkInput) (fault string) {
	if c.FalseShare = in.rows.FalseShare(); in.rows.Steady.Tested {
		c.SteadyShare = &in.rows.Steady.Share
	}
	if fit := in.fit; fit != nil {
		c.Poor = fit.Poor // Such a calibration has given its own warning.
		// Among a handful of molecules, one dark spot would be a large share.
		if fit.FalseShare < causeShare || math.Round(fit.FalseShare*float64(fit.Molecules)) > chanceDarkSpots {
			noise := min(fit.FalseShare, 1)
			c.NoiseShare, c.FalseShare = &noise, 1-(1-c.FalseShare)*(1-noise)
		}
	}
	c.Incomplete = c.PairedShare == nil || c.SteadyShare == nil || in.fit != nil && c.NoiseShare == nil
	if c.FalseShare < poorTableShare {
		return ""
	}
	return c.falseRows()
}

func (c *SelfCheck) falseRows() string {
	return "about " + formatPercent(c.FalseShare) + " % of the localizations are false"
}

// causes names each kind of false row that matters, with its likely cause and the way out.
func (in checkInput) causes(c *SelfCheck) (causes []string) {
	// advice returns a sentence that asks for a flag, unless that was given.
	advice := func(flag, sentence string) string {
		if in.given(flag) {
			return ""
		}
		return " " + sentence
	}
	pairs, steady := in.rows.Pairs, *cmp.Or(c.SteadyShare, new(0.0))
	if steady >= causeShare {
		causes = append(causes, "Many lie where the light never blinks: on an edge in the background, a bright patch, a bead, or molecules too dense to tell apart. The report shows where."+
			advice("roi", "Leave that part out with --roi."))
	}
	// Rows on steady light keep their distance from each other, which passes for pairs.
	if pairs.Share >= causeShare/2 && steady < poorTableShare {
		cause := fmt.Sprintf("Many lie about %.0f nm from another in the same frame", pairs.Distance)
		if in.hasZ {
			cause += ": the PSF does not describe the spots, so one is taken for several. Check that the beads were recorded with the same optics and colour, over all the sample's depths."
		} else if pairs.Alignment >= leastAlignment {
			cause += ", in a fixed direction: the spots are elongated or have lobes, and each is taken for several molecules. Check the optics' alignment." +
				advice("psf", "If they are meant for 3-D, give punctum run a bead stack with --psf.")
		} else {
			cause += ": the rings or the blur of one spot are taken for more molecules. Check the focus and the pixel size." +
				advice("psf", "An engineered PSF needs a bead stack with --psf.")
		}
		causes = append(causes, cause)
	}
	if copies := in.rows.Copies; c.CopiedShare >= causeShare/2 {
		causes = append(causes, fmt.Sprintf("Many repeat another about %.0f nm away in x and %.0f nm in y, as a reflection or a second view on the camera does.", copies.X, copies.Y)+
			advice("roi", "Select one view with --roi."))
	}
	if *cmp.Or(c.NoiseShare, new(0.0)) >= causeShare || in.sums != nil && in.sums.ChiSquared() > excessNoise {
		causes = append(causes, "The pixels vary more than the camera's noise explains. Check that the frames are raw, and any gain and offset that you gave."+
			advice("dark", "For an sCMOS camera, give a dark movie with --dark."))
	} else if c.SpotResidual > excessNoise {
		causes = append(causes, "The frames hold light that is neither a molecule nor a steady background; look at the fitted frames.")
	} else if *cmp.Or(c.DoubtfulShare, new(0.0)) >= causeShare/2 {
		causes = append(causes, "Many are too crowded, too dim or too unlike the PSF to be placed well; the report shows when and where."+
			advice("max-uncertainty", "--max-uncertainty leaves the worst out of the picture."))
	}
	if in.fit == nil && !in.imported {
		causes = append(causes, "This run has no learnt PSF or background; repeat punctum run to learn them.")
	}
	return causes
}

func formatPercent(share float64) string {
	if share < 0.01 {
		return "< 1"
	}
	return formatFixed(100*share, 0)
}

// addSelfCheck judges the frames that are kept, and names those that are not.
func addSelfCheck(d *document, s Settings, l localized, rows process.Check) {
	in := l.checkInput(rows)
	if l.residuals != nil {
		in.sums = new(l.residuals.field.Total())
	}
	in.given = func(flag string) bool {
		return l.gave(flag) || flag == "max-uncertainty" && s.MaxUncertainty > 0
	}
	check, warning := selfCheck(in)
	if check == nil {
		return
	}
	if check.PoorFrames = l.residuals.poorFrames(); check.PoorFrames != nil {
		d.warn("%s", l.residuals.phaseWarning(s.Processing))
	}
	if warning != "" {
		d.warn("%s", warning)
	}
	if l.residuals != nil {
		if place := l.residuals.worstPlace(l.run); place != "" {
			d.warn("%s; look at that part of the fitted frames", place)
		}
	}
	d.summary.SelfCheck = check
	d.headline(check.headline())
}

func (l localized) checkInput(rows process.Check) checkInput {
	return checkInput{rows: rows, fit: l.model.Fit, hasZ: l.HasZ, imported: l.imported(), given: l.gave}
}

// gave reports whether the run or the imported table was given a flag, or another that does its work.
func (l localized) gave(flag string) bool {
	if flag == "roi" && l.cropped || flag == "dark" && l.gave("camera-variance-map") {
		return true
	}
	return slices.ContainsFunc(l.run.Options, func(o store.Option) bool { return o.Name == flag && o.Given })
}
